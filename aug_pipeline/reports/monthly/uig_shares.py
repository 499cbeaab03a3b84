"""Shippers' shares of UIG: their file and their sheet."""

from pathlib import Path

import polars as pl

from aug_pipeline.formulas import as_text
from aug_pipeline.reconciliation import months
from aug_pipeline.reports.audit_record import AuditRecord, write_csv
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import MONTH, WHOLE, Heading

SHARES_FILE = "uig_shares.csv"
HEADINGS = {
    "ldz": Heading("LDZ"),
    "month": Heading("Month", MONTH),
    "shipper": Heading("Shipper", width=30),
    "uig_kwh": Heading("UIG, kWh", WHOLE, 18),
    "weighted_kwh": Heading("Throughput × factor, kWh", WHOLE, 18),
}
ABOUT = "Each day's UIG, shared by factor times energy. No conformance with the network code is claimed."


def write_shares(audit: AuditRecord, shares: pl.DataFrame, folder: Path) -> None:
    """Write uig_shares.csv. It has a byte-order mark only if a shipper's name is not ASCII: Excel needs one then, and
    other programs are better off without."""
    rows, has_accents = shares.with_columns(months.as_text("month")), not "".join(shares["shipper"]).isascii()
    write_csv(audit, [rows if has_accents else as_text(rows)], folder / SHARES_FILE, typed_by_users=has_accents)


def write_shares_sheet(book: Book, shares: pl.DataFrame) -> None:
    if shares.height:
        book.sheet("UIG shares", "Each shipper's share of UIG", ABOUT).listing(shares, HEADINGS, SHARES_FILE)
