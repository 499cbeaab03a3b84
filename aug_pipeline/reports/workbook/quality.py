"""The lists for review, and what became of the input."""

import polars as pl

from aug_pipeline.reports import lists as files
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.sheets.style import Heading
from aug_pipeline.reports.statement import Statement
from aug_pipeline.reports.workbook.headings import headed, show, show_list

LISTS = {
    files.QUERIES: (
        "Queries",
        "Snapshot sites whose AQ should be queried with Xoserve",
        "Newest snapshot first (6.4 step 1). Being listed changes no figure. Give confirmed AQs in AQ_CORRECTIONS.",
    ),
    files.REVIEWS: (
        "Reviews",
        "Meter points that failed the AQ check",
        "Their reads imply an AQ far above the old one, so they were estimated instead (6.3.2 step 16). Largest first.",
    ),
    files.LARGE_EUCS: (
        "Large EUCs",
        "Small meters with a larger site's EUC",
        "MMSPS does not place them in a multi-meter supply point. Being listed changes no figure.",
    ),
    files.HINTS: ("Hints", "Signs of an error that no rule catches", "Being listed changes no figure."),
    files.QUARANTINE: (
        "Quarantine",
        "Input rows that were set aside as faulty",
        "One line for each fault. These rows were not used.",
    ),
}


def write(book: Book, statement: Statement, lists: dict[str, pl.DataFrame]) -> None:
    for file, description in LISTS.items():
        show_list(book.sheet(*description), lists[file], file)

    sheet = book.sheet("Data quality", "What became of every input row", "Rows read = rows used + rows set aside.")
    show(sheet, "Rows of each feed", statement.rows, sums=statement.rows.drop("feed").columns)
    reasons = statement.reasons.select(feed=pl.format("{}: {}", "feed", "reason"), rows="rows")
    headings = {"feed": Heading("Feed and reason", width=60)} | headed(["rows"])
    sheet.table("Why rows were set aside", reasons, headings, sums=["rows"] if reasons.height else [])

    sheet = book.sheet("Warnings", "The warnings of this run", "None of them stopped it.")
    warnings = pl.DataFrame(statement.warnings, {"code": pl.String, "message": pl.String}, orient="row")
    sheet.listing(warnings, {"code": Heading("Code", width=42), "message": Heading("Warning", width=110)})

    sheet = book.sheet(
        "Input files", "The files that were read", "The same files and parameters give the same figures."
    )
    inputs = pl.DataFrame(list(statement.inputs.items()), ["file", "digest"], orient="row")
    sheet.listing(inputs, {"file": Heading("File", width=46), "digest": Heading("SHA-256", width=74)})
