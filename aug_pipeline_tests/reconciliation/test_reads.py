"""Steps 1 to 3. The usual meter moves 3 units a day, so 1,095 in 2009/10, which is days 822 to 1,186."""

import pytest
from pytest import approx

from aug_pipeline_tests.method.meters import Aq, Asset, Meter, Read
from aug_pipeline_tests.reconciliation.ldzs import AQ, changed, on, reconcile, steady

YEAR, ALL_READ = 1095, approx([1095, 0], abs=1e-6)
HOME, FIVE_DIALS = (Aq(AQ),), (Asset(dials=5),)
REVIEWED = tuple(Aq(AQ + n, day=f"{2007 + n}-10-01") for n in range(5))


def meter(reads, aqs=HOME, assets=FIVE_DIALS, **more):
    return Meter(reads, aqs, assets, **more)


def test_an_estimate_is_passed_over():
    found = reconcile(meter(changed(steady(), 6, value=99, code="E")))
    assert (found.units(), found.reasons) == (ALL_READ, {876: "estimate"})


@pytest.mark.parametrize("error", [-3000, -500, 500, 3000, 60_000])
@pytest.mark.parametrize("turns", [None, 0, 1])
def test_an_inner_misread_is_dropped_whether_high_or_low(error, turns):
    reads = steady(turns=None if turns is None else 0)
    found = reconcile(meter(changed(reads, 6, value=reads[6].value + error, turns=turns)))
    assert (found.units(), found.reasons) == (ALL_READ, {876: "misread"})


def test_two_misreads_together_both_go():
    reads = changed(changed(steady(), 6, value=9000), 7, value=9500)
    assert reconcile(meter(reads)).reasons == {876: "misread", 1022: "misread"}


@pytest.mark.parametrize(("error", "kept"), [(-900, False), (-400, True), (880, True), (890, False), (50_000, False)])
def test_an_end_pair_that_is_absurd_is_left_to_be_filled(error, kept):
    reads = steady(range(0, 1169, 146))
    found = reconcile(meter(changed(reads, -1, value=reads[-1].value + error)))
    assert found.reasons == ({} if kept else {1168: "absurd"})
    assert kept or found.units()[0] == approx(YEAR, rel=0.01)


def test_a_short_run_of_misreads_does_not_set_its_own_usual_rate():
    reads = [Read(on(day), value) for day, value in ((821, 0), (824, 900), (974, 50_459), (1186, 1095), (1300, 1437))]
    assert reconcile(meter(reads)).units() == ALL_READ


@pytest.mark.parametrize(("volume", "units"), [(20_901, YEAR + 20_000), (None, YEAR), (448, YEAR)])
def test_a_great_rise_that_lasts_counts_only_if_it_was_billed(volume, units):
    reads = [*steady(range(0, 900, 146)), *steady(range(1022, 2191, 146), first=21_000)]
    assert reconcile(meter(changed(reads, 7, volume=volume))).units()[0] == approx(units, rel=0.02)


def test_a_restart_after_years_empty_is_not_absurd():
    reads = [*steady(range(0, 822, 137), rate=0), Read(on(821), 1000), Read(on(1186), 2500)]
    found = reconcile(meter(reads, (Aq(1),)))
    assert (found.units(), found.reasons) == (approx([1500, 0]), {})


@pytest.mark.parametrize("dials", [4, None])
def test_a_rollover_counts_with_or_without_the_dials_on_record(dials):
    assert reconcile(meter(steady(first=7000, turn=10_000), assets=[Asset(dials=dials)])).units() == ALL_READ


@pytest.mark.parametrize(("noted", "turns"), [(3, 3), (None, 3), (2, 2), (0, 0)])
def test_a_long_gap_holds_the_turns_that_are_noted_or_else_expected(noted, turns):
    reads = [Read(on(0), 0), Read(on(2190), 2850, turns=noted)]
    found = reconcile(meter(reads, (Aq(5 * AQ),), [Asset(dials=4)]))
    assert found.units()[0] == approx((2850 + turns * 10_000) / 6)


