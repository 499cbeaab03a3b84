"""The feeds are well formed at any size, shaped like the published statistics, and awkward in the intended ways."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from aug_pipeline.synthetic.draws import site_sizes

KEYS = {
    "ALLOCATIONS": ["GAS_DAY", "EUC"],
    "ANNUAL_QUANTITY": ["MPR_ID", "AQ_EFFECTIVE_DATE"],
    "AQ_CORRECTIONS": ["MPR_ID"],
    "CONFIRMED_SITES": ["MPR_ID"],
    "CSEPS": ["FORMULA_YEAR", "EUC"],
    "FACTORS": ["GAS_DAY", "EUC"],
    "FOUND_METERS": ["MPR_ID"],
    "GSR_VISITS": ["MPR_ID"],
    "KNOWN_CSEPS": ["AS_AT_DATE", "EUC", "STATUS"],
    "METER_CAPACITY": ["MPR_ID"],
    "METER_ERRORS": ["LDZ", "START_DATE"],
    "METER_INFO": ["MPR_ID", "METER_FITTED_DATE"],
    "METER_READS": ["MPR_ID", "METER_READ_DATE", "READ_TYPE_CODE"],
    "MMSPS": ["MPR_ID"],
    "NEW_LOST_SITES": ["MPR_ID"],
    "ORPHAN_CONNECTIONS": ["MPR_ID"],
    "PRIMES": ["MPR_ID"],
    "RECONCILED_SITES": ["MPR_ID"],
    "SNCWV_FACTORS": ["EUC"],
    "SUBS": ["MPR_ID"],
    "THEFT": ["THEFT_ID"],
}


@pytest.mark.parametrize("feed", KEYS)
def test_every_feed_has_rows_and_no_key_twice(any_size, feed):
    keys = any_size.feed(feed).select(KEYS[feed])
    assert keys.height == keys.drop_nulls().n_unique() > 0


def test_the_factors_cover_every_day_of_every_profile_in_use(any_size):
    profile = pl.col("EUC").str.replace(r":E\d\d", "")
    days = any_size.feed("FACTORS").group_by(profile).len()
    assert (days["len"] == (date(2014, 4, 1) - date(2008, 4, 1)).days).all()
    aqs = any_size.feed("ANNUAL_QUANTITY")
    assert set(aqs.select(profile)["EUC"]) <= set(days["EUC"])
    assert aqs["MPR_ID"].n_unique() == any_size.market.meters
    assert set(aqs["EUC"].str.head(2)) == set(any_size.market.ldzs)


def test_every_snapshot_has_every_category(any_size):
    snapshots = any_size.snapshots("SITES")
    assert len(snapshots) == 11
    for sites in snapshots:
        assert sites["MPR_ID"].is_unique().all()
        assert sites["CATEGORY"].n_unique() == 7
        assert (sites["AQ"] > 1_465_000_000).any()
        assert sites["AQ"].is_between(73_201, 58_600_000).any()
    assert (any_size.feed("ORPHAN_CONNECTIONS")["MPRN_CREATION_DATE"] < date(2013, 9, 1)).any()


def test_unknown_projects_end_with_their_total(any_size):
    for projects in any_size.snapshots("UNKNOWN_PROJECTS"):
        figures = projects.drop("Year", "LDZ")
        assert projects["LDZ"][-1] == "Total"
        assert figures[:-1].sum().row(0) == figures.row(-1)


def test_sites_come_and_go_between_snapshots(town):
    first, *_, last = (set(sites["MPR_ID"]) for sites in town.snapshots("SITES"))
    assert 0.2 < len(first & last) / len(first) < 0.6
    assert last - first
    assert (first - last) & set(town.feed("CONFIRMED_SITES")["MPR_ID"])


def test_site_sizes_match_the_published_statistics():
    size = site_sizes(np.random.default_rng(0), 1_000_000, large_share=0.0113)
    small, large = size[size <= 73_200], size[size > 73_200]
    assert (small.mean(), np.median(small)) == pytest.approx((13_202, 11_707), rel=0.01)
    assert (large.mean(), np.median(large)) == pytest.approx((675_094, 153_637), rel=0.03)


def test_the_extracts_have_the_real_proportions(town):
    meters, aqs = town.market.meters, town.feed("ANNUAL_QUANTITY")
    assert town.feed("METER_READS").height / meters == pytest.approx(13.6, abs=0.3)
    assert 5 < aqs.height / meters < 6
    latest = aqs.sort("AQ_EFFECTIVE_DATE").unique("MPR_ID", keep="last")["AQ"]
    assert latest.median() == pytest.approx(11_707, rel=0.06)
    assert (latest > 73_200).mean() == pytest.approx(0.0113, rel=0.2)
    assert (aqs["AQ"] == 1).any()
    assert (aqs["SITE_TYPE_FLAG"] != "N").any()


def step(column):
    return pl.col(column).diff().over("MPR_ID")


AWKWARD_READS = {
    "imperial": pl.col("IMP_IND") == "Y",
    "rollover": (pl.col("ROUND_THE_CLOCK_IND") == 1) & (step("METER_READ_VAL") < 0) & (pl.col("METERED_VOL") > 0),
    "exchange": (pl.col("READ_TYPE_CODE") == "O") & (step("METER_READ_VAL") < 0),
    "backwards": (pl.col("METERED_VOL") < 0) & (pl.col("READ_TYPE_CODE") == "U"),
    "long gap": step("METER_READ_DATE").dt.total_days() > 1000,
    "vacant": (step("METER_READ_VAL") == 0) & (step("METER_READ_DATE").dt.total_days() > 300),
    "replaced": pl.col("READ_TYPE_CODE").str.contains("R") & (pl.len().over("MPR_ID", "METER_READ_DATE") == 2),
    "missing read": pl.col("START_READ_DATE") > pl.col("METER_READ_DATE").shift().over("MPR_ID"),
}


def test_the_awkward_reads_are_there(town):
    reads = town.feed("METER_READS").sort("MPR_ID", "METER_READ_DATE")
    counts = reads.select(**AWKWARD_READS).sum().row(0, named=True)
    assert min(counts.values()) >= 20, counts
    assert reads["METER_READ_VAL"].min() >= 0
    assert reads["METER_READ_DATE"].is_between(date(2008, 4, 1), date(2014, 3, 31)).all()
