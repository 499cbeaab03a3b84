"""Step 4: what the reads say from month to month. 2009/10 is days 822 to 1,186, and months 27 to 38."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from pytest import approx

from aug_pipeline.reconciliation.fills import kinds
from aug_pipeline.reconciliation.spans import EARLIER
from aug_pipeline.terms import formula_year
from aug_pipeline_tests.method.frames import DEFAULTS, factors, profiles_of
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Aq, Meter, Read
from aug_pipeline_tests.reconciliation.ldzs import AQ, on, reconcile
from aug_pipeline_tests.reconciliation.test_days import DAYS, HOME, YEARS, markets

SUMMER_2009 = (DAYS >= 822) & (DAYS <= 1004)
FLAT = np.full(len(DAYS), 3.0)


def read_at_random(use, count, aqs=HOME, scatter=0.0, seed=0):
    """Each meter is read about twice a year. Its use in each span is scattered about `use`."""
    rng, running = np.random.default_rng(seed), np.cumsum(use)
    for _ in range(count):
        days = np.cumsum(rng.integers(1, 360, 30))
        days = days[days < len(DAYS)]
        index = np.cumsum(np.diff(running[days], prepend=0) * rng.lognormal(0, scatter, len(days)))
        yield Meter([Read(on(int(day)), value) for day, value in zip(days, index, strict=True)], aqs)


def used_by_month(found):
    """Index units a day."""
    ratio = pl.lit(found.ratios["ratio"]).gather(pl.col("kind"))
    filled = found.monthly_fills.group_by("month").agg(filled=(pl.col("kwh") * ratio).sum())
    rows = found.months.join(filled, on="month", how="left", maintain_order="left").fill_null(0)
    return ((rows["between_reads_kwh"] + rows["filled"]) / rows["month"].dt.days_in_month() / KWH_PER_UNIT).to_numpy()


def test_gas_that_enters_unmetered_is_not_taken_for_use():
    meters, allocated = list(read_at_random(FLAT, 400)), FLAT * np.where(SUMMER_2009, 1.1, 1)
    assert used_by_month(reconcile(*meters, allocated=allocated))[12:60] == approx(1200, rel=0.01)
    without = reconcile(*meters, allocated=allocated, parameters=DEFAULTS.changed({"reconciled.iterations": 0}))
    assert used_by_month(without)[27:33].mean() > 1200 * 1.03


def test_homes_and_larger_sites_each_follow_their_own_reads():
    homes, shops = FLAT * np.where(SUMMER_2009, 1.05, 1), FLAT * np.where(SUMMER_2009, 0.65, 1)
    meters = [*read_at_random(homes, 300), *read_at_random(shops, 300, (Aq(AQ, "02B"),), seed=1)]
    found = reconcile(*meters, allocated=homes + shops)
    factor = found.factor.select(
        pl.col("factor", "larger_factor").gather(900) / pl.col("factor", "larger_factor").gather(500)
    )
    assert factor.row(0) == approx((1.05, 0.65), rel=0.02)
    assert used_by_month(found)[27:33] == approx(300 * 3 * 1.7, rel=0.005)


def test_the_months_beside_a_sharp_change_in_one_groups_use_are_less_certain():
    def widened(fall):
        shops = FLAT * np.where(SUMMER_2009, 1 - fall, 1)
        meters = [*read_at_random(FLAT, 300), *read_at_random(shops, 300, (Aq(AQ, "02B"),), seed=1)]
        without = DEFAULTS.changed({"reconciled.allowances.daily_factor": 0})
        fits = (reconcile(*meters, allocated=FLAT + shops, parameters=each).fit for each in (DEFAULTS, without))
        wide, narrow = (np.sqrt(np.diag(fit.uncertainty.raw_covariance)) for fit in fits)
        return wide / narrow

    assert widened(0.02) == approx(1)
    sharp = widened(0.6)
    assert sharp[[26, 27, 32, 33]].min() > 1.5 and sharp[[12, 50]] == approx(1, rel=0.02)


def test_a_long_span_speaks_for_the_part_of_its_class_that_it_outlasts():
    def filled_by_class(days):
        reads = [Read(on(day), 1000 + 3 * day) for day in (100, 200, 200 + days)]
        evidence = reconcile(Meter(reads, HOME)).evidence.join(kinds(DEFAULTS), on="kind").filter(source=EARLIER)
        return dict(
            evidence.filter(pl.col("filled") > 0).select("least_days", pl.col("filled") / pl.sum("filled")).rows()
        )

    assert filled_by_class(425) == approx({300: 0.75, 400: 0.25})
    assert filled_by_class(400) == approx({300: 1})


def test_the_errors_are_wider_where_meters_scatter_more_and_where_there_are_fewer():
    def error(count, scatter):
        fit = reconcile(*read_at_random(FLAT, count, scatter=scatter), allocated=FLAT).fit
        return np.sqrt(np.diag(fit.uncertainty.raw_covariance)[12:60].mean()) / count

    assert error(1200, 0.4) > 1.5 * error(1200, 0.05)
    assert error(300, 0.05) > 1.5 * error(1200, 0.05)


@settings(max_examples=15)
@given(markets())
def test_months_add_up_to_years_and_gas_between_reads_is_conserved(market):
    meters, allocated, _ = market
    found, year = reconcile(*meters, allocated=allocated), formula_year(pl.col("month"))
    assert found.months["between_reads_kwh"].sum() == approx(sum(m.reads[-1].value for m in meters) * KWH_PER_UNIT)
    found = reconcile(Meter([], HOME), *meters, meters[0]._replace(reads=meters[0].reads[:-1]), subs=[(1, 2), (3, 2)])
    for each in YEARS:
        assert found.months.filter(year == each)["between_reads_kwh"].sum() == approx(
            found.year(each)["between_reads_kwh"].sum(), abs=1e-6
        )
        fills = found.monthly_fills.filter(year == each), found.fills.filter(formula_year=each)
        by_month, by_meter = (np.bincount(rows["kind"], rows["kwh"], found.ratios.height) for rows in fills)
        assert by_month == approx(by_meter, abs=1e-6)


BEFORE = DEFAULTS.changed({"reconciled.allow_unusual_use": False})


@pytest.mark.parametrize(("parameters", "reasons"), [(DEFAULTS, {}), (BEFORE, {1216: "misread"})])
def test_a_site_may_burn_gas_all_summer(parameters, reasons):
    seasonal = pl.when(pl.col("gas_day").dt.month().is_between(5, 8)).then(0.05).otherwise(1.48)
    days = np.array([243, 608, 973, 1216, 1339])  # each 31 August, and the last 30 April
    index = np.array([0, 1095, 2190, 3267, 3636])  # a summer at last, of 123 average days
    meter = Meter([Read(on(int(day)), value) for day, value in zip(days, index, strict=True)], HOME)
    profiles = profiles_of(factors().with_columns(alp=seasonal))
    assert reconcile(meter, parameters=parameters, profiles=profiles).reasons == reasons
    alone = reconcile(meter._replace(reads=meter.reads[-2:]), parameters=parameters, profiles=profiles)
    assert alone.reasons == ({1339: "absurd"} if reasons else {})


@pytest.mark.parametrize(("parameters", "dropped"), [(DEFAULTS, False), (BEFORE, True)])
def test_a_burst_of_real_use_keeps_its_reads(parameters, dropped):
    advances = [0, *[90] * 20, 1200, *[1095] * 4]
    days = np.cumsum([0, *[30] * 21, *[365] * 4])
    reads = [
        Read(on(int(d)), v, volume=a * 1.02264) for d, v, a in zip(days, np.cumsum(advances), advances, strict=True)
    ]
    assert ("misread" in reconcile(Meter(reads, HOME), parameters=parameters).reasons.values()) == dropped
