"""The result files of the electricity losses method."""

from calendar import month_abbr
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from aug_pipeline.losses.reporting import BASES
from aug_pipeline.losses.volumes import SF
from aug_pipeline.reports.audit_record import AuditRecord, write_csv
from aug_pipeline.reports.companion import companion_files
from aug_pipeline.reports.sheets.book import Book, Sheet
from aug_pipeline.reports.sheets.style import MONTH, TEXT, WHOLE, Heading, alike, headings_of
from aug_pipeline.reports.terminal import in_columns
from aug_pipeline.terms import RUN_TYPES, year_name

ABOUT = (
    "By Engage Consulting's Abnormal Settlement Adjustments Quantification (2011), whose clauses are cited. "
    "A negative adjustment is energy that was taken out of settlement. docs/electricity-losses.md has our rulings."
)
MWH = Heading("MWh", WHOLE)
TOTALS = ("av_mwh", "sfi_mwh", "taa_mwh", "losses_before_mwh", "losses_after_mwh")
MONTHLY = ("observed_mwh", "natural_mwh", "av_mwh")
HEADINGS = {
    **alike(TEXT, 11, gsp_group="GSP group", year="Regulatory year", month_name="Month"),
    **alike(MONTH, 11, month="Month"),
    **alike(WHOLE, av_mwh="Abnormal variation, MWh", sfi_mwh="SF error (SFI), MWh", taa_mwh="Total (TAA), MWh"),
    **alike(WHOLE, observed_mwh="Observed variation, MWh", natural_mwh="Natural variation, MWh"),
    **alike(WHOLE, losses_before_mwh="Losses before, MWh", losses_after_mwh="Losses after, MWh"),
    **alike(WHOLE, sf_nhh_mwh="NHH at SF, MWh", normalised_sf_mwh="Normalised, MWh"),
    **alike(WHOLE, successive_av_mwh="AV run by run, MWh", successive_difference_mwh="Difference, MWh"),
    **alike(WHOLE, 16, settlement_day="By settlement day", run_date="By run date", accounting="By accounting date"),
    **alike("0.000", 11, apl_percent="APL, %", losses_before_percent="Before, %", losses_after_percent="After, %"),
    **alike("0.000%", 11, **{run: f"SF to {run}" for run in RUN_TYPES[1:]}),
}


@dataclass(frozen=True)
class Adjustments(AuditRecord):
    totals: pl.DataFrame
    months: pl.DataFrame
    natural: pl.DataFrame
    bases: pl.DataFrame


def _by_year(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    names = {year: year_name(year) for year in rows["regulatory_year"].unique()}
    return rows.select(pl.col("regulatory_year").replace_strict(names).alias("year"), *columns)


def _all_groups(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    return _by_year(rows, *columns).group_by("year").sum().sort("year")


def _observed_and_natural(sheet: Sheet, months: pl.DataFrame) -> None:
    if months.is_empty():
        sheet.note("No day has had a run after SF.")
        return
    slot, rows = sheet.room_for_chart(), months.group_by("month").agg(pl.sum(*MONTHLY)).sort("month")
    table = sheet.table("By month of the settlement day", rows, headings_of(HEADINGS, rows), sums=MONTHLY)
    table.formulas(av_mwh="{observed_mwh}-{natural_mwh}")
    title = "Observed and natural variation, from SF to the latest run"
    sheet.chart("line", title, table.down("month", MONTHLY[:2]), MWH, Heading("", MONTH), slot)


def _fill(book: Book, results: Adjustments) -> None:
    sheet = book.sheet("Totals", "Total abnormal adjustments, all groups", "By the year of the settlement day (5.3).")
    rows = _all_groups(results.totals, *TOTALS)
    table = sheet.table("Each regulatory year", rows, headings_of(HEADINGS, rows), sums=TOTALS)
    table.formulas(taa_mwh="{av_mwh}+{sfi_mwh}", losses_after_mwh="{losses_before_mwh}+{taa_mwh}")
    sheet.chart("column", "What the total is made of", table.down("year", TOTALS[:2]), MWH)
    _observed_and_natural(sheet, results.months)

    about = "Losses are per cent of units out. APL and the normalised position apply only in normalised years (5.2.3)."
    columns = "gsp_group", "sf_nhh_mwh", "apl_percent", "normalised_sf_mwh", *TOTALS, "^losses_.*_percent$"
    rows = _by_year(results.totals, *columns)
    book.sheet("Groups", "Each GSP group and regulatory year", about).listing(rows, headings_of(HEADINGS, rows))

    about = "Run dates need SETTLEMENT_CALENDAR, and accounting dates losses.accounting_offset_days too (section 6)."
    sheet = book.sheet("Reporting bases", "The total under each basis of reporting", about)
    bases = [basis for basis in BASES if basis in results.bases["basis"]]
    years = _by_year(results.bases, "basis", "taa_mwh").group_by("year")
    rows = years.agg(pl.col("taa_mwh").filter(basis=basis).sum().alias(basis) for basis in bases).sort("year")
    table = sheet.table("TAA, all groups, MWh", rows, headings_of(HEADINGS, rows), sums=bases)
    sheet.chart("line", "TAA by regulatory year", table.down("year", bases), MWH)
    rows = _all_groups(results.totals, "av_mwh", "successive_av_mwh", "successive_difference_mwh")
    sheet.table("Why the totals differ", rows, headings_of(HEADINGS, rows), sums=rows.columns[1:])
    sheet.note(
        "Run by run, natural variation is a share of the run before, which already holds some abnormal variation."
    )

    from_sf = results.natural.filter(earlier=SF).sort("gsp_group", "month", "later")
    rows = from_sf.pivot("later", index=["gsp_group", "month"], values="pnv")
    rows = rows.with_columns(pl.col("month").replace_strict(dict(enumerate(month_abbr)))).rename(
        {"month": "month_name"}
    )
    about = "Measured in the stable period (5.1). natural_variation.csv has every pair of runs."
    book.sheet("Natural variation", "Percentage natural variation", about).listing(rows, headings_of(HEADINGS, rows))
    for group in results.parameters.losses.gsp_groups:
        sheet = book.sheet(f"Group {group}", f"GSP group {group}", "The gap between the lines is abnormal variation.")
        _observed_and_natural(sheet, results.months.filter(gsp_group=group))


def write_files(results: Adjustments, folder: Path) -> str:
    """Write the losses method's CSV files, workbook and manifest. Returns the summary for the terminal."""
    folder.mkdir()
    files = {
        "abnormal_adjustments": results.totals,
        "reporting_bases": results.bases,
        "natural_variation": results.natural,
    }
    for name, rows in files.items():
        write_csv(results, [rows], folder / f"{name}.csv")
    years = ([year, *(f"{mwh:z,.0f}" for mwh in row)] for year, *row in _all_groups(results.totals, *TOTALS).rows())
    lines = in_columns([["MWh", "AV", "SFI", "TAA", "Losses before", "Losses after"], *years])
    title = f"Abnormal settlement adjustments in {len(results.parameters.losses.gsp_groups)} GSP groups"
    return companion_files(
        results, folder / "losses_report.xlsx", title, ABOUT, lambda book: _fill(book, results), lines
    )
