"""Which two reads bound 2009/10, and when they will not do."""

from datetime import timedelta

import pytest

from aug_pipeline_tests.method.frames import day
from aug_pipeline_tests.method.meters import EVE, LARGER, LAST, Asset, Meter, result, statuses, workings

LB1, LB2, UB1, UB2 = "2009-02-01", "2009-05-01", "2010-02-01", "2010-05-01"


def read_on(*days, replaced=None):
    assets = [Asset(), Asset(replaced)] if replaced else [Asset()]
    return Meter([(when, 100 * n) for n, when in enumerate(days)], assets=assets)


def shifted(when, days):
    return str(day(when) + timedelta(days))


def chosen(meter):
    row = result(meter)
    return str(row["start_read_date"]), str(row["end_read_date"]), row["status"]


def test_reads_up_to_540_days_outside_the_year_are_preferred():
    early, late = shifted("2009-04-01", -540), shifted(LAST, 540)
    assert chosen(read_on(early, LB2, UB1, late)) == (early, late, "calculated")
    assert chosen(read_on(shifted(early, -1), LB2, UB1, shifted(late, 1))) == (LB2, UB1, "calculated")


@pytest.mark.parametrize(
    ("replaced", "expected"),
    [
        ("2009-01-31", (LB1, UB2, "calculated")),
        (LB1, (LB2, UB2, "calculated")),
        ("2009-04-30", (LB2, UB2, "calculated")),
        (LB2, (LB1, UB2, "meter_replaced")),
        (UB1, (LB1, UB2, "meter_replaced")),
        ("2010-02-02", (LB1, UB1, "calculated")),
        (UB2, (LB1, UB1, "calculated")),
        ("2010-05-02", (LB1, UB2, "calculated")),
    ],
)
def test_a_replacement_is_avoided_where_a_read_in_the_year_allows(replaced, expected):
    assert chosen(read_on("2008-01-01", LB1, LB2, UB1, UB2, replaced=replaced)) == expected


def test_a_replacement_counts_even_if_no_read_falls_in_the_year():
    assert statuses(read_on(LB1, UB2), read_on(LB1, UB2, replaced="2009-03-01")) == ["calculated", "meter_replaced"]


def test_a_new_sites_first_meter_does_not_reject_it():
    assert statuses(Meter([(LB2, 0), (UB1, 9)], assets=[Asset(LB2)])) == ["calculated"]


def test_fewer_than_two_bounding_reads_are_no_reads():
    meters = read_on(), read_on(LB2), read_on("2008-01-01", LB1), read_on(UB2, "2011-01-01"), read_on("2007-01-01", UB2)
    assert statuses(*meters) == ["no_reads"] * 5


def test_the_period_must_be_120_days():
    assert statuses(*(read_on(LB2, shifted(LB2, days)) for days in (119, 120))) == ["period_too_short", "calculated"]


def test_60_days_of_the_period_must_be_in_the_year():
    opening = [read_on("2008-10-01", shifted(EVE, days)) for days in (59, 60)]
    closing = [read_on(shifted(LAST, -days), "2010-10-01") for days in (59, 60)]
    assert statuses(*opening, *closing) == ["overlap_too_short", "calculated"] * 2


def test_only_a_smaller_site_passes_over_a_bad_read():
    reads = [("2008-12-01", 100, 1), (LB1, 900, 1), (LB2, 200, 1), (UB2, 300, 1)]
    rows = workings(Meter(reads), Meter(reads, LARGER))
    assert [str(row["start_read_date"]) for row in rows] == ["2008-12-01", LB1]
