"""The list of unread meter points, which both the statement and the monthly results give."""

import polars as pl

from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import DATE, PLAIN, TEXT, WHOLE, alike, headings_of

UNREAD_FILE = "unread_meters.csv"
NEWEST_YEARS = "the formula years that hold the last twelve months"
HEADINGS = {
    **alike(PLAIN, mpr_id="MPR ID", last_read_value="Its index"),
    **alike(TEXT, 12, ldz="LDZ"),
    **alike(WHOLE, 17, filled_kwh="Filled, kWh a year", margin_kwh="95% margin, kWh a year"),
    **alike(DATE, last_read_date="Last actual read"),
}


def write_unread_sheet(book: Book, unread: pl.DataFrame, period: str) -> None:
    about = f"Reading these would narrow the range most. Figures are yearly means over {period}."
    sheet = book.sheet("Unread meters", "The meter points whose fills are most in doubt", about)
    sheet.listing(unread, headings_of(HEADINGS, unread), UNREAD_FILE)
