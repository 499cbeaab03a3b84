import json
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from aug_pipeline.parameters.declaring import UNPUBLISHED, settings
from aug_pipeline.parameters.statement import Consumption
from aug_pipeline.reports.sheets.book import MOST_ROWS
from aug_pipeline.reports.statement.files import write_files
from aug_pipeline.reports.statement.rulings import RULINGS
from aug_pipeline_tests.markets import build, read
from aug_pipeline_tests.reports.statement.books import (
    LIKE_FORMULAS,
    figures,
    price_box,
    rows,
    stored,
    with_sap,
    words,
    written,
)


@pytest.fixture(scope="module")
def book(charged):
    return stored(charged.workbook)


@pytest.fixture(scope="module")
def live(charged):
    return openpyxl.load_workbook(charged.workbook)


def test_the_table_its_cost_the_unc_form_and_each_ldz_agree_with_the_csv(book, charged):
    totals = read(charged.files / "aug_table.csv").filter(source="total").select("^.*_gwh$").rows()
    total, dm, lsp, _ = totals[0]
    quantity, cost = figures(book["AUG table"], "Total")
    assert quantity == pytest.approx(totals[0], rel=1e-14)
    assert cost[0] == pytest.approx(total * 1e6 * 0.02)
    assert figures(book["UNC form"], "Total") == [pytest.approx([total, dm, lsp, -dm - lsp])]
    assert figures(book["LDZs"], "Total") == [pytest.approx(row) for row in totals]


def test_the_bridge_ends_in_each_years_balancing_factor(book, charged):
    years = read(charged.files / "balance.csv").group_by("formula_year").agg(pl.sum("balancing_factor_kwh") / 1e6)
    expected = years.sort("formula_year")["balancing_factor_kwh"]
    assert figures(book["Bridge"], "Balancing factor", 3) == [pytest.approx([*expected, expected.mean()])]


def test_bands_and_failures_count_the_same_meter_points(book, charged):
    meters, calculated, failed = zip(*figures(book["Bands"], "Total", 3), strict=True)
    assert sum(meters) == charged.statement.consumption["meters"].sum() == sum(calculated) + sum(failed)
    assert figures(book["Failures"], "Total", 3) == [[None, *failed]]


def test_totals_the_balancing_factor_and_the_cost_are_formulas(live):
    for sheet, label in (("AUG table", "Total"), ("UNC form", "Total"), ("LDZs", "Total"), ("Balancing factor", "EA")):
        cells = [cell for row in rows(live[sheet], label) for cell in row[1:4]]
        assert {cell.data_type for cell in cells} == {"f"}, sheet


def test_every_sheet_has_the_status_and_is_in_the_contents_and_ready_to_print(live, charged):
    links = [row[0].hyperlink.location for row in live["Contents"].iter_rows() if row[0].hyperlink]
    assert [link.removesuffix("!A1").strip("'") for link in links] == ["Cover", *live.sheetnames[2:]]
    for sheet in live:
        assert sheet["A2"].value.endswith(charged.statement.status)
        assert "SYNTHETIC" in sheet.oddHeader.center.text
        assert sheet.freeze_panes and sheet.sheet_properties.pageSetUpPr.fitToPage
    assert {sheet.title for sheet in live if sheet._charts} >= {"AUG table", "LDZs", "Bridge", "Failures"}


def test_with_no_sap_no_cost_is_shown(charged, tmp_path):
    book = written(with_sap(charged.statement, None), tmp_path / "book.xlsx")
    assert price_box(book).value is None
    assert set(figures(book["AUG table"], "Total")[1]) <= {None, ""}


def test_the_assumptions_open_with_what_differs_and_what_was_never_published(charged, tmp_path):
    changed = {"consumption": Consumption(read_window_days=400), "synthetic": False}
    parameters = charged.statement.parameters.model_copy(update=changed)
    book = written(replace(charged.statement, parameters=parameters), tmp_path / "book.xlsx")
    assert figures(book["Assumptions"], "Differs from published", 3) == [["consumption.read_window_days", "400", "540"]]
    never = [[setting.key] for setting in settings(parameters) if setting.origin == UNPUBLISHED]
    assert figures(book["Assumptions"], "Never published", 1) == never
    assert not any("SYNTHETIC" in words(sheet) for sheet in book)


def test_the_docs_and_the_workbook_give_the_same_rulings(book):
    page = (Path(__file__).parents[3] / "docs" / "method.md").read_text(encoding="utf-8")
    section = page.split("\n## Rulings\n")[1].split("\n## ")[0]
    table = [line for line in section.splitlines() if line.startswith("| ")][1:]
    assert table == [f"| {' | '.join(ruling)} |" for ruling in RULINGS], "docs/method.md must match reports/rulings.py"
    shown = words(book["Rulings"])
    assert all(ruling.ruling.replace("`", "") in shown for ruling in RULINGS)


def test_a_long_list_is_cut_short_in_the_workbook_and_whole_in_its_file(charged, tmp_path):
    hints = pl.select(ldz=pl.lit("EA"), mpr_id=pl.int_range(MOST_ROWS + 7), hint=pl.lit("odd"))
    write_files(replace(charged.statement, hints=hints), tmp_path / "out")
    sheet = stored(tmp_path / "out" / "aug_statement.xlsx")["Hints"]
    assert len(rows(sheet, "EA")) == MOST_ROWS
    assert f"first {MOST_ROWS:,} of {hints.height:,} rows are shown. hints.csv" in words(sheet)
    assert read(tmp_path / "out" / "hints.csv").drop("data").equals(hints)


def test_users_text_stays_text(live, charged):
    cells = {row[1].value: row[1] for row in live["Shipper charges"].iter_rows()}
    assert all(cells[name].data_type == "s" and not cells[name].hyperlink for name in LIKE_FORMULAS)
    names = set(read(charged.files / "shipper_charges.csv")["shipper"])
    assert {"'=1+1", "'@SUM(A1)", "'+cmd", "Énergie & Co"} <= names


def test_the_charges_share_the_tables_adjustments_and_say_whose_rule_it_is(book, charged):
    found = read(charged.files / "shipper_charges.csv")
    gwh = read(charged.files / "aug_table.csv").filter(ldz="GB", source="total")["ndm_lsp_gwh"].item()
    sap = read(charged.input / "DAILY_SAP.csv")["SAP"].mean()
    assert found["ndm_lsp_pounds"].sum() == pytest.approx(gwh * 1e6 / 12 * sap / 100)
    assert found["charge_pounds"].sum() == pytest.approx(0, abs=1e-9)
    assert "our reading of UNC E10.5" in words(book["Shipper charges"])


def test_without_their_feeds_the_charges_are_a_bare_header_and_no_warning(charged, tmp_path):
    root = shutil.copytree(charged.root, tmp_path / "copy")
    for feed in ("SHIPPER_AQ.csv", "DAILY_SAP.csv"):
        (root / "input" / feed).unlink()
    files = build(root / "input", root / "home")
    empty = read(files / "shipper_charges.csv")
    assert (empty.height, empty.columns) == (0, read(charged.files / "shipper_charges.csv").columns)
    warnings = str(json.loads((files / "manifest.json").read_text())["warnings"])
    assert "SHIPPER_AQ" not in warnings and "DAILY_SAP" not in warnings
    assert "There are no charges" in words(stored(files / "aug_statement.xlsx")["Shipper charges"])
