"""A market that is settled as it has been since June 2017, with and without a statement."""

import json
import shutil
from datetime import date

import dagster as dg
import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import aug_pipeline
from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds import read_feed
from aug_pipeline.orchestration.automation import sensors
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.problems import InputError
from aug_pipeline.synthetic import Market, generate
from aug_pipeline.terms import ESTIMATES, formula_year
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import append, aug, build, edit, read, replace
from aug_pipeline_tests.orchestration.conftest import Daemon

DAY = pl.col("GAS_DAY").str.to_date("%d/%m/%Y")


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    place = folders(tmp_path_factory.mktemp("today"))
    generate(Market.of_scenario("present-day-price-shock", 1_200, 4, ldzs=("EA",), daily_read_share=0.0), place.input)
    replace(place.input / "parameters.toml", "[2021, 2022, 2023, 2024]", "[2023]")
    place.files = build(place.input, place.home)
    return place


@pytest.fixture
def work(today, tmp_path):
    shutil.copytree(today.root, tmp_path / "work")
    return folders(tmp_path / "work")


def warnings_of(files):
    return [tuple(each.values()) for each in json.loads((files / "manifest.json").read_text())["warnings"]]


def every_total(place):
    """The published method's year, and then our months."""
    pipeline = Pipeline(place.input, place.home)
    results = pipeline.ensure(total_ug, Partition("EA", 2023)), pipeline.ensure(reconciled_months, Partition())
    return pl.concat(each.read()["total_ug_kwh"] for each in results).to_list()


def test_both_methods_balance_against_allocations_plus_uig(today):
    truth = read(today.input / "truth/balance.csv").filter(formula_year=2023)["allocation_kwh"].item()
    for name in ("balance.csv", "reconciled.csv"):
        assert read(today.files / name)["allocation_kwh"][0] == truth
    assert "uig_not_supplied" not in dict(warnings_of(today.files))


