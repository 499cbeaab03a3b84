"""The companion methods through their commands, and the whole way from a demand sample to a statement."""

import json
import shutil
from datetime import date
from types import SimpleNamespace

import dagster as dg
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.definitions import defs
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.demand.series import planted
from aug_pipeline_tests.markets import append, aug, build, edit, read, replace
from aug_pipeline_tests.promises.surface import broken_columns, columns_in

REVIEW = ("aq", "review", "--date", "2013-04-01")
METER_FEEDS = ("METER_READS_*", "METER_INFO_*", "ANNUAL_QUANTITY_*", "FACTORS*")


def run(command, folder, root):
    out = root / command[0]
    result = aug(*command, "--input", folder, "--home", root / "home", "--out", out)
    assert result.exit_code == 0, result.output
    return out


def only(market, folder, *patterns):
    folder.mkdir()
    for path in (path for pattern in patterns for path in market.input.glob(pattern)):
        shutil.copy(path, folder)
    return folder


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    root = tmp_path_factory.mktemp("companions")
    generate(Market(1_500, 4, ldzs=("SC",), companions=True), root / "input")
    edit(root / "input/SETTLEMENT_VOLUMES.csv", lambda rows: rows.filter(pl.col("GSP_GROUP").is_in(["_A", "_P"])))
    commands = (REVIEW, ("demand", "run"), ("losses", "run"))
    return SimpleNamespace(root=root, input=root / "input", **{c[0]: run(c, root / "input", root) for c in commands})


def test_each_method_leaves_its_partitions_in_dagster_and_a_workbook_that_says_it_is_synthetic(market):
    with open_instance(market.root / "home") as instance:
        made = {name: instance.get_materialized_partitions(dg.AssetKey(name)) for name in ("final_aq", "euc_models")}
        assert made == {"final_aq": {"2013|SC"}, "euc_models": {"SC"}}
        assert len(instance.get_materialized_partitions(dg.AssetKey("abnormal_adjustment"))) == 20
    for out in (market.aq, market.demand, market.losses):
        book = openpyxl.load_workbook(next(out.glob("*.xlsx")))
        assert all("SYNTHETIC" in sheet["A2"].value for sheet in book) and any(sheet._charts for sheet in book)
        assert "rows_are_accounted_for" not in next(out.glob("*manifest.json")).read_text()


@pytest.mark.parametrize("method", ["aq", "demand", "losses"])
def test_every_released_column_is_kept(market, method):
    assert broken_columns(method, columns_in(getattr(market, method))) == []


def test_an_unchanged_rerun_recomputes_nothing(market):
    for command in (REVIEW, ("demand", "run"), ("losses", "run")):
        flags = "--input", market.input, "--home", market.root / "home", "--out", market.root / command[0]
        assert "nothing was recomputed" in aug(*command, *flags).stderr


def test_a_companions_last_asset_makes_all_that_it_needs_as_in_the_web_ui(market, tmp_path):
    workspace = Folders(input=str(market.input), home=str(tmp_path / "home"), out=str(tmp_path / "out"))
    with open_instance(tmp_path / "home") as instance:
        dg.materialize(defs.assets, selection=["losses_report"], resources={"workspace": workspace}, instance=instance)
        assert "_P|2009" in instance.get_materialized_partitions(dg.AssetKey("abnormal_adjustment"))
    name = "abnormal_adjustments.csv"
    assert_frame_equal(read(tmp_path / "out/losses" / name), read(market.losses / name))


def test_a_method_with_no_feeds_is_materialised_with_a_note_and_publishes_nothing(tmp_path):
    (tmp_path / "input").mkdir()
    workspace = Folders(**{name: str(tmp_path / name) for name in ("input", "home", "out")})
    selection = ["settlement_volumes", "losses_report", "demand_analysis"]
    result = dg.materialize(defs.assets, selection=selection, resources={"workspace": workspace})
    assert "Note" in result.asset_materializations_for_node("losses_report")[0].metadata
    assert not (tmp_path / "out").exists()


def test_planted_settlement_adjustments_come_back(market):
    truth = read(market.input / "truth/abnormal_adjustments.csv").filter(pl.col("gsp_group").is_in(["_A", "_P"]))
    found = read(market.losses / "abnormal_adjustments.csv")
    assert_frame_equal(found[:, :5], truth, rel_tol=1e-9, abs_tol=1e-5)


