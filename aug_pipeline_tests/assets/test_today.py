"""Today's extracts: later years, 39 EUCs, monthly AQs, daily reads and volume conversion."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.reconciliation.totals import reconciled_ug
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.method.conversion import volume_conversion
from aug_pipeline.method.profiles import with_stand_ins
from aug_pipeline.parameters.statement import Conversion
from aug_pipeline.problems import collected_notices
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.markets import aug, edit, read


def test_a_market_moved_on_twelve_years_with_todays_codes_has_the_same_total_ug(tmp_path):
    totals = {}
    for years in (0, 12):
        folder = tmp_path / str(years)
        generate(Market(3_000, 2, ldzs=("EA",), years_on=years, todays_codes=bool(years)), folder)
        pipeline = Pipeline(folder, tmp_path / "home")
        places = [
            (step, Partition("EA", year))
            for step in (total_ug, reconciled_ug)
            for year in pipeline.parameters.training_years
        ]
        totals[years] = [pipeline.ensure(*place).read()["total_ug_kwh"].item() for place in places]
    assert {"E2201B", "E2301BND", "E2301BPI", "E2402BNI"} <= set(read(folder / "FACTORS.csv")["EUC"].str.slice(3))
    assert totals[12] == approx(totals[0], rel=1e-9)


@pytest.mark.slow
def test_the_present_day_runs_through_all_three_gas_methods_and_its_planted_conversion_comes_back(tmp_path):
    folder, out = tmp_path / "input", tmp_path / "out"
    generate(Market.of_scenario("present-day", 1_500, 2, ldzs=("EA",), companions=True), folder)
    edit(folder / "CSEPS.csv", lambda rows: rows.filter(pl.col("FORMULA_YEAR") != "01/04/2019"))
    flags = "--input", folder, "--home", tmp_path / "home"
    run = aug("run", *flags, "--out", out)
    for assumed in (
        "has no MPRN created before",
        "long after the modifications",
        "SNCWV_FACTORS are taken to be for 2021",
    ):
        assert assumed in run.stderr
    found, truth = (
        read(path).select(pl.sum("temperature_kwh", "pressure_kwh")).row(0)
        for path in (out / "volume_conversion.csv", folder / "truth/volume_conversion.csv")
    )
    assert found == approx(truth, rel=0.05)
    assert aug("aq", "review", *flags, "--out", out / "aq", "--date", "2025-04-01").exit_code == 0
    assert {"01BND", "01BPD"} <= set(read(out / "aq/aq_review.csv")["new_profile"])
    assert aug("demand", "run", *flags, "--out", out / "demand").exit_code == 0
    assert read(out / "demand/models.csv").filter(profile="03B")["saturday"].to_list() == approx([0.75] * 4, abs=0.03)


def test_stand_ins_cover_the_days_before_and_after_a_profile_but_no_hole():
    rows = [("01B", 1, 1), ("01B", 2, 1), ("01BND", 3, 2), ("01BND", 5, 2), ("01BPD", 5, 3)]
    daily = with_stand_ins(pl.DataFrame(rows, ["profile", "gas_day", "alp"], orient="row")).sort("gas_day")
    assert {name: daily.filter(profile=name)["gas_day", "alp"].rows() for name in ("01B", "01BND", "01BPD")} == {
        "01B": [(1, 1), (2, 1), (3, 2), (5, 2)],
        "01BND": [(1, 1), (2, 1), (3, 2), (5, 2)],
        "01BPD": [(1, 1), (2, 1), (3, 2), (5, 3)],
    }


MONTHS = [date(2012, 7, 1), date(2013, 1, 1)]


def converted(celsius, metres):
    consumption = pl.DataFrame({"band": ["01B", "03B", "04B"], "consumption_kwh": [40.0, 20.0, 30.0]})
    cseps = pl.DataFrame({"profile": ["01BND"], "csep_kwh": [10.0]})
    allocations = pl.DataFrame({"gas_day": MONTHS, "allocated_energy": [1.0, 3.0]})
    temperatures = pl.DataFrame({"month": MONTHS, "temperature_c": celsius, "ldz": "EA"}).drop_nulls()
    altitudes = pl.DataFrame(
        {"altitude_m": [metres], "ldz": "EA"}, {"altitude_m": pl.Float64, "ldz": pl.String}
    ).drop_nulls()
    return volume_conversion(consumption, cseps, allocations, temperatures, altitudes, "EA", 2012, Conversion()).row(0)


@pytest.mark.parametrize(("celsius", "percent"), [([8.0, 8.0], 1.494), ([12.2, 8.0], 0.75 * 1.494)])
def test_cold_gas_and_a_site_at_sea_level(celsius, percent):
    assert converted(celsius, 0) == approx((percent, 0.7 * 0.791), abs=5e-4)


def test_a_part_is_blank_without_all_of_its_feed():
    with collected_notices() as notices:
        assert converted([8.0, None], None) == (None, None)
    assert ["2013-01" in str(notice) for notice in notices] == [True]
