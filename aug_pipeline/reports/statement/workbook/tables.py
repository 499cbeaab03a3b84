"""The AUG table: nationally with its cost, in the UNC's form, and for each LDZ."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.balancing import PENCE_PER_POUND, SUBTOTALS, cost_in_pounds, subtotals, unc_form
from aug_pipeline.method.charges import ADJUSTMENTS
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.reports.sheets.book import Book, Sheet
from aug_pipeline.reports.sheets.style import FACTOR, GWH, POUNDS, Heading
from aug_pipeline.reports.sheets.table import Table
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.reports.statement.workbook.balance import Balance
from aug_pipeline.reports.statement.workbook.headings import IN_GWH, PER_GWH, headed, in_words
from aug_pipeline.terms import BALANCING_FACTOR, NATIONAL, SECTOR_NAMES, SITE_SOURCES, TOTAL, year_name

SAP = "SAP_pence_per_kWh"
SECTOR_COLUMNS = {f"{sector}_gwh": f"{name} SPCs" for sector, name in SECTOR_NAMES.items()}
COLUMNS = {"total_gwh": "Aggregate", **SECTOR_COLUMNS}
ALL_SECTORS = "+".join(f"{{{column}}}" for column in SECTOR_COLUMNS)


class Results(NamedTuple):
    table: Sheet
    unc: Sheet
    ldzs: Sheet


def cell_of(table: Table, source: str, column: str) -> str:
    return table.cell(table.index("source")[name_of(source)], column)


def add_sheets(book: Book) -> Results:
    """Add the result sheets, empty. They come first in the book, and are filled after the workings that they refer
    to."""
    return Results(
        book.sheet(
            "AUG table",
            "The AUG table, and its cost",
            "Permanent Unidentified Gas by source and supply point category (SPC), summed over the LDZs of the run.",
        ),
        book.sheet(
            "UNC form",
            "The table in the form of UNC section E10",
            "Adjustments to each sector's total, not the gas assigned to it. The smaller sector is credited with what "
            "the larger ones are charged: C = −(A + B). The aggregate is still the whole quantity.",
        ),
        book.sheet("LDZs", "The table for each LDZ", "Made from the Components and Balancing factor sheets."),
    )


def fill(sheets: Results, statement: Statement, balance: Balance) -> tuple[Table, Table]:
    """The national table, and its UNC form."""
    by_ldz = _ldzs(sheets.ldzs, statement, balance)
    frame = statement.table.filter(ldz=NATIONAL)
    year = year_name(statement.parameters.forecast_year)
    national = by_source(sheets.table, f"Quantity for {year}, GWh", frame, COLUMNS, GWH)
    _add_up(
        national, frame["source"], lambda source, column: "+".join(cell_of(table, source, column) for table in by_ldz)
    )
    _cost(sheets.table, frame, national, statement.parameters.sap_pence_per_kwh)
    leaves = [row for row, source in enumerate(frame["source"]) if source not in SUBTOTALS]
    series = [
        {
            "name": label,
            "categories": national.scattered("source", leaves),
            "values": national.scattered(column, leaves),
            "categories_data": national.frame["source"].gather(leaves).to_list(),
            "values_data": frame[column].gather(leaves).to_list(),
        }
        for column, label in SECTOR_COLUMNS.items()
    ]
    sheets.table.chart("bar", "Unidentified Gas by source and sector", series, IN_GWH)
    return national, _unc_form(sheets.unc, frame, national, year)


def by_source(sheet: Sheet, caption: str, frame: pl.DataFrame, columns: dict[str, str], number_format: str) -> Table:
    headings = {name: Heading(label, number_format, 17) for name, label in columns.items()}
    return sheet.table(
        caption,
        in_words(frame),
        {"source": Heading("Unidentified Gas source", width=34), **headings},
        bold=[row for row, source in enumerate(frame["source"]) if source in SUBTOTALS],
        indented=[row for row, source in enumerate(frame["source"]) if source in SITE_SOURCES],
    )


def _add_up(table: Table, sources: pl.Series, given: Callable[[str, str], str | None]) -> None:
    """Make a table live. `given` has the formula of each sector's cell in a row that is not a sum of others."""
    for row, source in enumerate(sources):
        for column in SECTOR_COLUMNS:
            parts = "+".join(cell_of(table, part, column) for part in subtotals(sources).get(source, ()))
            if formula := parts or given(source, column):
                table.formula(row, column, formula)
    table.formulas(total_gwh=ALL_SECTORS)


def _ldz(sheet: Sheet, statement: Statement, balance: Balance, ldz: str) -> Table:
    year = year_name(statement.parameters.forecast_year)

    def given(source: str, column: str) -> str | None:
        if source != BALANCING_FACTOR:  # looked up, so that the components may be sorted
            keys = {"ldz": f'"{ldz}"', "year": f'"{year}"', "source": cell_of(table, source, "source")}
            kwh = balance.components.where("SUMIFS", f"permanent_{column.removesuffix('_gwh')}", **keys)
            return f"{kwh}/{PER_GWH}"
        factors = balance.factors
        return factors.cell(factors.index("ldz")[ldz], column) if column in factors.headings else None

    frame = statement.table.filter(ldz=ldz)
    table = by_source(sheet, f"{ldz}, GWh", frame, COLUMNS, GWH)
    _add_up(table, frame["source"], given)
    return table


def _ldzs(sheet: Sheet, statement: Statement, balance: Balance) -> list[Table]:
    totals = statement.table.filter(pl.col("ldz") != NATIONAL, source=TOTAL)
    headings = headed(["ldz"]) | {name: Heading(label, GWH) for name, label in COLUMNS.items()}
    summary = sheet.table("Totals, GWh", totals, headings, sums=COLUMNS)
    sheet.chart("column", "Unidentified Gas by LDZ and sector", summary.down("ldz", SECTOR_COLUMNS), IN_GWH)
    tables = [_ldz(sheet, statement, balance, ldz) for ldz in totals["ldz"]]
    for row, table in enumerate(tables):
        for column in COLUMNS:
            summary.formula(row, column, cell_of(table, TOTAL, column))
    return tables


def _cost(sheet: Sheet, frame: pl.DataFrame, national: Table, sap: float | None) -> None:
    sheet.entry(SAP, Heading("System Average Price (SAP), p/kWh", FACTOR), sap)
    sheet.note("Type a price in the box. No cost is shown while it is empty.")
    pounds = frame.with_columns(cost_in_pounds(pl.col(list(COLUMNS)), pl.lit(sap, pl.Float64)))
    cost = by_source(sheet, "Cost at that price, £", pounds, COLUMNS, POUNDS)
    for row in cost.rows:
        for column in COLUMNS:
            priced = f"{national.cell(row, column)}*{PER_GWH}*{SAP}/{PENCE_PER_POUND}"
            cost.formula(row, column, f'IF(ISNUMBER({SAP}),{priced},"")')


def _unc_form(sheet: Sheet, frame: pl.DataFrame, national: Table, year: str) -> Table:
    letters = {column: f"{SECTOR_NAMES[sector]} SPCs ({column[0].upper()})" for sector, column in ADJUSTMENTS.items()}
    table = by_source(sheet, f"Adjustments for {year}, GWh", unc_form(frame), {"total_gwh": "Aggregate"} | letters, GWH)
    for row in table.rows:
        for column, same in {"total_gwh": "total_gwh", "a_gwh": "dm_gwh", "b_gwh": "ndm_lsp_gwh"}.items():
            table.formula(row, column, national.cell(row, same))
    table.formulas(c_gwh="-({a_gwh}+{b_gwh})")
    return table
