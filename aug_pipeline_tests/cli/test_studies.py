"""`aug sensitivity`, `aug backtest` and the refinements, on a whole small market."""

import json

import openpyxl
import polars as pl
import pytest
from pytest import approx

from aug_pipeline_tests.markets import append, aug, build, read, replace

SECTORS = ["total_gwh", "dm_gwh", "ndm_lsp_gwh", "ssp_gwh"]
BOTH_REFINEMENTS = ("[refinements]", "own_aq = true", "csep_weather = true")


@pytest.fixture(scope="module")
def changes(finished, tmp_path_factory):
    out = tmp_path_factory.mktemp("sensitivity")
    before = sorted(finished.home.glob("store/results/*/*/*"))
    assert aug("sensitivity", "--home", finished.home, "--out", out).exit_code == 0
    assert sorted(finished.home.glob("store/results/*/*/*")) == before
    assert (out / "sensitivity.png").read_bytes().startswith(b"\x89PNG")
    return read(out / "sensitivity.csv")


def national(files):
    return read(files / "aug_table.csv").filter(ldz="GB", source="total").select(SECTORS).row(0)


@pytest.mark.parametrize(
    ("scenario", "old", "new"),
    [
        ("csep.recalculation_rate = 0.48", "recalculation_rate = 0.6", "recalculation_rate = 0.48"),
        ("without 2011/12", "[2011, 2012]", "[2012]"),
        ("churn.source = published", "[csep]", '[churn]\nsource = "published"\n[csep]'),
    ],
)
def test_a_scenario_gives_what_a_real_run_with_that_parameter_does(changes, work, scenario, old, new):
    replace(work.input / "parameters.toml", old, new)
    assert changes.filter(scenario=scenario).select(SECTORS).row(0) == approx(national(build(work.input, work.home)))


def test_every_kind_of_assumption_is_tried_and_ranked(changes):
    kinds = {"unpublished parameter", "Method A or B", "extrapolation", "churn", "training years", "ruling"}
    assert set(changes["group"]) == kinds
    sizes = changes.select(pl.max_horizontal(pl.col("^(total|dm|ndm_lsp|ssp)_change_gwh$").abs()).round(6)).to_series()
    assert sizes.is_sorted(descending=True)


def test_a_throughput_ratio_for_each_ldz_moves_gas_between_sectors_and_adds_none(changes):
    row = changes.filter(pl.col("scenario").str.contains("throughput")).row(0, named=True)
    assert row["total_change_gwh"] == approx(0, abs=1e-9)
    assert row["ssp_change_gwh"] == approx(-row["ndm_lsp_change_gwh"]) != 0


def test_the_backtest_agrees_with_the_statement_and_says_what_it_leaves_out(finished, tmp_path):
    said = aug("backtest", "--home", finished.home, "--out", tmp_path).stdout
    found, balance = read(tmp_path / "backtest.csv").row(0, named=True), read(finished.out / "balance.csv")
    assert found["estimated_gwh"] == approx(balance["estimated_kwh"].sum() / 2e6)
    assert found["total_ug_gwh"] == approx(balance["total_ug_kwh"].sum() / 2e6)
    assert found["low_gwh"] < found["total_ug_gwh"] + found["bias_gwh"] < found["high_gwh"]
    assert "It leaves out" in said and "SYNTHETIC" in said


def test_refinements_are_flagged_everywhere_and_redo_no_meter(work, finished):
    append(work.input / "parameters.toml", *BOTH_REFINEMENTS)
    flag = "NOT THE PUBLISHED METHOD"
    assert flag not in finished.run.stdout and flag in aug("run", *work.flags).stdout
    assert flag in (work.out / "report.html").read_text(encoding="utf-8")
    assert all(flag in sheet["A2"].value for sheet in openpyxl.load_workbook(work.out / "aug_statement.xlsx"))
    assert "refinement_on" in {w["code"] for w in json.loads((work.out / "manifest.json").read_text())["warnings"]}
    assert len(list(work.home.glob("store/results/meter_consumption/EA-2012/*"))) == 1
    before, after = read(finished.out / "balance.csv"), read(work.out / "balance.csv")
    assert after["calculated_kwh"].to_list() == before["calculated_kwh"].to_list()
    assert (after["estimated_kwh"] != before["estimated_kwh"]).all() and (after["csep_kwh"] != before["csep_kwh"]).all()

    meters = pl.read_csv(aug("meters", "--home", work.home, "--year", 2012).stdout_bytes, infer_schema_length=None)
    failed = meters.filter(pl.col("old_aq") > 1, status="no_reads").row(0, named=True)
    explained = aug("explain", failed["mpr_id"], "--year", 2012, "--home", work.home).stdout
    assert "Estimate = ratio x the old AQ" in explained and f"{failed['consumption_kwh']:,.2f} kWh" in explained
    assert aug("sensitivity", "--home", work.home, "--out", work.out).exit_code == 0
