"""Single-year models and their smoothing."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from aug_pipeline.demand.analysis import evaluate
from aug_pipeline.demand.calendar import analysis_period, calendar, holiday_periods
from aug_pipeline.demand.model import Model
from aug_pipeline.demand.single_year import Unfit, YearModels
from aug_pipeline.demand.smoothing import smooth
from aug_pipeline.demand.strays import capped, highest_of
from aug_pipeline.problems import collected_notices
from aug_pipeline_tests.demand.series import HIGHEST, RULES, fitted, planted

SEEDS = range(5)


def test_the_holiday_periods_of_2016():
    assert {name: f"{first:%d/%m}-{last:%d/%m}" for name, (first, last) in holiday_periods(2016).items()} == {
        "easter": "23/03-01/04",
        "early_may": "02/05-08/05",
        "spring": "30/05-05/06",
        "summer": "22/07-07/08",
        "late_august": "21/08-30/08",
        "christmas": "21/12-03/01",
    }


@pytest.mark.parametrize(
    ("day", "kind", "summer"),
    [
        ("2016-03-28", "easter_off", False),  # England's alone
        ("2016-08-01", "summer_off", False),  # Scotland's alone
        ("2016-08-02", "summer_working", False),
        ("2016-05-29", "sunday", False),
        ("2016-06-06", "monday_to_thursday", True),
        ("2016-09-25", "sunday", True),
        ("2016-09-26", "monday_to_thursday", False),
        ("2017-01-03", "christmas_off", False),
        ("2017-01-04", "monday_to_thursday", False),
        ("2012-06-05", "spring_off", False),  # moved for a jubilee
        ("2022-09-19", "other_bank_holiday", False),
    ],
)
def test_kinds_of_day(day, kind, summer):
    assert calendar(*[date.fromisoformat(day)] * 2).select("day_type", "summer").row(0) == (kind, summer)


def test_the_years_that_the_source_analyses_over_13_months():
    assert [analysis_period(year).first.month for year in (2013, 2014, 2015, 2016)] == [3, 4, 4, 3]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_slope_weekend_and_holiday_are_recovered_and_nothing_else_is_found(seed):
    found = fitted(planted(seed=seed, friday=0.95, saturday=0.8, sunday=0.7, christmas_off=0.5))
    model, factors = found.plain, [found.plain.factors[day] for day in ("friday", "saturday", "sunday")]
    assert (model.constant, model.slope, model.cwv_intercept) == approx((1_000, -50, 20), rel=0.02)
    assert [*factors, model.factors["christmas_off"]] == approx([0.95, 0.8, 0.7, 0.5], abs=0.02)
    assert (found.reduced, model.cut_off) == (None, None)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_summer_reduction_is_recovered(seed):
    found = fitted(planted(seed=seed, summer=0.8))
    assert (found.reduced.summer_multiplier, found.reduced.slope) == approx((0.8, -50), rel=0.05)
    assert found.plain.summer_multiplier == 1 and found.plain.slope < found.reduced.slope


@pytest.mark.parametrize("seed", SEEDS)
def test_a_planted_cut_off_is_recovered_except_in_bands_01_and_02(seed):
    days = planted(seed=seed, cut_off=14)
    assert fitted(days).plain.cut_off == approx(14, abs=0.25)
    assert [fitted(days, band).plain.cut_off for band in ("01B", "02B")] == [None, None]


@pytest.mark.parametrize(("multiplier", "reduced"), [(0.95, True), (0.951, False)])
def test_a_summer_reduction_must_reach_5_per_cent(multiplier, reduced):
    days = planted(noise=0, summer=multiplier).filter(~pl.col("summer") | (pl.col("gas_day").dt.month() > 5))
    assert (fitted(days).reduced is not None) == reduced


def test_a_cut_off_must_cut_the_mean_square_residual_by_a_fifth():
    assert fitted(planted(noise=0.002, cut_off=15.4)).plain.cut_off == approx(15.4, abs=0.11)
    assert fitted(planted(noise=0.06, cut_off=15.4)).plain.cut_off is None


@pytest.mark.parametrize("slope", [0, 10])
def test_a_flat_or_rising_model_gets_no_slope(slope):
    days = planted(slope=slope, noise=0)
    model = fitted(days).best
    assert (model.slope, model.cwv_intercept, model.cut_off) == (0, None, None)
    assert model.constant == approx(days.filter(day_type="monday_to_thursday")["demand"].mean())


def test_a_model_that_rises_in_cool_weather_is_refitted_to_all_of_its_days():
    days = planted(slope=1, noise=0, summer=0.5)
    assert fitted(days).plain.slope < -10


@pytest.mark.parametrize("seed", SEEDS)
def test_a_flat_loads_summer_reduction_is_not_taken_for_weather(seed):
    model = fitted(planted(seed=seed, slope=0, summer=0.7)).best
    assert (model.summer_multiplier, model.slope) == (approx(0.7, abs=0.02), approx(0, abs=1.5))


@pytest.mark.parametrize("seed", SEEDS)
def test_holiday_factors_are_not_measured_where_the_line_nears_zero(seed):
    days = planted(seed=seed, slope=-70).with_columns(pl.col("demand").clip(0) + 20)
    factors = fitted(days, "02B").plain.factors.values()
    assert min(factors) > 0.7 and max(factors) < 1.2


@pytest.mark.parametrize(("profile", "kept"), [("01B", [1.002, 1]), ("02B", [1, 0.998])])
def test_an_effect_that_is_not_significant_stays_if_it_is_a_rise_in_01b_or_else_a_fall(profile, kept):
    days = planted(noise=0, friday=1.002, saturday=0.998, sunday=1.3)
    twins = pl.concat(days.with_columns(pl.col("demand") * (1 + error)) for error in (-0.1, 0.1)).sort("gas_day")
    factors = fitted(twins, profile).plain.factors
    assert [factors[day] for day in ("friday", "saturday", "sunday")] == approx([*kept, 1.3])


def test_too_few_days_give_no_model():
    with pytest.raises(Unfit, match="only 179 days"):
        fitted(planted().tail(179))
    assert fitted(planted().tail(180)).plain.slope < 0


def year(multiplier=1.0, **figures):
    plain = Model(**{"constant": 100, "slope": -5} | figures)
    return YearModels(plain, replace(plain, slope=-4, summer_multiplier=multiplier) if multiplier < 1 else None)


def test_the_sources_example_of_smoothing():
    model = smooth([year(1.000), year(0.820), year(0.840)], HIGHEST, RULES)
    assert (round(model.summer_multiplier, 3), model.slope) == (0.887, approx(-13 / 3))


def test_a_mean_multiplier_of_exactly_0_9_is_not_applied():
    model = smooth([year(1.0), year(0.85), year(0.85)], HIGHEST, RULES)
    assert (model.summer_multiplier, model.slope) == (1, approx(-5))


def test_years_weigh_the_same_and_the_newest_sets_the_scale():
    years = [
        year(constant=1_000, slope=-60, factors={"sunday": 0.9, "easter_off": 0.5}),
        year(constant=10, slope=-0.3, cut_off=13, factors={"sunday": 0.8}),
        year(constant=200, slope=-6, factors={"sunday": 1.0, "easter_off": 0.7}),
    ]
    model = smooth(years, HIGHEST, RULES)
    assert (model.constant, model.slope, model.cut_off) == approx((200, -8, 15))
    assert model.factors == approx({"sunday": 0.9, "easter_off": 0.6})
    assert smooth([year()] * 3, 15.1, RULES).cut_off is None


def test_a_holiday_with_no_factor_is_an_ordinary_day():
    days = calendar(date(2016, 3, 24), date(2016, 3, 26))
    model = Model(100, -5, factors={"easter_working": 0.9, "friday": 0.8, "saturday": 0.7})
    assert model.demand(days, np.zeros(3)).tolist() == approx([90, 80, 70])


@pytest.mark.parametrize(("value", "kept"), [(18.0, HIGHEST), (18.1, None)])
def test_a_stray_cwv_cannot_set_the_highest(value, kept):
    days = planted()
    days[100, "cwv"] = value
    with collected_notices() as notices:
        assert (highest_of(days, "EA", RULES), capped(days, "EA", RULES)["cwv"][100]) == (HIGHEST, kept)
    assert len(notices) == (kept is None)
    assert highest_of(days, "EA", RULES.model_copy(update={"highest_cwv": {"EA": 15.0}})) == 15


def test_weather_that_does_not_level_off_is_not_capped():
    days = pl.DataFrame({"cwv": np.linspace(0, 17, 400)})
    assert highest_of(days, "EA", RULES) == 17


def test_christmas_day_has_its_own_factor_and_an_older_model_uses_the_periods():
    factors = fitted(planted(noise=0, christmas_day=0.2, boxing_or_new_years_day=0.4, christmas_off=0.8)).best.factors
    assert [factors[day] for day in ("christmas_day", "boxing_or_new_years_day", "christmas_off")] == approx(
        [0.2, 0.4, 0.8]
    )
    older = Model(1, 0, factors={"christmas_off": 0.7})
    assert older.day_factors(calendar(date(2012, 12, 25), date(2012, 12, 26))).tolist() == [0.7, 0.7]


def test_the_standard_errors_are_those_of_least_squares():
    days = planted()
    weekdays, fit = days.filter(day_type="monday_to_thursday"), fitted(days, "02B").plain.fit
    _, covariance = np.polyfit(weekdays["cwv"], weekdays["demand"], 1, cov=True)
    assert [fit["slope_standard_error"], fit["constant_standard_error"]] == approx(np.sqrt(np.diag(covariance)))
    assert 0.99 < fit["r_squared"] < fitted(planted(noise=0)).plain.fit["r_squared"] == approx(1)


def test_a_shift_in_level_is_no_error_in_shape():
    row = evaluate({"04B": Model(1_100, -55)}, planted(noise=0).with_columns(profile=pl.lit("04B"))).row(0, named=True)
    assert (row["bias"], row["shape"]) == approx((0.1, 0))
