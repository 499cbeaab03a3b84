"""The part of the monthly results' UG that is volume conversion."""

import polars as pl

from aug_pipeline.method.conversion import PARTS
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import PLAIN, TEXT, WHOLE, alike, headings_of
from aug_pipeline.terms import NATIONAL

CONVERSION_FILE = "volume_conversion.csv"
HEADINGS = {
    **alike(TEXT, 12, ldz="LDZ"),
    **alike(PLAIN, formula_year="Formula year", months="Months"),
    **alike(WHOLE, 17, temperature_kwh="Temperature, kWh", pressure_kwh="Pressure, kWh"),
}


def _is_known(conversion: pl.DataFrame) -> bool:
    return any(conversion[name].count() for name in PARTS)


def conversion_by_year(conversion: pl.DataFrame) -> pl.DataFrame:
    """The national rows and then each LDZ's, or none without either feed. One LDZ's blank makes the total blank."""
    part = pl.col(PARTS)
    national = conversion.group_by("formula_year").agg(
        pl.when(part.null_count() == 0).then(part.sum()), pl.max("months")
    )
    rows = pl.concat([national.sort("formula_year").select(pl.lit(NATIONAL).alias("ldz"), pl.all()), conversion])
    return rows if _is_known(conversion) else rows.clear()


def write_conversion_sheet(book: Book, conversion: pl.DataFrame) -> None:
    if _is_known(conversion):
        about = (
            "Gas that passed unbilled because it was colder, or at a higher pressure, than the standard factor assumes."
        )
        sheet = book.sheet("Volume conversion", "The part of UG that is volume conversion", about)
        sheet.listing(conversion, headings_of(HEADINGS, conversion), CONVERSION_FILE)
