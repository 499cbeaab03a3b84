"""Primes and their subs. Meter point 1 is the prime."""

import pytest
from pytest import approx

from aug_pipeline.method.primes import check_primes_are_listed
from aug_pipeline.problems import collected_notices
from aug_pipeline_tests.method.frames import frame
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, Aq, Meter, sub_links, using, workings

DAILY_METERED_FOR_A_DAY = using(1, aqs=[Aq(), Aq(day="2010-03-31", flag="D")])


def prime(own, *subs):
    return workings(own, *subs, subs=[(n + 2, 1) for n in range(len(subs))])[0]


def test_a_prime_is_banded_on_what_its_subs_left():
    row = prime(using(9_000, aqs=[Aq(70_000)]), using(3_000), using(1_000))
    assert (row["consumption_kwh"], row["new_aq"]) == approx((5_000 * KWH_PER_UNIT,) * 2)
    assert (row["status"], row["band"]) == ("calculated", "01B")


@pytest.mark.parametrize(
    ("subs", "status"),
    [
        ([Meter(), DAILY_METERED_FOR_A_DAY], "dm_sub"),
        ([Meter(), using(1)], "sub_failed"),
        ([Meter(aqs=[], assets=[])], "sub_failed"),
        ([using(60), using(41)], "negative_after_subs"),
    ],
)
def test_a_prime_fails_on_its_subs(subs, status):
    row = prime(using(100), *subs)
    assert (row["status"], row["consumption_kwh"]) == (status, None)


def test_a_prime_that_failed_keeps_its_own_reason():
    assert prime(Meter(), DAILY_METERED_FOR_A_DAY)["status"] == "no_reads"


def test_a_sub_that_was_not_live_in_the_year_is_ignored():
    gone = Meter(aqs=[Aq(flag="D")], live=[(None, "2009-04-01")])
    assert prime(using(100), gone)["consumption_kwh"] == approx(100 * KWH_PER_UNIT)


def test_a_sub_that_is_itself_a_prime_is_deducted_whole():
    rows = workings(using(100), using(60), using(25), subs=[(2, 1), (3, 2)])
    assert [row["consumption_kwh"] / KWH_PER_UNIT for row in rows] == approx([40, 35, 25])


def test_a_prime_that_only_feeds_its_subs_uses_exactly_nothing():
    meters = [using(units) for part in range(1, 21) for units in (300, part, 300 - part)]
    links = [(first + n, first) for first in range(1, 61, 3) for n in (1, 2)]
    assert {(row["status"], row["consumption_kwh"]) for row in workings(*meters, subs=links)[::3]} == {
        ("calculated", 0)
    }


def test_a_prime_missing_from_primes_is_warned_of():
    with collected_notices() as notices:
        check_primes_are_listed(sub_links([(2, 1)]), frame([(1,)], mpr_id=int))
        check_primes_are_listed(sub_links([(2, 1), (4, 3)]), frame([(1,)], mpr_id=int))
    assert [(each.code, "first: 3" in each.message) for each in notices] == [("prime_not_listed", True)]
