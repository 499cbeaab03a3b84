"""The AQ review's files."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from aug_pipeline.aq.outcomes import REFERRALS, REJECTIONS, STATUSES
from aug_pipeline.aq.review import DOUBTS, FOR_REVIEW
from aug_pipeline.aq.sites import of_site, site_crosses
from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.parameters import Parameters
from aug_pipeline.reports.audit_record import AuditRecord, write_csv
from aug_pipeline.reports.companion import companion_files
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import DATE, GWH, PERCENT, PLAIN, TEXT, WHOLE, Heading, alike, headings_of
from aug_pipeline.reports.terminal import in_columns
from aug_pipeline.store.digests import digest_of
from aug_pipeline.terms import KWH_PER_GWH, year_name

ROWS_AT_ONCE = 1_000_000
FIRST_COLUMNS = ("mpr_id", "status", "start_read_date", "end_read_date", "old_aq", "new_aq")
DECIDED_COLUMNS = ("system_aq", "decision", "proposed_aq", "amended_aq", "war", "new_profile")
LAST_COLUMNS = ("supply_point_id", "bssoq_missing_days", "gross_aq", "subs_aq", "gross_winter_kwh")
READ_COLUMNS = ("doubtful_reads", "unnoted_turn")
NOTIFIED = (
    *FIRST_COLUMNS,
    "shipper",
    "supply_point_id",
    "proposed_aq",
    "new_profile",
    "winter_kwh",
    "war",
    "bssoq_kwh",
)
MANUAL, AMENDMENTS, APPEALS = "manual_review.csv", "amendment_outcomes.csv", "appeal_outcomes.csv"
QUARANTINE = "aq_quarantine.csv"
ABOUT = (
    "By the rules in Xoserve's 2009 presentation to the AQ Principles Workgroup. docs/aq-review.md has our assumptions."
)
HEADINGS = {
    **alike(TEXT, 9, ldz="LDZ", outcome="Outcome"),
    **alike(TEXT, 16, shipper="Shipper", reference="Reference", kind="Kind", decision="Decision"),
    **alike(TEXT, 36, grounds="Grounds", appeal_reference="Appeal reference"),
    **alike(TEXT, 20, status="Status"),
    **alike(TEXT, 64, meaning="Meaning", reason="Reason"),
    **alike(PLAIN, mpr_id="MPR ID", supply_point_id="Supply point"),
    **alike(DATE, 12, start_read_date="Start read", end_read_date="End read", submitted_date="Submitted"),
    **alike(WHOLE, meters="Meter points", calculated="Calculated", carried_forward="Carried forward"),
    **alike(WHOLE, to_lsp="SSP to LSP", to_ssp="LSP to SSP", amended="Amended"),
    **alike(WHOLE, old_aq="Old AQ, kWh", system_aq="System AQ, kWh", new_aq="New AQ, kWh"),
    **alike(WHOLE, proposed_aq="Proposed AQ, kWh", requested_aq="Requested AQ, kWh", current_aq="Current AQ, kWh"),
    **alike(WHOLE, speculative_aq="Speculative AQ, kWh", winter_kwh="Winter, kWh", bssoq_kwh="BSSOQ, kWh a day"),
    **alike(WHOLE, bssoq_missing_days="Winter days not read", net_of_subs_aq="Net of any subs, kWh"),
    **alike(GWH, old_gwh="Old AQ, GWh", new_gwh="New AQ, GWh"),
    **alike(PERCENT, 9, war="WAR"),
}


@dataclass(frozen=True)
class Review(AuditRecord):
    """The results of the AQ review. `listed` has the meter points that are flagged for review or have a manual
    decision, and `owned` those whose shipper is known."""

    gas_year: int
    summary: pl.DataFrame
    listed: pl.DataFrame
    amendments: pl.DataFrame
    appeals: pl.DataFrame
    quarantine: pl.DataFrame
    owned: pl.DataFrame


def summarise(final: pl.DataFrame, parameters: Parameters) -> pl.DataFrame:
    """One LDZ's counts and sums by status."""
    crossed, rose = site_crosses(pl.col("new_aq"), parameters), of_site(pl.col("new_aq")) > parameters.bands.ssp_limit
    return (
        final.with_columns(to_lsp=crossed & rose, to_ssp=crossed & ~rose)
        .group_by("status")
        .agg(
            pl.sum("old_aq", "new_aq"),
            meters=pl.len(),
            to_lsp=pl.sum("to_lsp"),
            to_ssp=pl.sum("to_ssp"),
            amended=pl.col("amended_aq").count(),
        )
    )


def _by_ldz(summary: pl.DataFrame) -> pl.DataFrame:
    meters = pl.col("meters")
    return (
        summary.group_by("ldz")
        .agg(
            meters.sum(),
            meters.filter(is_calculated()).sum().alias("calculated"),
            meters.filter(~is_calculated()).sum().alias("carried_forward"),
            pl.sum("to_lsp", "to_ssp", "amended"),
            (pl.col("old_aq", "new_aq").sum() / KWH_PER_GWH).name.replace("_aq", "_gwh"),
        )
        .sort("ldz")
    )


