"""What must hold for any market."""

import json
import shutil

import polars as pl
import pytest

from aug_pipeline_tests.markets import assert_same_results, build_figures, build_table, edit, read, small_market


@pytest.fixture(scope="module", params=[3, 11])
def market(request, finished, tmp_path_factory):
    if request.param == 3:
        return finished.input, finished.out, request.param
    root = tmp_path_factory.mktemp("market")
    return root / "input", build_figures(small_market(root / "input", request.param), root / "home"), request.param


def test_row_order_changes_nothing(market, tmp_path):
    folder, files, seed = market
    folder = shutil.copytree(folder, tmp_path / "input")
    for path in [*folder.glob("*.csv"), *folder.glob("snapshots/*.csv")]:
        edit(path, lambda rows: rows.sample(fraction=1, shuffle=True, seed=seed))
    assert_same_results(build_table(folder, tmp_path / "home"), files)


def test_the_account_closes_in_every_ldz_and_year(market):
    _, files, _ = market
    direct = (
        read(files / "components.csv").group_by("ldz", "formula_year").agg(pl.sum("permanent_kwh", "temporary_kwh"))
    )
    account = read(files / "balance.csv").join(direct, on=["ldz", "formula_year"])
    went_to = ["calculated", "estimated", "csep", "permanent", "temporary", "balancing_factor"]
    assert account.height == 4
    assert account.select(pl.sum_horizontal(f"{name}_kwh" for name in went_to)).to_series().to_list() == pytest.approx(
        (account["allocation_kwh"] + account["correction_kwh"]).to_list(), rel=1e-12
    )


def test_the_table_adds_up_across_sectors_and_ldzs(market):
    table = read(market[1] / "aug_table.csv")
    sectors = table["dm_gwh"] + table["ndm_lsp_gwh"] + table["ssp_gwh"]
    assert table["total_gwh"].to_list() == pytest.approx(sectors.to_list())
    zones = table.filter(pl.col("ldz") != "GB").group_by("source", maintain_order=True).agg(pl.sum("total_gwh"))
    assert table.filter(ldz="GB")["total_gwh"].to_list() == pytest.approx(zones["total_gwh"].to_list())


def test_every_row_is_accounted_for_and_the_closing_check_agrees(market):
    codes = {warning["code"] for warning in json.loads((market[1] / "manifest.json").read_text())["warnings"]}
    assert not codes & {"rows_are_accounted_for", "account_closes"}


def test_estimated_consumption_is_close_to_the_planted_truth(market):
    folder, files, _ = market
    truth = read(folder / "truth/balance.csv").filter(pl.col("formula_year") >= 2011)["metered_kwh"].sum()
    balance = read(files / "balance.csv")
    assert balance["calculated_kwh"].sum() + balance["estimated_kwh"].sum() == pytest.approx(truth, rel=0.03)
