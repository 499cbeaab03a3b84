"""Steps 4 to 6: spreading, filling, spells and primes. 2009/10 is days 822 to 1,186."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.reconciliation import cseps, ldz
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline_tests.method.frames import factors, profiles_of
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Aq, Meter, Read, feeds
from aug_pipeline_tests.reconciliation.ldzs import AQ, changed, on, reconcile, steady

DAYS, HOME, YEARS = np.arange(2193), (Aq(AQ),), range(2007, 2012)


def test_the_allocations_shape_puts_a_long_spans_gas_in_the_right_year():
    use = np.where(DAYS > 1186, 2.0, 4.0)
    meter = Meter([Read(on(0), 0), Read(on(2192), use[1:].sum())], HOME)
    assert reconcile(meter, allocated=use).units(2009) == approx([4 * 365, 0])
    assert reconcile(meter, allocated=use).units(2010) == approx([2 * 365, 0])
    assert reconcile(meter).units(2010)[0] == approx(use[1:].mean() * 365)


def test_an_open_end_follows_a_fall_that_the_allocation_shows():
    use = np.where(DAYS > 1186, 2.4, 3.0)
    read = [Read(on(day), use[1 : day + 1].sum()) for day in range(0, 2193, 137)]
    found = reconcile(Meter(read[:8], HOME), Meter(read, HOME), Meter([], HOME), allocated=use)
    assert found.units(2010) == approx([876, 876, 876, 0, 876, 876], rel=1e-3)


def test_meters_that_go_long_unread_are_filled_at_what_long_spans_show():
    halved = Meter([*steady(range(0, 731, 146)), Read(on(2190), 1000 + 3 * 730 + 1.5 * 1460)], HOME)
    found = reconcile(Meter(steady(range(0, 731, 146)), HOME), *[halved] * 300)
    assert found.units()[0] == approx(1095 / 2, rel=0.03)


def test_a_meter_that_was_never_read_takes_its_aq_times_what_such_aqs_went_on_to_use():
    assert reconcile(Meter([], HOME)).units() == approx([1095, 1095])
    assert reconcile(Meter([], HOME), *[Meter(steady(rate=2.4), HOME)] * 100).units()[0] == approx(876, rel=0.01)


def test_gas_flows_only_on_live_days_and_counts_only_on_ndm_ones():
    lost = Meter([Read(on(821), 0), Read(on(1186), 300)], HOME, live=[(None, on(922))])
    went_dm = Meter(
        [Read(on(721), 0), Read(on(1721), 3000)], (*HOME, Aq(AQ, day=on(922), flag="D"), Aq(AQ, day=on(1500)))
    )
    new = Meter(steady(range(1100, 2191, 146)), HOME, live=[(on(1001), None)])
    assert reconcile(lost, went_dm, new).units() == approx([300, 0, 300, 0, 3 * 186, 300], abs=1e-6)


def test_a_profile_that_factors_lack_falls_back():
    assert reconcile(Meter(steady(), (Aq(AQ, "04W02"),))).units() == approx([1095, 0])


def test_a_prime_is_net_of_its_subs_read_or_filled_and_a_nested_one_comes_off_gross():
    prime, sub, unread = Meter(steady(rate=10), HOME), Meter(steady(rate=5), HOME), Meter([], HOME)
    units = reconcile(prime, sub, unread, subs=[(2, 1), (3, 2)]).units()
    assert sum(units[::2]) == approx(3650)
    assert units[0] == approx(5 * 365)


@pytest.mark.parametrize("sub", [2, 99])
def test_a_prime_with_a_daily_metered_or_unknown_sub_is_filled_from_its_aq(sub):
    found = reconcile(Meter(steady(rate=9), HOME), Meter([], (Aq(2 * AQ, flag="D"),)), subs=[(sub, 1)])
    assert found.units()[:2] == approx([1095, 1095])


def test_csep_weather_takes_the_response_that_the_daily_factor_shows():
    rows = factors(profiles=["01B"])
    cold = np.random.default_rng(1).normal(0.1, 0.2, rows.height)
    plain = Calendar(profiles_of(rows.with_columns(daf=1.0, ewcf=cold)))
    factor = np.concatenate([[1], (1 + cold) ** 0.2]) * np.linspace(1.05, 0.95, rows.height + 1)
    response = cseps.extra_response(plain.with_factor(factor), DAYS > 0)
    found = cseps.weather_factors(plain, response).filter(profile="01B", formula_year=2009)["weather_factor"].item()
    assert (response, found) == approx((0.2, ((1 + cold[821:1186]) ** 1.2).mean()), rel=0.005)


@st.composite
def markets(draw):
    """Meters that are read on 31 March 2007 and 2012, with any reads between, some of them estimates."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    meters = []
    for _ in range(draw(st.integers(1, 6))):
        days = np.unique([90, 1917, *rng.integers(91, 1917, rng.integers(0, 12))])
        index = np.cumsum(np.diff(days, prepend=90) * rng.uniform(0, 5, len(days))).round()
        codes = [None, *rng.choice(["U", "E"], len(days) - 2), None]
        meters.append(
            Meter([Read(on(int(d)), v, code=c and str(c)) for d, v, c in zip(days, index, codes, strict=True)], HOME)
        )
    return meters, rng.uniform(1, 3, len(DAYS)), rng


def every_year(found):
    return pl.concat(found.year(year) for year in YEARS)


@settings(max_examples=15)
@given(markets())
def test_gas_between_reads_is_conserved_across_years(market):
    meters, allocated, _ = market
    totals = every_year(reconcile(*meters, allocated=allocated)).group_by("mpr_id").sum().sort("mpr_id")
    assert totals["between_reads_kwh"].to_list() == approx([m.reads[-1].value * KWH_PER_UNIT for m in meters])


@settings(max_examples=10)
@given(markets(), st.floats(1e-3, 1e9))
def test_scaling_the_allocation_changes_no_meters_consumption(market, scale):
    meters, allocated, _ = market
    meters = [Meter([], HOME), *(meter._replace(reads=meter.reads[1:-1]) for meter in meters)]
    assert_frame_equal(*(every_year(reconcile(*meters, allocated=allocated * k)) for k in (1, scale)), rel_tol=1e-9)


@settings(max_examples=10)
@given(markets())
def test_the_value_of_an_estimated_read_moves_no_gas(market):
    meters, allocated, rng = market
    wild = [
        meter._replace(
            reads=[r._replace(value=rng.integers(10**6), volume=5) if r.code == "E" else r for r in meter.reads]
        )
        for meter in meters
    ]
    assert_frame_equal(
        *(every_year(reconcile(*each, allocated=allocated)) for each in (meters, wild)), check_exact=True
    )


@settings(max_examples=10)
@given(markets())
def test_neither_row_order_nor_the_size_of_the_parts_changes_anything(market):
    meters, allocated, _ = market
    meters = [meter._replace(reads=changed(meter.reads, 1, value=77_777)) for meter in meters]
    whole = every_year(reconcile(*meters, allocated=allocated))
    shuffled = [table.sample(fraction=1, shuffle=True, seed=1) for table in feeds(*meters)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ldz, "READS_AT_ONCE", 5)
        assert_frame_equal(every_year(reconcile(tables=shuffled, allocated=allocated)), whole, rel_tol=1e-9)
