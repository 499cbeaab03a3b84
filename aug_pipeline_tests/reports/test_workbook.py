import openpyxl
import pytest

from aug_pipeline_tests.markets import read


@pytest.fixture(scope="module")
def workbook(finished):
    return openpyxl.load_workbook(finished.out / "aug_statement.xlsx", data_only=True)


def totals(sheet):
    return [list(row[1:5]) for row in sheet.iter_rows(values_only=True) if row[0] == "Total"]


def test_the_table_its_cost_and_the_unc_form_agree_with_the_csv(workbook, finished):
    total, dm, lsp, ssp = read(finished.out / "aug_table.csv").filter(ldz="GB", source="total").row(0)[2:6]
    quantity, cost = totals(workbook["AUG table"])
    assert quantity == pytest.approx([total, dm, lsp, ssp])
    assert cost[0] == pytest.approx(total * 1e6 * 0.02)
    assert totals(workbook["UNC form"]) == [pytest.approx([total, dm, lsp, -dm - lsp])]


def test_every_sheet_says_that_the_data_is_synthetic(workbook):
    assert all("SYNTHETIC" in sheet["A2"].value for sheet in workbook)
