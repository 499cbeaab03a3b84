"""LibreOffice works out every formula again, and must arrive where the pipeline did."""

import shutil
import subprocess
from dataclasses import replace

import openpyxl
import polars as pl
import pytest

import aug_pipeline
from aug_pipeline.method import balancing, charges
from aug_pipeline.method.table_rows import TABLE_ROWS
from aug_pipeline.reports.statement.workbook import write_workbook
from aug_pipeline_tests.reports.statement.books import figures, price_box, rows, stored, with_sap

pytestmark = pytest.mark.services

# Without this, LibreOffice may show the stored values and calculate nothing.
ALWAYS_RECALCULATE = """<?xml version="1.0" encoding="UTF-8"?>
<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Office.Calc/Formula/Load">
<prop oor:name="OOXMLRecalcMode" oor:op="fuse"><value>0</value></prop></item>
</oor:items>"""
EXTRA_KWH = 250_000
# The year, the source, and its name and column on the Components sheet.
EDITS = {
    "forecast": (2015, "meter_errors", "dm", ("EA", "2015/16", "Meter Errors"), 3),
    "training": (2011, "meter_errors", "ndm_lsp", ("EA", "2011/12", "Meter Errors"), 4),
}
FACTORS = {
    "csep.recalculation_rate": 0.5,
    "unregistered.review_factor": 0.6,
    "unregistered.confirmation_factors.shipper_activity": 0.3,
    "unregistered.confirmation_factors.orphaned": 1.4,
    "unregistered.confirmation_factors.unregistered_under_12m": 0.2,
}


@pytest.fixture(scope="module")
def recalculated(charged, tmp_path_factory):
    """Several versions of the workbook by name, after one run of LibreOffice."""
    folder, statement = tmp_path_factory.mktemp("recalculated"), charged.statement
    write_workbook(statement, folder / "untouched.xlsx")
    write_workbook(with_sap(statement, None), folder / "unpriced.xlsx")
    wrong = statement.table.with_columns(pl.col("total_gwh") + 1)
    write_workbook(replace(statement, table=wrong), folder / "wrong.xlsx")
    book = openpyxl.load_workbook(folder / "unpriced.xlsx")
    price_box(book).value = 3.5
    book.save(folder / "priced.xlsx")
    for name, (*_, labels, column) in EDITS.items():
        book = openpyxl.load_workbook(charged.workbook)
        rows(book["Components"], *labels)[0][column].value += EXTRA_KWH
        book.save(folder / f"{name}.xlsx")
    book = openpyxl.load_workbook(charged.workbook)
    for key, value in FACTORS.items():
        rows(book["Factors"], key)[0][1].value = value
    book.save(folder / "factors.xlsx")

    (folder / "profile" / "user").mkdir(parents=True)
    (folder / "profile" / "user" / "registrymodifications.xcu").write_text(ALWAYS_RECALCULATE)
    command = [
        "soffice",
        f"-env:UserInstallation={(folder / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run([*command, "--outdir", folder / "out", *folder.glob("*.xlsx")], check=True, timeout=600)
    return {path.stem: stored(path) for path in (folder / "out").iterdir()}


def test_every_formula_gives_its_stored_value(recalculated, charged):
    live, ours, theirs = openpyxl.load_workbook(charged.workbook), stored(charged.workbook), recalculated["untouched"]
    places = [
        (s.title, cell.coordinate) for s in live for row in s.iter_rows() for cell in row if cell.data_type == "f"
    ]
    assert len(places) > 300
    found, expected = ({place: book[place[0]][place[1]].value for place in places} for book in (theirs, ours))
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


def test_the_recalculation_is_real_for_it_corrects_a_wrong_stored_value(recalculated, charged):
    right = figures(stored(charged.workbook)["AUG table"], "Total")[0]
    assert figures(recalculated["wrong"]["AUG table"], "Total")[0] == pytest.approx(right)


def test_a_price_typed_into_an_empty_box_gives_the_cost(recalculated):
    assert set(figures(recalculated["unpriced"]["AUG table"], "Total")[1]) <= {None, ""}
    quantity, cost = figures(recalculated["priced"]["AUG table"], "Total")
    assert cost == pytest.approx([gwh * 35_000 for gwh in quantity])


def test_changed_factors_give_what_a_real_rerun_does(recalculated, charged, tmp_path):
    home = shutil.copytree(charged.root / "home", tmp_path / "home")
    rerun = aug_pipeline.run(charged.input, home=home, out=tmp_path / "out", parameters=FACTORS)
    for source in ("orphaned", "balancing_factor", "total"):
        expected, before = (
            table.filter(ldz="GB", source=source).select("^.*_gwh$").row(0)
            for table in (rerun.table, charged.statement.table)
        )
        assert expected != pytest.approx(before)
        label = TABLE_ROWS[source]
        assert figures(recalculated["factors"]["AUG table"], label)[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", EDITS)
def test_a_changed_component_gives_what_the_method_would(name, recalculated, charged):
    statement, book, (year, source, sector, *_) = charged.statement, recalculated[name], EDITS[name]
    extra = pl.when(ldz="EA", formula_year=year, source=source, sector=sector).then(EXTRA_KWH).otherwise(0)
    components = statement.components.with_columns(pl.col("permanent_kwh") + extra)
    past = components.filter(pl.col("formula_year") < 2015)
    balance = balancing.balancing_factors(statement.balance.select(*balancing.PLACE, "total_ug_kwh"), past)
    share = balancing.lsp_share(balancing.throughput(statement.consumption, statement.cseps, past))
    table = balancing.aug_table(
        components.filter(formula_year=2015), balancing.forecast_balancing_factors(balance), share
    )
    total = table.filter(ldz="GB", source="total").select("^.*_gwh$").row(0)
    quantity, cost = figures(book["AUG table"], "Total")
    assert quantity == pytest.approx(total, rel=1e-9)
    assert cost == pytest.approx([gwh * 20_000 for gwh in total])
    change = EXTRA_KWH / 1e6 * (1 if name == "forecast" else -1 / 2)
    assert figures(book["Cover"], "Effect of any changes", 1) == [[pytest.approx(change)]]

    month = statement.charged_months
    aqs = statement.charges.unpivot(["dm_aq", "ndm_lsp_aq", "ssp_aq"], index=["month", "shipper"], value_name="aq")
    aqs = aqs.with_columns(sector=pl.col("variable").str.strip_suffix("_aq"))
    prices = pl.select(gas_day=pl.date_range(month["month"][0], month["month"].dt.month_end()[0]))
    amounts = charges.monthly_amounts(
        balancing.unc_form(table), aqs, prices.with_columns(sap=month["sap_pence_per_kwh"][0]), 2015
    )
    expected = charges.shipper_charges(amounts, aqs)["charge_pounds"].to_list()
    nets = [row[8] for row in book["Shipper charges"].values][-len(expected) :]
    assert nets == pytest.approx(expected)
