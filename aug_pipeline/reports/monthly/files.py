"""The files of the monthly results, where they are published without a statement."""

from itertools import chain
from pathlib import Path

import polars as pl

from aug_pipeline.reconciliation.monthly.months import month_name
from aug_pipeline.reports.audit_record import AuditRecord, write_csv, write_findings_and_manifest
from aug_pipeline.reports.audit_sheets import write_audit
from aug_pipeline.reports.delivery import Delivery
from aug_pipeline.reports.monthly.charts import monthly_figures
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.reports.monthly.sheets import write_months
from aug_pipeline.reports.monthly.uig_shares import shares_by_shipper, write_shares, write_shares_sheet
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.terminal import in_columns, verdict_lines, wrapped
from aug_pipeline.reports.web.page import REPORT, write_html
from aug_pipeline.terms import KWH_PER_GWH

WORKBOOK, QUARANTINE = "monthly.xlsx", "quarantine.csv"
COLUMNS = {"total_ug_kwh": "UG", "low_kwh": "95% from", "high_kwh": "to"}
UIG_COLUMNS = {"uig_kwh": "UIG", "deeming_error_kwh": "Comes back"}


def _headline(monthly: Monthly) -> str:
    months = monthly.last_year()
    kwh, allocated = (float(months[name].sum()) for name in ("total_ug_kwh", "allocation_kwh"))
    when = f"From {month_name(months['month'][0])} to {month_name(months['month'][-1])}"
    return f"{when}, UG was {kwh / KWH_PER_GWH:z,.1f} GWh, or {kwh / allocated:z.2%} of allocation."


def _summary(audit: AuditRecord, monthly: Monthly, title: str) -> str:
    columns = COLUMNS | (UIG_COLUMNS if monthly.has_uig() else {})
    rows = [
        [f"{month:%Y-%m}", *("" if kwh is None else f"{kwh / KWH_PER_GWH:z,.3f}" for kwh in figures)]
        for month, *figures in monthly.last_year().select("month", *columns).iter_rows()
    ]
    table = in_columns([["GWh", *columns.values()], *rows])
    lines = [
        title,
        *filter(None, [audit.status]),
        "",
        _headline(monthly),
        "",
        *table,
        *wrapped(audit.verdict.caveat),
    ]
    return "\n".join([*lines, "", monthly.verdict(), "", *verdict_lines(audit.verdict)])


def write_files(
    audit: AuditRecord,
    monthly: Monthly,
    delivery: Delivery,
    shares: pl.DataFrame,
    quarantine: pl.DataFrame,
    folder: Path,
) -> str:
    """Write the monthly CSV files, workbook, report and manifest. Returns the summary for the terminal."""
    folder.mkdir()
    ldzs = audit.parameters.ldzs
    title = f"Unidentified Gas month by month, in {ldzs[0] if len(ldzs) == 1 else f'{len(ldzs)} LDZs'}"
    for name, rows in monthly.files().items():
        write_csv(audit, [rows], folder / name)
    write_shares(audit, shares, folder)
    write_csv(audit, [quarantine], folder / QUARANTINE, typed_by_users=True)
    with Book(folder / WORKBOOK, title, audit.status, audit.verdict) as book:
        cover = book.sheet("Cover", title, f"{_headline(monthly)} {monthly.verdict()}")
        cover.give_verdict(audit.verdict)
        if audit.verdict.caveat:
            cover.note(audit.verdict.caveat)
        write_months(book, monthly)
        write_shares_sheet(book, shares)
        write_audit(book, audit)
        cover.contents()
    shown = {"title": title, "headline": _headline(monthly), "uig_shares": shares_by_shipper(shares)}
    figures = chain(monthly_figures(monthly), delivery.figures())
    write_html(folder / REPORT, "monthly/page.html.jinja", audit, figures, monthly=monthly, delivery=delivery, **shown)
    write_findings_and_manifest(audit, folder)
    return _summary(audit, monthly, title)
