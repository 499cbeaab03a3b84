"""The examples that the statement prints in appendix C."""

import polars as pl
from pytest import approx

from aug_pipeline_tests.method.frames import day, factors, profiles_of
from aug_pipeline_tests.method.meters import Aq, Asset, Meter, Read, prepare, result

AQS = {2007: 7544, 2008: 5523, 2009: 9457, 2010: 10477, 2011: 11505}
METER_913600 = Meter(
    [
        ("2008-11-20", 5707, 211),
        ("2009-03-02", 6229, 534),
        ("2009-03-19", 6275, 47),
        ("2009-04-28", 6400, 128),
        ("2009-08-28", 6455, 56),
        ("2010-01-18", 6964, 521),
        ("2010-04-12", 7438, 485),
        ("2010-06-01", 7518, 82),
        ("2010-12-14", 7928, 419),
        ("2011-08-22", 8665, 58),
        ("2011-11-15", 8844, 183),
        ("2012-02-04", 9340, 507),
        ("2012-07-27", 9968, 642),
    ],
    [Aq(aq, day=f"{year}-10-01") for year, aq in AQS.items()],
    [Asset("2008-11-20")],
)
METER_16608022 = Meter(
    [
        Read(when, value, volume, turns=turns, imperial=True)
        for when, value, volume, turns in [
            ("2008-11-17", 8601, 21782, 0),
            ("2009-05-28", 9086, 49598, 0),
            ("2009-11-19", 9257, 17487, 0),
            ("2011-02-15", 299, -916081, 0),
            ("2011-08-16", 572, 1050558, 1),
            ("2012-02-29", 967, 1063034, 1),
        ]
    ],
    assets=[Asset(imperial=True, units=1)],
)


def test_meter_913600_has_the_printed_aq_reads_and_volume():
    row = result(METER_913600)
    bounds = [str(row[f"{bound}_date"]) for bound in ("lb1", "lb2", "ub1", "ub2")]
    assert bounds == ["2009-03-19", "2009-04-28", "2010-01-18", "2010-04-12"]
    assert (row["start_read_date"], row["end_read_date"]) == (day("2009-03-19"), day("2010-04-12"))
    assert (row["old_aq"], row["advance"], row["units"]) == (10_477, 1_163, 1)
    assert row["volume_m3"] == approx(1_189.33, abs=0.005)


def test_meter_913600_has_the_printed_consumption_given_profiles_with_the_printed_sums():
    # CWAALP is 370.46, and the 24 metered days outside the year carry what is left of 1,189.33 m³ after 1,097.12.
    in_year = pl.col("gas_day").is_between(day("2009-04-01"), day("2010-03-31"))
    alp = pl.when(in_year).then(370.46 / 365).otherwise(370.46 * (1_189.33 / 1_097.12 - 1) / 24)
    row = result(METER_913600, profiles=profiles_of(factors().with_columns(alp=alp, cv=39.40)))
    assert row["vol_cwaalp"] == approx(9.40, abs=0.005)
    assert row["year_volume_m3"] == approx(1_097.12, abs=0.005)
    assert row["consumption_kwh"] == approx(12_007.5, abs=0.2)
    assert row["new_aq"] == approx(11_830, abs=0.5)
    assert (row["status"], row["band"]) == ("calculated", "01B")


def test_meter_16608022_rolled_over_by_1042():
    reads = prepare(METER_16608022).meters.reads
    assert reads["advance"].to_list() == [None, 485, 171, 1_042, 273, 395]
    assert not reads["bad_read"].any()


def test_meter_16608022_reads_in_hundreds_of_cubic_feet_though_its_ratios_are_just_under_100():
    assert prepare(METER_16608022).meters.assets["units"].to_list() == [100]
    assert result(METER_16608022)["volume_m3"] == approx((10_000 - 8_601 + 299) * 100 * 1.02264 * 0.0283168466)