def test_a_turn_that_is_noted_wrongly_is_not_counted():
    assert reconcile(meter(changed(steady(turns=0), 7, turns=1))).units() == ALL_READ


@pytest.mark.parametrize(("final", "opening"), [(1000, 1000), (998, 1000), (1003, 1003)])
def test_final_and_opening_reads_belong_to_their_own_meters(final, opening):
    old = [*steady(range(0, 900, 146)), *steady([final], code="F")]
    new = [*steady([opening], first=-2990, code="O"), *steady(range(1100, 2191, 146), first=-2990)]
    found = reconcile(meter(old + new, assets=[Asset(), Asset(on(1000))]))
    assert found.units() == approx([YEAR, 3 * (opening - final)], abs=0.01)


@pytest.mark.parametrize("assets", [[Asset(dials=5), Asset(on(1000), dials=5)], [Asset(dials=5)]])
def test_an_exchange_with_no_reads_is_filled_whether_or_not_it_is_on_record(assets):
    reads = [*steady(range(0, 900, 146), first=40_000), *steady(range(1100, 2191, 146), first=-3000)]
    assert reconcile(meter(reads, assets=assets)).units() == approx([YEAR, 3 * (1100 - 876)], rel=1e-6)


@pytest.mark.parametrize(
    ("asset", "read", "aqs"),
    [
        (Asset(imperial=True, units=1), {}, HOME),  # a wrong flag on the asset
        (Asset(units=1), {"imperial": True}, HOME),  # or on the reads
        (Asset(units=10), {"volume": 448}, HOME),  # wrong units, and right volumes
        (Asset(units=10), {}, HOME),  # and no volumes
        (Asset(imperial=True, units=100), {"imperial": True, "volume": 44_792}, REVIEWED),  # all but the AQs wrong
    ],
)
def test_units_follow_the_weight_of_the_evidence(asset, read, aqs):
    assert reconcile(meter(steady(**read), aqs, [asset])).units() == ALL_READ


def test_an_imperial_meter_and_a_sites_own_factor_are_used():
    found = reconcile(meter(steady(imperial=True), (Aq(3 * AQ),), [Asset(imperial=True, factor=1.1)]))
    assert found.units()[0] == approx(YEAR * 2.83168466 * 1.1 / 1.02264)


def test_an_empty_home_is_not_taken_for_a_meter_in_the_wrong_units():
    assert reconcile(meter(steady(), (Aq(10 * AQ / 2),), [Asset(units=1)])).units() == ALL_READ
    assert reconcile(meter(steady(rate=0.5), (Aq(10 * AQ / 6),), [Asset(units=1)])).units()[0] == approx(YEAR / 6)


@pytest.mark.parametrize(("times", "counted"), [(1.004, 1), (1.02, 1.02), (0.9, 0.9), (2.4, 2.4), (1 / 0.0283168, 1)])
@pytest.mark.parametrize("recorded", [1.02264, 1.2])
def test_a_larger_sites_steady_volumes_are_followed_unless_they_are_only_in_other_units(times, counted, recorded):
    reads = steady(rate=300, turn=10**7, volume=146 * 300 * recorded * times)
    found = reconcile(meter(reads, (Aq(100 * AQ * counted, "04B"),), [Asset(dials=7, units=1, factor=recorded)]))
    assert found.units()[0] == approx(100 * YEAR * counted * recorded / 1.02264)


def test_volumes_are_not_followed_at_a_home_or_where_they_are_unsteady():
    assert reconcile(meter(steady(volume=146 * 3 * 1.3))).units() == ALL_READ
    reads = [read._replace(volume=43_800 * (1.2 + n % 3 / 4)) for n, read in enumerate(steady(rate=300, turn=10**7))]
    assert reconcile(meter(reads, (Aq(100 * AQ, "04B"),), [Asset(dials=7)])).units()[0] == approx(100 * YEAR)
