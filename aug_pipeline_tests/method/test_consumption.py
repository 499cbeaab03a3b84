"""From two reads to a meter point's consumption, AQ and band."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.method.consumption import found_meter_results
from aug_pipeline.problems import InputError
from aug_pipeline_tests.method.frames import DEFAULTS, factors, flat_profiles, frame, profiles_of
from aug_pipeline_tests.method.meters import (
    EVE,
    KWH_PER_UNIT,
    LARGER,
    LAST,
    Aq,
    Asset,
    Meter,
    Read,
    result,
    statuses,
    using,
    workings,
)

MIDDLE = "2009-10-01"


def billed(kwh, aqs):
    return Meter([(EVE, 0), (LAST, 0, kwh / 10)], aqs)


def test_the_old_aq_is_the_first_after_the_year_or_else_the_latest():
    aqs = [Aq(2), Aq(3, day=LAST), Aq(4, day="2010-04-01"), Aq(5, day="2011-10-01")]
    assert [row["old_aq"] for row in workings(Meter(aqs=aqs), Meter(aqs=aqs[:2]))] == [4, 3]


@pytest.mark.parametrize(
    ("meter", "days"),
    [
        (Meter(live=[("2010-03-01", None)]), 31),
        (Meter(live=[(None, "2009-04-11")]), 10),
        (Meter(live=[(None, "2009-04-11"), (LAST, "9999-12-31")]), 11),
        (Meter(live=[(MIDDLE, MIDDLE)]), 365),
        (Meter(aqs=[Aq(), Aq(day="2009-05-01", flag="D")]), 30),
        (Meter(aqs=[Aq(flag="U"), Aq(day="2010-03-01")], live=[(None, "2010-03-11")]), 10),
        (Meter(aqs=[Aq(day="2012-10-01")]), 365),
    ],
)
def test_a_meter_point_is_active_while_it_is_both_live_and_ndm(meter, days):
    assert result(meter)["year_fraction"] == approx(days / 365)


def test_a_meter_point_with_no_active_day_has_no_row():
    assert (
        workings(Meter(live=[(None, "2009-04-01")]), Meter(live=[("2010-04-01", None)]), Meter(aqs=[Aq(flag="D")]))
        == []
    )


def test_an_ldz_with_no_reads_no_assets_or_no_meter_points_is_still_answered():
    assert statuses(Meter(assets=[])) == ["no_reads"]
    assert statuses(using(5, assets=[]), billed(5, LARGER)._replace(assets=[])) == ["no_asset"] * 2
    assert statuses() == []


def test_a_smaller_site_takes_the_standard_correction_whatever_its_asset_says():
    assert result(using(100, assets=[Asset(units=10, factor=2)]))["consumption_kwh"] == approx(1_000 * KWH_PER_UNIT)


def test_a_period_longer_than_the_year_is_apportioned_by_the_volume_profile():
    before = pl.col("gas_day") <= date(2009, 3, 31)
    profiles = profiles_of(factors().with_columns(alp=1.0 + 2 * before, cv=36.0 + 18 * before))
    row = result(Meter([("2009-03-21", 0), (LAST, 365 + 2 * 10)]), profiles=profiles)
    assert row["consumption_kwh"] == approx(365 * KWH_PER_UNIT)


def test_a_part_year_site_has_a_whole_years_aq():
    row = result(Meter([("2009-09-30", 0), (LAST, 182)], live=[(MIDDLE, None)]))
    assert (row["consumption_kwh"], row["new_aq"]) == approx((182 * KWH_PER_UNIT, 365 * KWH_PER_UNIT))


def test_a_meter_that_stood_still_is_calculated_as_zero():
    rows = workings(using(0), billed(0, LARGER))
    assert [(row["status"], row["consumption_kwh"]) for row in rows] == [("calculated", 0)] * 2


def test_a_larger_site_sums_its_billed_volumes_after_the_start_read():
    meter = Meter([(EVE, 0, -999), (MIDDLE, 1, 300), (LAST, 2, 400)], LARGER, [Asset(imperial=True)])
    assert result(meter)["volume_m3"] == approx(700 * 0.0283168466)


@pytest.mark.parametrize(("index", "volume"), [(150, 300 + 40 * 10 * 2), (110, 300), (50, 300 + 400)])
def test_across_a_gap_the_index_stands_in_unless_it_fell(index, volume):
    reads = [(EVE, 100), (MIDDLE, 110, 300), Read(LAST, index, 400, since="2009-11-01")]
    assert result(Meter(reads, LARGER, [Asset(units=10, factor=2)]))["volume_m3"] == approx(volume)


def test_a_negative_advance_or_any_negative_or_blank_billed_volume_fails():
    larger = [Meter([(EVE, 0), (MIDDLE, 1, volume), (LAST, 2, 400)], LARGER) for volume in (-1, None)]
    assert statuses(Meter([(EVE, 5), (LAST, 4)], assets=[]), *larger) == ["negative_volume"] * 3


def test_the_aq_check_fails_only_above_both_five_times_the_old_aq_and_73200():
    cases = [(499_999, 100_000), (500_001, 100_000), (73_199, 100), (73_201, 100)]
    assert statuses(*(billed(kwh, [Aq(aq, "02B")]) for kwh, aq in cases)) == ["calculated", "aq_check"] * 2


def test_an_old_aq_of_one_is_checked_against_the_largest_on_record():
    meters = [billed(400_000, [Aq(100_000, "02B"), Aq(old, "02B", "2010-10-01")]) for old in (1, 2)]
    assert statuses(*meters) == ["calculated", "aq_check"]


def test_the_band_follows_the_new_aq_or_the_old_aqs_value_and_the_sector_stays():
    rows = workings(using(10_000, aqs=[Aq(70_000)]), Meter(aqs=[Aq(5_000, "04W01")]), using(9_000))
    assert [(row["sector"], row["band"]) for row in rows] == [("ssp", "02B"), ("ndm_lsp", "01B"), ("ssp", "01B")]
    assert (rows[2]["status"], rows[2]["consumption_kwh"]) == ("aq_check", None)


def test_a_meter_point_whose_profile_is_absent_stops_the_run():
    with pytest.raises(InputError, match="LDZ EA, profile 02B"):
        workings(Meter(aqs=LARGER), profiles=profiles_of(factors(profiles=["01B"])))


def test_a_found_ndm_meter_is_a_row_from_its_start_date():
    rows = [(1, 500, "N"), (2, 80_000, "N", "2010-03-01"), (3, 500, "D"), (4, 500, "N", "2010-04-01")]
    found = frame(rows, mpr_id=int, aq=float, site_type_flag=str, start_date=date)
    results = found_meter_results(found, flat_profiles(), 2009, DEFAULTS)
    assert results.select("mpr_id", "sector", "profile", "status", "year_fraction").rows() == [
        (1, "ssp", "01B", "found_meter", 1),
        (2, "ndm_lsp", "02B", "found_meter", approx(31 / 365)),
    ]
    assert found_meter_results(found.clear(), flat_profiles(), 2009, DEFAULTS).is_empty()
