"""`aug_statement.xlsx`.

Figures flow from Factors and Rates, through Components, Bridge by LDZ, Balancing factor and LDZs, to the table,
its cost and the charges. Every formula stores the pipeline's own figure as its result.
"""

from pathlib import Path

from aug_pipeline.reports.audit_sheets import write_audit
from aug_pipeline.reports.monthly.sheets import write_months
from aug_pipeline.reports.monthly.uig_shares import write_shares_sheet
from aug_pipeline.reports.sheets.book import Book
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.lists import long_lists
from aug_pipeline.reports.statement.workbook import (
    balance,
    charges,
    cover,
    meters,
    quality,
    reconciled,
    tables,
    workings,
)


def write_workbook(statement: Statement, path: Path) -> None:
    lists = long_lists(statement)
    with Book(path, statement.title, statement.status, statement.verdict, statement.signed) as book:
        book.begin_part("The answer")
        front = book.sheet("Cover", statement.title, cover.ABOUT)
        contents = book.sheet("Contents", "The sheets of this workbook", "Each part's tabs have a colour of their own.")
        results = tables.add_sheets(book)
        book.begin_part("From the allocation to the table")
        national, unc = tables.fill(results, statement, balance.write(book, statement))
        if statement.reconciled and statement.monthly:
            book.begin_part("The cross-check, and UG by month")
            reconciled.write(book, statement.reconciled)
            write_months(book, statement.monthly)
        book.begin_part("The models behind the figures")
        meters.write(book, statement)
        workings.write(book, statement)
        book.begin_part("What each shipper pays")
        charges.write(book, statement, unc)
        write_shares_sheet(book, statement.uig_shares)
        book.begin_part("Lists to review")
        quality.write_lists(book, lists)
        book.begin_part("The audit trail")
        write_audit(book, statement)
        quality.write_rulings(book)
        cover.fill(front, statement, national)
        contents.contents()
