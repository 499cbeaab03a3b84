"""Which records stand, and what is worked out from them before any year is calculated."""

import pytest

from aug_pipeline.method.duplicates import CONFLICTING, IDENTICAL, SUPERSEDED
from aug_pipeline.method.population import home_ldzs, sift_aq_records
from aug_pipeline.method.preparation import NOT_NDM, OUTSIDE_FACTORS
from aug_pipeline_tests.method.meters import EVE, LAST, Aq, Asset, Meter, Read, feeds, prepare

MONTHS = ["2009-01-01", "2009-02-01", "2009-03-01", "2009-04-01"]


def test_a_meter_point_belongs_to_the_ldz_of_its_latest_aq():
    aqs = feeds(Meter(aqs=[Aq(day="2011-10-01", ldz="WM"), Aq(ldz="EA")]))[0]
    assert home_ldzs(sift_aq_records(aqs).kept).rows() == [(1, "WM")]


@pytest.mark.parametrize(
    ("aqs", "kept", "reasons"),
    [
        ([Aq(5), Aq(9)], [9], [SUPERSEDED]),
        ([Aq(5), Aq(5)], [5], [IDENTICAL]),
        ([Aq(5), Aq(5, "02B")], [], [CONFLICTING] * 2),
    ],
)
def test_of_two_aqs_on_one_date_the_larger_stands_and_a_tie_is_quarantined(aqs, kept, reasons):
    sifted = sift_aq_records(feeds(Meter(aqs=aqs))[0])
    assert (sifted.kept["aq"].to_list(), sifted.set_aside["reason"].to_list()) == (kept, reasons)


def test_a_replacement_read_beats_an_actual_which_beats_an_estimate_whatever_the_values():
    contests = [("R", "A"), ("R01", "R"), ("AR10", "R09"), ("XR03", "AR02"), ("XRO4", "XR03"), ("R" + "9" * 20, "R01")]
    contests += [(None, "E"), *(("U", estimate) for estimate in "BDEMQ")]
    meters = [Meter([Read(EVE, 9, code=loser), Read(EVE, 1, code=winner)]) for winner, loser in contests]
    assert prepare(*meters).meters.reads["meter_read_val"].to_list() == [1] * len(contests)


def test_of_reads_of_one_rank_the_higher_stands_and_a_tie_is_quarantined():
    prepared = prepare(Meter([(EVE, 5), (EVE, 7), (LAST, 9, 2), (LAST, 9, 3)]))
    assert prepared.meters.reads["meter_read_val"].to_list() == [7]
    assert prepared.reads_set_aside["reason"].to_list() == [SUPERSEDED, CONFLICTING, CONFLICTING]


def test_reads_stand_from_the_eve_of_the_factors_to_their_last_day():
    prepared = prepare(Meter([("2006-12-30", 1), ("2006-12-31", 2), ("2012-12-31", 3), ("2013-01-01", 4)]))
    assert prepared.meters.reads["meter_read_val"].to_list() == [2, 3]
    assert prepared.reads_set_aside["reason"].to_list() == [OUTSIDE_FACTORS] * 2


def test_a_read_stands_if_the_meter_point_was_ndm_that_day_or_the_day_before():
    aqs = [Aq(), Aq(day="2009-06-01", flag="D"), Aq(day="2009-09-01")]
    prepared = prepare(Meter([("2009-06-01", 1), ("2009-06-02", 2), ("2009-08-31", 3), ("2009-09-01", 4)], aqs))
    assert prepared.meters.reads["meter_read_val"].to_list() == [1, 4]
    assert prepared.reads_set_aside["reason"].to_list() == [NOT_NDM] * 2


def test_only_a_meter_fitted_after_the_first_read_is_a_replacement():
    meter = Meter([(EVE, 0)], assets=[Asset(), Asset(EVE), Asset("2009-04-01")])
    assert prepare(meter).meters.assets["replacement"].to_list() == [False, False, True]