def test_the_two_parts_add_up_and_lagging_aqs_come_back(today):
    months = read(today.files / "reconciled_months.csv").filter(ldz="EA")
    assert months.columns[10:12] == ["uig_kwh", "deeming_error_kwh"]
    uig, correction, deeming, ug = months["uig_kwh", "correction_kwh", "deeming_error_kwh", "total_ug_kwh"]
    assert (uig + correction).to_list() == approx((deeming + ug).to_list())
    used = months.select(pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")).to_series()
    deemed = read(today.input / "ALLOCATIONS.csv").filter(DAY.is_between(date(2023, 4, 1), date(2024, 3, 31)))
    assert deeming[:12].sum() == approx(used[:12].sum() - deemed["ALLOCATED_ENERGY"].sum())
    assert deeming[:12].sum() < -0.05 * used[:12].sum() < 0 < ug[:12].sum()
    shares = read(today.files / "uig_shares.csv").group_by("month").agg(pl.sum("uig_kwh")).sort("month")
    assert shares["uig_kwh"].to_list() == approx(uig[-6:].to_list())
    assert "How much of UIG will stay?" in (today.files / "report.html").read_text("utf-8")


@pytest.mark.parametrize("seed", range(2))
def test_moving_any_amount_between_allocations_and_uig_changes_no_total(work, today, seed):
    rows, rng = read(work.input / "ALLOCATIONS.csv"), np.random.default_rng(seed)
    moved = rows["ALLOCATED_ENERGY"] * rng.uniform(-3, 1, rows.height).round(2)
    rows.with_columns(pl.col("ALLOCATED_ENERGY") - moved).write_csv(work.input / "ALLOCATIONS.csv")
    by_day = rows.with_columns(moved=moved).group_by("GAS_DAY").agg(pl.sum("moved"))
    uig = read(work.input / "UIG.csv").join(by_day, on="GAS_DAY")
    uig.select("GAS_DAY", "LDZ", pl.col("UIG_ENERGY") + pl.col("moved")).write_csv(work.input / "UIG.csv")
    assert every_total(work) == approx(every_total(today), rel=1e-6, abs=0.01)


def test_uig_from_its_terms_gives_the_same_totals(work, today):
    ndm = read(work.input / "ALLOCATIONS.csv").group_by("GAS_DAY").agg(pl.sum("ALLOCATED_ENERGY"))
    terms = {"LDZ_ENERGY": pl.col("ALLOCATED_ENERGY") + pl.col("UIG_ENERGY") + 1100, "DM_ENERGY": 1000}
    rows = read(work.input / "UIG.csv").join(ndm, on="GAS_DAY").select("GAS_DAY", "LDZ", **terms, SHRINKAGE_ENERGY=100)
    rows.write_csv(work.input / "UIG.csv")
    assert every_total(work) == approx(every_total(today))


def test_a_portal_export_takes_d_plus_6_and_the_last_revision(tmp_path):
    header = "Applicable At,Applicable For,Data Item,Value,Generated Time,Quality Indicator\n"
    line = '{0}/01/2024 11:00:00,{1}/01/2024,"Demand, {2} LDZ({3}), D+{4}",{5},{0}/01/2024 11:05:00,A\n'.format
    early = [line("22", "21", "Actual UIG,", "EA", 1, 10), line("23", "22", "Actual UIG,", "EA", 1, -20)]
    late = [line(at, "21", "Actual UIG,", "EA", 6, kwh) for at, kwh in (("27", 11), ("29", 12), ("30", ""))]
    (tmp_path / "UIG_1.csv").write_text(header + "".join([*early, line("02", "01", "Actual,", "SC", 1, 9e9)]))
    (tmp_path / "UIG_6.csv").write_text(header + "".join(late))
    expected = [(date(2024, 1, 21), "EA", 12), (date(2024, 1, 22), "EA", -20)]
    assert read_feed(tmp_path, "UIG")["gas_day", "ldz", "uig_energy"].rows() == expected
    (tmp_path / "UIG_1.csv").write_text(header + line("02", "01", "Actual,", "SC", 1, 9e9))
    checked = aug("check", tmp_path / "UIG_1.csv")
    assert checked.exit_code == 2 and "no figure for an item such as" in checked.stderr


def test_without_uig_the_run_completes_and_first_says_that_it_is_not_ug(work):
    (work.input / "UIG.csv").unlink()
    assert "These figures are not UG" in aug("check", work.input).stderr
    files = build(work.input, work.home)
    code, message = warnings_of(files)[0]
    assert code == "uig_not_supplied" and "Supply UIG.csv" in message
    assert "Do not rely on these figures yet.</b> These figures are not UG" in (files / "report.html").read_text(
        "utf-8"
    )
    assert read(files / "reconciled_months.csv")["uig_kwh"].count() == 0
    append(work.input / "parameters.toml", "[uig]", "in_allocations = true")
    assert "uig_not_supplied" not in dict(warnings_of(build(work.input, work.home)))


def test_missing_days_are_named_and_never_zero(work):
    edit(work.input / "UIG.csv", lambda rows: rows.filter(~DAY.is_between(date(2025, 1, 30), date(2025, 2, 1))))
    files = build(work.input, work.home)
    assert "3 days: 30/01/2025 to 01/02/2025" in dict(warnings_of(files))["uig_days_missing"]
    months = read(files / "reconciled_months.csv").filter(pl.col("total_ug_kwh").is_null(), ldz="EA")
    assert months["month"].to_list() == ["2025-01", "2025-02"]
    assert "They leave out January 2025 to February 2025" in (files / "report.html").read_text("utf-8")
    edit(work.input / "UIG.csv", lambda rows: rows.filter(DAY.ne(date(2023, 6, 5))))
    with pytest.raises(InputError, match="UIG: LDZ EA lacks 1 day: 05/06/2023"):
        build(work.input, work.home)


@pytest.fixture
def smaller(today, tmp_path):
    """`aug init --monthly`, filled with the 18 months from May 2024, which hold no whole formula year."""
    place, days = folders(tmp_path), (date(2024, 5, 1), date(2025, 10, 31))
    assert aug("init", "--monthly", place.input).exit_code == 0
    for template in place.input.glob("*.csv"):
        rows = pl.read_csv(min(today.input.glob(f"{template.stem}*.csv")), infer_schema=False)
        for column in {"GAS_DAY", "METER_READ_DATE"} & set(rows.columns):
            rows = rows.filter(pl.col(column).str.to_date("%d/%m/%Y").is_between(*days))
        rows.write_csv(template)
    return place


def test_a_high_ug_without_cseps_is_unfit_everywhere_and_names_that_feed(smaller):
    (smaller.input / "CSEPS.csv").unlink(missing_ok=True)
    append(smaller.input / "parameters.toml", "[checks]", "maximum_ug_share = 0.001")
    run = aug("monthly", "--strict", *smaller.flags)
    (high,) = read(smaller.out / "findings.csv").filter(code="ug_share_of_allocation").to_dicts()
    assert (run.exit_code, high["feed"], high["ldz"], high["makes_unfit"]) == (1, "CSEPS", "EA", True)
    cover = openpyxl.load_workbook(smaller.out / "monthly.xlsx")["Cover"]
    with open_instance(smaller.home) as instance:
        made = instance.get_latest_materialization_event(dg.AssetKey("monthly_report")).asset_materialization
    files = ((smaller.out / name).read_text("utf-8") for name in ("report.html", "manifest.json"))
    page = " ".join(made.metadata[label].value for label in ("Verdict", "Why it is not fit"))
    for said in (run.stdout, str(list(cover.values)), page, *files):
        assert "Not fit to publish" in said and "Supply CSEPS" in " ".join(said.split())


def test_the_smaller_set_gives_the_months_with_one_command(smaller, today):
    settings = smaller.input / "parameters.toml"
    settings.write_text(f"sap_pence_per_kwh = 2.5\n{settings.read_text()}")
    checked = aug("check", smaller.input)
    assert checked.exit_code == 0 and "Checked for: monthly" in checked.stdout
    assert "Missing, and required: none" in checked.stdout
    run = aug("monthly", *smaller.flags)
    assert run.exit_code == 0, run.output
    assert "their gas counts as UG" in run.stderr and "at 2.5 p/kWh" in " ".join(run.stdout.split())
    months = read(smaller.out / "reconciled_months.csv").filter(ldz="EA")
    assert (months.height, months["month"][0]) == (18, "2024-05")
    whole = read(today.files / "reconciled_months.csv").filter(ldz="EA").join(months.select("month"), on="month")
    assert_frame_equal(*(each["month", "allocation_kwh", "uig_kwh"] for each in (months, whole)))
    used = [(each["between_reads_kwh"] + each["filled_kwh"]).sum() for each in (months, whole)]
    assert used[0] == approx(used[1], rel=0.05)
    assert "UG month by month" in (smaller.out / "report.html").read_text("utf-8")
    assert "nothing was recomputed" in aug("run", *smaller.flags).stderr
    assert aug("status", "--home", smaller.home).stdout.endswith("The monthly report is up to date.\n")


def test_a_monthly_home_gives_its_meters_and_conversion_in_years_that_are_not_whole(smaller):
    every = pl.date_range(date(2024, 5, 1), date(2025, 10, 1), "1mo", eager=True)
    celsius = pl.Series([3.0 if month.month in (12, 1, 2) else 12.2 for month in every])
    pl.DataFrame({"LDZ": "EA", "MONTH": every, "TEMPERATURE_C": celsius}).write_csv(
        smaller.input / "GAS_TEMPERATURES.csv"
    )
    append(smaller.input / "ALTITUDES.csv", "LDZ,ALTITUDE_M", "EA,0")
    day, reads = pl.col("METER_READ_DATE").str.to_date("%d/%m/%Y"), read(smaller.input / "METER_READS.csv")
    actual = reads.filter(~pl.col("READ_TYPE_CODE").is_in(ESTIMATES).fill_null(False), day < date(2025, 3, 1))
    largest = actual.filter(pl.len().over("MPR_ID") > 5).sort(pl.max("AQ").over("MPR_ID"), day).row(-1, named=True)
    is_later = (pl.col("MPR_ID") == str(largest["MPR_ID"])) & (day >= date(2025, 3, 1))
    edit(smaller.input / "METER_READS.csv", lambda rows: rows.filter(~is_later))
    assert aug("monthly", *smaller.flags).exit_code == 0
    home, year = ("--home", smaller.home), formula_year(pl.col("month").str.to_date("%Y-%m")).alias("formula_year")
    months = read(smaller.out / "reconciled_months.csv").filter(ldz="EA").with_columns(year, celsius=celsius)

    meters = read(aug("meters", *home).stdout.encode())
    sums = meters.group_by("formula_year", "first_day", "last_day", maintain_order=True).agg(pl.sum("reconciled_kwh"))
    assert sums[:, :3].rows() == [(2024, "2024-05-01", "2025-03-31"), (2025, "2025-04-01", "2025-10-31")]
    ndm = pl.col("between_reads_kwh") + pl.col("filled_kwh")
    by_year = months.group_by("formula_year", maintain_order=True)
    assert sums["reconciled_kwh"].to_list() == approx(by_year.agg(kwh=ndm.sum())["kwh"].to_list())
    refused = aug("meters", "--year", 2023, *home)
    assert refused.exit_code == 2 and "choose from 2024, 2025" in refused.stderr

    results, newest = aug_pipeline.load(smaller.home), meters.filter(formula_year=2025)
    assert results.meters(year=2025).collect().height == newest.height and "UG" in repr(results)
    for kind in (pl.col("share_between_reads") > 0.5, pl.col("mpr_id") == largest["MPR_ID"]):
        meter = newest.filter(kind).row(0, named=True)
        words = aug("explain", meter["mpr_id"], "--year", 2025, *home).stdout
        assert f"estimate: {meter['reconciled_kwh']:,.2f} kWh" in words and "01/04/2025 to 31/10/2025" in words
        assert words.strip() == results.explain(meter["mpr_id"], 2025)
    assert largest["METER_READ_DATE"] in words

    (unread,) = read(smaller.out / "unread_meters.csv").filter(mpr_id=largest["MPR_ID"]).to_dicts()
    assert f"{date.fromisoformat(unread['last_read_date']):%d/%m/%Y}" == largest["METER_READ_DATE"]
    assert unread["last_read_value"] == largest["METER_READ_VAL"]
    assert largest["METER_READ_DATE"] in (smaller.out / "report.html").read_text("utf-8")

    parts, used = read(smaller.out / "volume_conversion.csv"), ndm + pl.col("csep_kwh")
    cold = (used * (285.35 / (273.15 + pl.col("celsius")) - 1)).sum()
    expected = by_year.agg(cold=cold, low=used.sum() * (1034.25 / 1026.136 - 1))
    assert parts["formula_year", "months"].rows() == [(2024, 11), (2025, 7)]
    assert parts["temperature_kwh"].to_list() == approx(expected["cold"].to_list(), abs=1e-3)
    assert (parts["pressure_kwh"] / expected["low"]).is_between(0.1, 0.99).all()  # larger sites have their own factor


def test_a_sensor_keeps_the_smaller_set_current_and_the_web_ui_can_make_its_assets(smaller, monkeypatch):
    with open_instance(smaller.home) as instance:
        daemon = Daemon(smaller, instance)
        monkeypatch.setattr(sensors, "time", daemon)
        daemon.look("monthly_feeds")
        assert daemon.tick(21) == {}
        request = daemon.look("monthly_feeds")
        assert daemon.run(request.job_name, request.tags).success
        assert (smaller.out / "monthly/report.html").exists()
        assert isinstance(daemon.look("monthly_feeds"), dg.SkipReason)
        assert daemon.materialise(["ldz_months"], "EA", "EA").success
        daemon.look()
        assert daemon.check("reconciled_months").passed
        edit(smaller.input / "UIG.csv", lambda rows: rows.with_columns(UIG_ENERGY=0))
        daemon.look()
        assert not daemon.check("reconciled_months").passed