def test_settlement_volumes_are_enough_and_a_missing_day_leaves_the_last_results(market, tmp_path):
    folder = only(market, tmp_path / "input", "SETTLEMENT_VOLUMES.csv")
    flags = "--input", folder, "--home", tmp_path / "home", "--out", tmp_path / "losses"
    assert "losses.stable_years is not set" in aug("losses", "run", *flags).stderr
    append(folder / "parameters.toml", "[losses]", "stable_years = [2004, 2005]")
    append(folder / "parameters.toml", "years = [2009]")
    assert "losses.years must be all" in aug("losses", "run", *flags).stderr
    replace(folder / "parameters.toml", "\nyears = [2009]", "")
    assert aug("check", folder).exit_code == 0
    before = (run(("losses", "run"), folder, tmp_path) / "reporting_bases.csv").read_text()
    edit(folder / "SETTLEMENT_VOLUMES.csv", lambda rows: rows.filter(pl.col("SETTLEMENT_DATE") != "2010-07-04"))
    refused = aug("losses", "run", *flags)
    assert refused.exit_code == 2 and "_A is missing the settlement day 04/07/2010" in refused.stderr
    assert (tmp_path / "losses/reporting_bases.csv").read_text() == before and "run_date" not in before


def test_the_review_is_near_the_planted_aqs_and_judges_the_challenges(market):
    rows = read(market.aq / "aq_review.csv")
    assert rows.columns[:6] == ["mpr_id", "status", "start_read_date", "end_read_date", "old_aq", "new_aq"]
    planted_aqs = read(market.input / "ANNUAL_QUANTITY_SC.csv").filter(AQ_EFFECTIVE_DATE="01/10/2013")
    both = rows.filter(status="calculated").join(planted_aqs, left_on="mpr_id", right_on="MPR_ID")
    assert both.height > 0.7 * rows.height and (both["new_aq"] / both["AQ"]).median() == approx(1, abs=0.02)
    for name in ("amendment_outcomes.csv", "appeal_outcomes.csv"):
        assert {"AC", "RJ"} <= set(read(market.aq / name)["outcome"])
    amended = read(market.aq / "amendment_outcomes.csv").filter(outcome="AC").join(rows, on="mpr_id")
    assert amended["new_aq"].to_list() == amended["requested_aq"].to_list()


def test_the_review_needs_only_four_feeds_and_adds_to_the_history_in_batches_too(market, tmp_path, monkeypatch):
    monkeypatch.setenv("AUG_MEMORY_BUDGET_MIB", "1")
    folder = only(market, tmp_path / "input", *METER_FEEDS)
    edit(folder / "ANNUAL_QUANTITY_SC.csv", lambda rows: rows.with_columns(pl.col("EUC").str.replace("SC", "LO")))
    edit(folder / "ANNUAL_QUANTITY_SC.csv", lambda rows: rows.filter(pl.col("AQ_EFFECTIVE_DATE") != "01/10/2013"))
    out = run(REVIEW, folder, tmp_path)
    rows, history = read(out / "aq_review.csv"), read(out / "ANNUAL_QUANTITY.csv")
    whole = read(market.aq / "aq_review.csv").join(rows.filter(site_type_flag="N"), on="mpr_id", suffix="_batched")
    primes = whole["mpr_id"].is_in(read(market.input / "SUBS.csv")["PRIME_MPR_ID"].implode())  # gross, without SUBS
    assert_frame_equal(*(whole.filter(~primes).select(aq=name) for name in ("system_aq", "system_aq_batched")))
    added = history.filter(AQ_EFFECTIVE_DATE="2013-10-01")
    assert history.height - added.height == read(folder / "ANNUAL_QUANTITY_SC.csv").height
    assert added.select("MPR_ID", "AQ").rows() == rows.filter(status="calculated").select("mpr_id", "new_aq").rows()
    assert added["EUC"].str.starts_with("LO:E13").all()
    assert aug(*REVIEW, "--input", folder, "--out", folder).exit_code == 2


def test_the_speculative_calculator_agrees_with_an_amendment(market):
    row = (
        read(market.aq / "amendment_outcomes.csv")
        .join(read(market.aq / "aq_review.csv"), on="mpr_id")
        .row(0, named=True)
    )
    asked = read(market.input / "AQ_AMENDMENTS.csv").filter(MPR_ID=row["mpr_id"]).row(0, named=True)
    command = ["aq", "calculate", "--input", market.input, "--home", market.root / "home", "--ldz", "sc"]
    command += ["--profile", row["profile"], "--units", asked["UNITS"], *["--imperial"] * (asked["IMP_IND"] == "Y")]
    command += [
        "--correction-factor",
        asked["CORRECTION_FACTOR"],
        "--start",
        asked["START_READ_DATE"],
        asked["START_READ"],
    ]
    assert (
        f"AQ: {row['speculative_aq']:,.0f} kWh"
        in aug(*command, "--end", asked["END_READ_DATE"], asked["END_READ"]).stdout
    )
    refused = aug(*command, "--end", asked["START_READ_DATE"], asked["END_READ"])
    assert refused.exit_code == 2 and "six months and a day" in refused.stderr


