"""The meter points: counts and means by band, the scale-up's statistics, and why calculations failed."""

import polars as pl

from aug_pipeline.method.balancing import PLACE
from aug_pipeline.method.statuses import CALCULATED, MEANINGS, is_calculated
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import WHOLE, Heading
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.workbook.headings import HEADINGS, RECORD, in_words, show, show_list
from aug_pipeline.terms import KWH_PER_GWH, year_name

METERS, GWH_USED = pl.col("meters"), pl.col("consumption_kwh") / KWH_PER_GWH
ADDITIVE = {
    "meters": METERS.sum(),
    "calculated": METERS.filter(is_calculated()).sum(),
    "failed": METERS.filter(~is_calculated()).sum(),
    "calculated_gwh": GWH_USED.filter(is_calculated()).sum(),
    "estimated_gwh": GWH_USED.filter(~is_calculated()).sum(),
}


def write(book: Book, statement: Statement) -> None:
    _bands(book, statement)
    about = (
        "A meter point that could not be calculated is estimated as share consuming × mean × its active part of the "
        "year (6.3.3). National figures replace an LDZ's that rest on too few. With no mean, its own AQ serves."
    )
    show_list(book.sheet("Scale-up", "The means used to estimate failed meter points", about), statement.statistics)
    _failures(book, statement)


def _by_band(consumption: pl.DataFrame, *keys: str) -> pl.DataFrame:
    calculated = pl.col("calculated")
    return (
        consumption.group_by(*keys, "band")
        .agg(**ADDITIVE)
        .with_columns(
            share_calculated=calculated / METERS,
            mean_calculated=pl.when(calculated > 0).then(pl.col("calculated_gwh") * KWH_PER_GWH / calculated),
        )
        .sort(*keys, "band")
    )


def _bands(book: Book, statement: Statement) -> None:
    about = f"These means count a part-year site as a whole one; those on the Scale-up sheet do not. {RECORD}"
    sheet = book.sheet("Bands", "Counts and means for each consumption band", about)
    for year in statement.parameters.training_years:
        show(sheet, year_name(year), _by_band(statement.consumption.filter(formula_year=year)), sums=ADDITIVE)
    sheet = book.sheet("Bands by LDZ", "Counts and means for each LDZ, year and band", about)
    show_list(sheet, _by_band(statement.consumption, *PLACE))


def _failures(book: Book, statement: Statement) -> None:
    about = f"Each meter point counts once a year, under the first test that it failed. All are estimated. {RECORD}"
    sheet = book.sheet("Failures", "Why meter points could not be calculated", about)
    failed = statement.consumption.filter(~is_calculated())
    years = {year_name(year): year for year in statement.parameters.training_years}
    counts = failed.group_by("status").agg(
        **{name: METERS.filter(formula_year=year).sum() for name, year in years.items()}
    )
    frame = (
        pl.DataFrame({"status": [status for status in MEANINGS if status != CALCULATED]})
        .join(counts, on="status", how="left", maintain_order="left")
        .fill_null(0)  # no meter point failed in that way
        .with_columns(code="status")
    )
    headings = {"code": Heading("Status", width=20), "status": HEADINGS["status"]._replace(label="Meaning", width=62)}
    by_year = {name: Heading(name, WHOLE, 11) for name in years}
    table = sheet.table("Meter points", in_words(frame), headings | by_year, sums=years)
    sheet.chart("bar", "Failures by reason and year", table.down("code", years), Heading("Meter points", WHOLE))

    sheet = book.sheet("Failures by LDZ", "Failures for each LDZ and year, with their AQ and estimate", about)
    frame = failed.group_by(*PLACE, "status").agg(pl.sum("meters", "old_aq"), estimated_gwh=GWH_USED.sum())
    show_list(sheet, frame.sort(*PLACE, pl.col("status").cast(pl.Enum(list(MEANINGS)))))