def _by_status(summary: pl.DataFrame) -> pl.DataFrame:
    counts = summary.group_by("status").agg(pl.sum("meters"))
    every = pl.DataFrame({"status": list(STATUSES), "meaning": list(STATUSES.values())})
    return every.join(counts, on="status", how="left", maintain_order="left").fill_null(0)


def _manual_review(listed: pl.DataFrame) -> pl.DataFrame:
    """The manual review list, with each row's grounds. Doubtful AQs and threshold crossers come first, and each group
    is sorted by the size of the change in AQ."""
    grounds = pl.concat_str((pl.when(name).then(pl.lit(name)) for name in FOR_REVIEW), separator=" ", ignore_nulls=True)
    change = (pl.col("system_aq") - pl.col("old_aq")).abs()
    return listed.sort(~pl.any_horizontal("threshold_crosser", *DOUBTS), -change, "mpr_id", nulls_last=True).select(
        "mpr_id",
        "ldz",
        grounds.alias("grounds"),
        *("start_read_date", "end_read_date", "old_aq", "system_aq", "decision", "new_aq"),
        *("winter_kwh", "war", "bssoq_kwh", "bssoq_missing_days", "supply_point_id"),
    )


def _notification(shipper: str) -> str:
    """The name of a shipper's notification file. If the shipper's name had to be altered to fit, a digest of it is
    appended, so that no two shippers share a file."""
    plain = re.sub(r"[^A-Z0-9]+", "_", shipper.upper())[:40]
    return f"notification_{plain}.csv" if plain == shipper else f"notification_{plain}-{digest_of(shipper)[:6]}.csv"


def write_files(review: Review, finals: Iterable[pl.DataFrame], folder: Path) -> str:
    """Write the AQ review's CSV files, workbook and manifest. Returns the summary for the terminal."""
    day = review.parameters.aq.date_for(review.gas_year)
    title = f"AQ review for gas year {year_name(review.gas_year)}, as at {day:%d/%m/%Y}"
    placed = *FIRST_COLUMNS, *DECIDED_COLUMNS, *LAST_COLUMNS, *READ_COLUMNS
    ordered = (
        final.select(*FIRST_COLUMNS, pl.exclude(*placed, "shipper"), *placed[len(FIRST_COLUMNS) :]) for final in finals
    )
    write_csv(review, ordered, folder / "aq_review.csv")
    manual, by_ldz, by_status = _manual_review(review.listed), _by_ldz(review.summary), _by_status(review.summary)
    write_csv(review, [manual], folder / MANUAL)
    typed = {AMENDMENTS: review.amendments, APPEALS: review.appeals, QUARANTINE: review.quarantine}
    for name, rows in typed.items():
        write_csv(review, [rows], folder / name, typed_by_users=True)
    for (shipper,), rows in review.owned.group_by("shipper"):
        write_csv(review, [rows.select(NOTIFIED).sort("mpr_id")], folder / _notification(shipper), typed_by_users=True)

    def fill(book: Book) -> None:
        sheet = book.sheet("LDZs", "The review in each LDZ", "A meter point that is carried forward keeps its old AQ.")
        table = sheet.table("Meter points and AQ", by_ldz, headings_of(HEADINGS, by_ldz), sums=by_ldz.columns[1:])
        shares = table.down("ldz", ["calculated", "carried_forward"])
        sheet.chart("column", "Meter points calculated and carried forward", shares, HEADINGS["meters"], lowest=0)
        sheet = book.sheet("Statuses", "Why AQs were carried forward", "Each counts under the first that applies.")
        table = sheet.table("Meter points", by_status, headings_of(HEADINGS, by_status), sums=["meters"])
        reasons = table.down("status", ["meters"], table.rows[1:])
        sheet.chart("bar", "Carried forward, by reason", reasons, Heading("Meter points", WHOLE))
        about = "Doubtful AQs and threshold crossers come first. Send decisions back in AQ_DECISIONS."
        book.sheet("Manual review", "Meter points to review", about).listing(
            manual, headings_of(HEADINGS, manual), MANUAL
        )
        for name, file in (("Amendments", AMENDMENTS), ("Appeals", APPEALS)):
            rows = typed[file].with_columns(pl.col("reason").replace(REJECTIONS | REFERRALS))
            sheet = book.sheet(name, f"{name} and their outcomes", "AC is accepted, RJ rejected and RF referred.")
            sheet.listing(rows, headings_of(HEADINGS, rows), file)

    counts = ([meaning, f"{meters:,}"] for _, meaning, meters in by_status.iter_rows() if meters)
    aqs = f"AQ: {by_ldz['old_gwh'].sum():,.3f} GWh before, {by_ldz['new_gwh'].sum():,.3f} GWh from 1 October."
    lines = [*in_columns([["", "Meter points"], *counts]), "", aqs, f"For manual review: {manual.height:,}."]
    return companion_files(review, folder / "aq_review.xlsx", title, ABOUT, fill, lines)
