"""The backtest finds a planted bias, and its interval holds the truth as often as it says."""

from datetime import date

import numpy as np
import polars as pl
from pytest import approx

from aug_pipeline.method import backtest, scale_up
from aug_pipeline.method.statuses import STATUS
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import BAND
from aug_pipeline_tests.method.frames import DEFAULTS


def meters(aq, kwh, failed):
    return pl.DataFrame({"old_aq": aq, "kwh": kwh, "failed": failed}).select(
        "old_aq",
        mpr_id=pl.int_range(pl.len()),
        band=pl.lit("01B", BAND),
        status=pl.when("failed").then(pl.lit("no_reads")).otherwise(pl.lit("calculated")).cast(STATUS),
        old_aq_date=date(2013, 10, 1),
        cwaalp=365.0,
        year_fraction=1.0,
        consumption_kwh=pl.when(~pl.col("failed")).then("kwh"),
    )


def result_of(rows, parameters=DEFAULTS, years=(2012,)):
    nowhere = scale_up.summarise_sample(rows.clear(), parameters)
    sums = backtest.backtest_ldz([(year, rows, nowhere) for year in years], parameters, seed=0)
    total_ug = pl.DataFrame({"ldz": "EA", "formula_year": years, "total_ug_kwh": 1e6})
    return backtest.intervals(sums.with_columns(ldz=pl.lit("EA")), total_ug).row(0, named=True)


def leaning_to_large(seed, count=1_500):
    rng = np.random.default_rng(seed)
    aq = rng.uniform(2_000, 30_000, count)
    return aq, aq * rng.uniform(0.5, 1.5, count), rng.random(count) < aq / 100_000


def test_failures_that_are_all_large_are_found_to_be_underestimated():
    aq = [10_000.0] * 200 + [30_000.0] * 250
    result = result_of(meters(aq, aq, [False] * 400 + [True] * 50))
    assert result["estimated_gwh"] == approx(50 * 20_000 / 1e6)
    assert result["bias_gwh"] == approx(50 * -10_000 / 1e6, rel=0.02)
    assert (result["low_gwh"] + result["high_gwh"]) / 2 == approx(1 + result["bias_gwh"])


def test_an_estimate_from_the_meters_own_aq_has_no_such_bias():
    aq = [10_000.0] * 200 + [30_000.0] * 250
    refined = Parameters(refinements={"own_aq": True})
    result = result_of(meters(aq, aq, [False] * 400 + [True] * 50), refined)
    assert (result["estimated_gwh"], result["bias_gwh"]) == approx((1.5, 0), abs=1e-9)


def test_the_interval_holds_the_truth_about_95_times_in_100():
    misses = []
    for seed in range(40):
        aq, kwh, failed = leaning_to_large(seed)
        result = result_of(meters(aq, kwh, failed))
        true_bias = result["estimated_gwh"] - kwh[failed].sum() / 1e6
        misses.append((result["bias_gwh"] - true_bias) / result["standard_error_gwh"])
    assert (np.abs(misses) < 1.96).sum() >= 35
    assert 0.7 < np.std(misses) < 1.3


def test_a_second_year_with_the_same_errors_does_not_narrow_the_interval():
    rows = meters(*leaning_to_large(1))
    one, two = result_of(rows), result_of(rows, years=(2011, 2012))
    assert two["standard_error_gwh"] == approx(one["standard_error_gwh"], rel=0.05)


def test_failures_with_no_lookalikes_are_reported_as_untested():
    result = result_of(meters([10_000.0] * 40 + [500_000.0], [10_000.0] * 41, [False] * 40 + [True]))
    assert result["untested_gwh"] == result["estimated_gwh"] == approx(0.5)


def test_row_order_changes_nothing():
    rows = meters(*leaning_to_large(2))
    assert result_of(rows.reverse()) == approx(result_of(rows))