def test_the_markets_planted_demand_is_recovered_and_every_alp_averages_1(market):
    smoothed = read(market.demand / "models.csv").filter(pl.col("formula_year").is_null())
    models = {row["profile"]: row for row in smoothed.iter_rows(named=True)}
    assert (models["01B"]["sunday"], models["03B"]["sunday"]) == approx((1.04, 0.7), abs=0.03)
    assert (models["03B"]["summer_multiplier"], models["04B"]["summer_multiplier"]) == approx((1, 0.85), abs=0.04)
    assert models["07B"] | {"profile": "08B"} == approx(models["08B"])
    assert read(market.demand / "profiles.csv").group_by("profile").agg(pl.mean("alp"))["alp"].to_list() == approx(
        [1] * len(models)
    )
    factors = dict(read(market.demand / "load_factors.csv").select("profile", "load_factor").rows())
    assert 0.25 < factors["01B"] < factors["09B"] < 0.75


def test_the_fall_back_puts_last_years_models_on_this_years_calendar(market, tmp_path):
    folder = only(market, tmp_path / "input", "CWV.csv")
    assert "SAMPLE_DEMAND" in aug("demand", "run", "--input", folder, "--home", tmp_path / "home").stderr
    shutil.copy(market.demand / "DEMAND_MODELS.csv", folder)
    out = run(("demand", "run", "--fall-back"), folder, tmp_path)
    assert json.loads((out / "demand_analysis_manifest.json").read_text())["parameters"]["demand"]["gas_year"] == 2015
    before, after = (read(each / "load_factors.csv") for each in (market.demand, out))
    assert after["last_years_load_factor"].to_list() == approx(before["load_factor"].to_list())
    alp = dict(read(out / "profiles.csv").filter(profile="03B").select("gas_day", "alp").rows())
    assert alp["2015-11-15"] / alp["2015-11-16"] == approx(0.7, abs=0.03)  # a Sunday, and a Monday


def test_from_sample_demand_to_factors_to_new_aqs_to_a_statement(market, tmp_path):
    folder = shutil.copytree(market.input, tmp_path / "input")
    replace(folder / "parameters.toml", "[2009, 2010, 2011, 2012]", "[2012]")
    shutil.copy(market.demand / "FACTORS.csv", folder)
    history = run(REVIEW, folder, tmp_path) / "ANNUAL_QUANTITY.csv"
    shutil.copy(history, folder / "ANNUAL_QUANTITY_SC.csv")
    balance = read(build(folder, tmp_path / "home") / "balance.csv").row(0, named=True)
    truth = read(folder / "truth/balance.csv").filter(formula_year=2012)["metered_kwh"].item()
    assert balance["calculated_kwh"] + balance["estimated_kwh"] == approx(truth, rel=0.04)
    meters = pl.read_parquet(next(tmp_path.glob("home/store/results/meter_consumption/SC-2012/*/result.parquet")))
    new = read(tmp_path / "aq/aq_review.csv").filter(status="calculated").join(meters, on="mpr_id", suffix="_used")
    assert (
        new.filter(old_aq_date_used=date(2013, 10, 1)).select(pl.col("new_aq") == pl.col("old_aq_used")).to_series()
    ).all()
    assert new.height > 1_000


def test_predict_reads_a_portal_export_and_a_plain_file(tmp_path):
    days = pl.concat(planted(year, seed=year) for year in (2011, 2012, 2013))
    days.select(Date="gas_day", kWh="demand").write_csv(tmp_path / "demand.csv")
    day = pl.col("gas_day").dt.strftime("%d/%m/%Y")

    def version(time, value, item="Composite Weather Variable - Actual"):
        columns = {"Applicable At": day + f" {time}", "Applicable For": day, "Data Item": pl.lit(item), "Value": value}
        return days.head(-1).select(**columns)

    normal = version("23:00:00", "sncwv", "Composite Weather Variable - Normal")
    pl.concat([version("11:30:00", "cwv"), version("9:45:00", "sncwv"), normal]).write_csv(tmp_path / "cwv.csv")
    files = "--demand", tmp_path / "demand.csv", "--cwv", tmp_path / "cwv.csv", "--out", tmp_path / "out"
    said = aug("demand", "predict", *files, "--train", "2011,2012", "--year", 2013).stdout
    predicted = read(tmp_path / "out/predicted.csv")
    assert predicted.columns[:2] == ["gas_day", "predicted_kwh"] and predicted["gas_day"][-1] == "2014-03-30"
    assert (predicted["predicted_kwh"] / predicted["actual_kwh"] - 1).abs().mean() < 0.025
    assert "Mean absolute error over 364 days" in said
    assert aug("demand", "predict", *files, "--train", "2011,twelve", "--year", 2013).exit_code == 2
