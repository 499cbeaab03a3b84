"""Writing a statement's workbook, and finding figures in it as a reader would."""

from dataclasses import replace

import openpyxl

from aug_pipeline.reports.statement.workbook import write_workbook

LIKE_FORMULAS = ["=1+1", "@SUM(A1)", "+cmd", "{=2*2}", "<r>x</r>", "https://example.com", "Énergie & Co"]


def written(statement, path):
    write_workbook(statement, path)
    return stored(path)


def stored(path):
    return openpyxl.load_workbook(path, data_only=True)


def rows(sheet, *start):
    """The cells of each row that begins with these values."""
    return [row for row in sheet.iter_rows() if tuple(cell.value for cell in row[: len(start)]) == start]


def figures(sheet, label, count=4):
    return [[cell.value for cell in row[1 : count + 1]] for row in rows(sheet, label)]


def words(sheet):
    return " ".join(str(value) for row in sheet.values for value in row if value is not None)


def price_box(book):
    return rows(book["AUG table"], "System Average Price (SAP), p/kWh")[0][1]


def with_sap(statement, sap):
    return replace(statement, parameters=statement.parameters.model_copy(update={"sap_pence_per_kwh": sap}))
