"""The evidence and the models behind the Unregistered, Shipperless and CSEP figures."""

import polars as pl

from aug_pipeline.method.lines import on_line
from aug_pipeline.method.table_rows import SOURCE_NAMES
from aug_pipeline.reports.sheets.book import Book, Sheet
from aug_pipeline.reports.sheets.style import GWH, MONTH, PERCENT, WHOLE, Heading
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.workbook.headings import IN_GWH, RECORD, headed, in_words, show, show_list
from aug_pipeline.terms import KWH_PER_GWH, NDM_LSP, SECTOR_NAMES, SNAPSHOT_SOURCES, SSP, first_day, month_number

COEFFICIENTS = {
    "legacy_flow": "Legacy MPRNs that flow gas",
    "legacy_unbilled": "Of those, not backbilled",
    "new_flow": "New MPRNs that flow gas",
    "new_unbilled": "Of those, not backbilled",
    "reconfirmed": "Shipperless sites reconfirmed",
    "undated": "SSrP sites with no install date",
}


def write(book: Book, statement: Statement) -> None:
    def sheet(name: str, title: str, about: str) -> Sheet:
        return book.sheet(name, title, f"{about} {RECORD}")

    about = "Legacy sites predate Mods 0410A, 0424 and 0425, and only dwindle (6.4, 6.9)."
    _shipperless(sheet("Shipperless", "Unregistered and Shipperless sites: the national evidence", about), statement)

    about = "A rate is the listed AQ, with No Activity sites smeared in, times the share expected to be burnt."
    rates = statement.rates.filter(pl.col("sites") > 0).drop("size")
    show_list(sheet("Snapshot rates", "Sites and annual rates in each snapshot, where there are any", about), rates)

    about = "The share of a category's AQ that is still listed some snapshots later, and the line put through it."
    churn = sheet("Churn", "How quickly sites leave each category", about)
    show(churn, "Lines: share remaining = intercept + slope × snapshots later", statement.churn_lines)
    show(churn, "Observed", statement.churn.select("source", "size", "steps", "aq", "remaining"))

    about = (
        "From its anchor month, the legacy rate falls along the churn line. Months are weighted by the load profile."
    )
    decay = statement.decay.drop("size", "newest", "line")
    show_list(sheet("Decay model", "The model of each category, by LDZ and sector", about), decay)

    about = "The base is the AQ found by a year's visits × the share of the year isolated × the share reconfirmed."
    visits = statement.visits.drop("source", "size")
    show_list(sheet("Safety visits", "Shipperless <12 Months, from gas safety visits", about), visits)

    about = "Smaller sites' gas is permanent, and larger sites' is backbilled (6.5)."
    _igt_cseps(sheet("iGT CSEPs", "Unknown Projects and unregistered sites on iGT networks", about), statement)


def _by_snapshot(sheet: Sheet, title: str, rows: pl.DataFrame, kwh: str, by: str, names: dict[str, str]) -> None:
    """Write a table and a line chart of GWh by snapshot, with one series for each value of `by` in `names`."""
    sums = {name: pl.col(kwh).filter(pl.col(by) == name).sum() / KWH_PER_GWH for name in names}
    frame = rows.group_by("snapshot").agg(**sums).sort("snapshot")
    headings = headed(["snapshot"]) | {name: Heading(label, GWH, 15) for name, label in names.items()}
    table = sheet.table(f"{title}, GWh a year", frame, headings)
    sheet.chart("line", title, table.down("snapshot", names), IN_GWH._replace(label="GWh a year"), Heading("", MONTH))


def _shipperless(sheet: Sheet, statement: Statement) -> None:
    names = {source: SOURCE_NAMES[source] for source in SNAPSHOT_SOURCES}
    _by_snapshot(sheet, "Rate in each snapshot", statement.rates, "rate", "source", names)
    shares = statement.coefficients.unpivot().with_columns(pl.col("variable").replace(COEFFICIENTS))
    headings = {"variable": Heading("Sites", width=30), "value": Heading("Share", PERCENT)}
    sheet.table("National shares, by count", shares, headings)
    show(sheet, "Method A or B (6.4 step 18)", statement.choices)
    sheet.note("Under A, no site created since Mod 0410A joins the category. Under B, such sites replace legacy ones.")
    show(sheet, "The evidence: sites created since Mod 0410A that the newest snapshot lists", statement.new_cohort)


def _igt_cseps(sheet: Sheet, statement: Statement) -> None:
    names = {sector: SECTOR_NAMES[sector] for sector in (NDM_LSP, SSP)}
    _by_snapshot(sheet, "AQ of Unknown Projects", statement.projects, "aq", "sector", names)
    april = first_day(statement.parameters.forecast_year)
    trends = in_words(statement.project_trends.with_columns(level=on_line(pl.lit(month_number(april)))))
    line = {"level": Heading(f"AQ at {april:%B %Y}, kWh", WHOLE), "slope": Heading("Monthly change, kWh", WHOLE)}
    sheet.table("The straight line through each LDZ's snapshots", trends, headed(["ldz", "sector"]) | line)
    workings = statement.igt_workings.sort(-pl.col("formula_year"), "ldz", "sector")
    show(sheet, "Each year: the line's mean over its snapshot months, never below 0, plus unregistered AQ", workings)