@pytest.mark.parametrize(
    ("first", "second", "advance"),
    [
        (9_000, 1_499, 2_499),
        (9_000, 1_500, -7_500),
        (10_000, 5, 5),
        (10_001, 5, -9_996),
        (990, 5, -985),
        (99_990, 5, 15),
        (0, 0, 0),
    ],
)
def test_a_fall_is_a_rollover_if_it_implies_under_a_quarter_turn_a_year(first, second, advance):
    assert prepare(Meter([(EVE, first), (LAST, second)])).meters.reads["advance"][1] == advance


@pytest.mark.parametrize(
    ("values", "bad"),
    [
        ([100, 500, 200, 300], [500]),
        ([100, 200, 50, 300], [50]),
        ([100, 200, 100, 300], [100]),
        ([100, 200, 100, 200], []),
        ([100, 500, 200, 900], [500]),
        ([200, 200, 100, 300], []),
        ([100, 500, 200, 200], []),
    ],
)
def test_in_a_zigzag_the_read_that_is_out_of_line_is_bad(values, bad):
    reads = prepare(Meter(list(zip(MONTHS, values, strict=True)))).meters.reads
    assert reads.filter("bad_read")["meter_read_val"].to_list() == bad


def test_a_zigzag_across_a_replacement_or_two_meter_points_has_no_bad_read():
    reads = list(zip(MONTHS, [100, 500, 200, 300], strict=True))
    meters = Meter(reads, assets=[Asset(), Asset(MONTHS[-1])]), Meter(reads[:2]), Meter(reads[2:])
    assert not prepare(*meters).meters.reads["bad_read"].any()


def test_of_assets_fitted_on_one_date_the_latest_update_stands():
    assets = [Asset(factor=3), Asset(factor=2, updated="2012-01-01"), Asset(factor=4, updated="2011-01-01")]
    prepared = prepare(Meter(assets=assets), Meter(assets=[Asset(factor=2), Asset(factor=3)]))
    assert prepared.meters.assets.select("mpr_id", "correction_factor").rows() == [(1, 2)]
    assert prepared.assets_set_aside.filter(mpr_id=2)["reason"].to_list() == [CONFLICTING] * 2


def test_an_unusable_correction_factor_or_units_takes_the_usual_value():
    assets = [Asset(), Asset(imperial=True, units=0, factor=0), Asset(units=7, factor=-1), Asset(units=0.1, factor=2)]
    found = prepare(*(Meter(assets=[asset]) for asset in assets)).meters.assets
    assert found.select("units", "correction_factor").rows() == [(1, 1.02264), (100, 1.02264), (1, 1.02264), (0.1, 2)]


def inferred(*later_reads):
    meters = [Meter([(EVE, 0), read], assets=[Asset(factor=2)]) for read in later_reads]
    return prepare(*meters).meters.assets["inferred_units"].to_list()


def test_units_are_inferred_within_0_002_of_a_power_of_ten_from_0_to_4():
    expected = {1.0019: 10, 0.9981: 10, 1.0021: None, 0.9979: None, -0.001: 1, 4: 10_000, 5: None, -1: None}
    assert inferred(*(Read(LAST, 50, 100 * 10**power) for power in expected)) == list(expected.values())


def test_units_are_inferred_only_from_a_clean_pair():
    clean = Read(LAST, 50, 1_000, since=EVE, turns=0)
    faults = [{"since": "2009-04-01"}, {"turns": 1}, {"volume": None}, {"volume": -1_000}, {"value": 0}]
    assert inferred(clean, *(clean._replace(**fault) for fault in faults)) == [10] + [None] * 5


def test_each_asset_takes_the_units_of_its_latest_clean_pair():
    reads = [("2008-01-01", 0), ("2008-02-01", 1, 10), ("2008-03-01", 2, 100), (EVE, 3, 1), (LAST, 4, 1_000)]
    meter = Meter(reads, assets=[Asset(factor=1), Asset("2009-01-01", factor=1)])
    assert prepare(meter).meters.assets["units"].to_list() == [100, 1_000]


def test_a_clean_pair_with_no_asset_makes_a_stand_in_like_the_later_read():
    assets = prepare(Meter([(EVE, 0), Read(LAST, 10, 10.2264, imperial=True)], assets=[])).meters.assets
    assert assets.select("stand_in", "imp_ind", "units", "correction_factor").rows() == [(True, True, 1, 1.02264)]
