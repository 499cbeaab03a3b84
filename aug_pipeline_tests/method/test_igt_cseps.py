"""Unknown Projects and unregistered sites on independent transporters' networks."""

from datetime import date

import pytest
from pytest import approx

from aug_pipeline.method import igt_cseps as igt
from aug_pipeline.problems import InputError
from aug_pipeline_tests.method.frames import day, frame

MAY = day("2014-05-01")
REGISTERED = [
    (MAY, "EA", "01B", "REGISTERED", 8, 80),
    (MAY, "EA", "02B", "REGISTERED", 1, 20),
    (MAY, "SC", "02B", "REGISTERED", 1, 100),
]


def known(rows=REGISTERED):
    return frame(rows, as_at_date=date, ldz=str, profile=str, status=str, count_of_supply_points=int, total_aq=float)


def split(*projects):
    """The larger sector and then the smaller, for EA, SC and WN."""
    rows = frame([(MAY, *row) for row in projects], snapshot=date, ldz=str, aq=float)
    return igt.unknown_project_aq(rows, known(), MAY, ("EA", "SC", "WN"))["aq"].to_list()


def year_2015(points, sets=REGISTERED, sector="ssp"):
    observed = frame([("EA", sector, *point) for point in points], ldz=str, sector=str, snapshot=date, aq=float)
    return igt.igt_cseps(igt.project_trends(observed), known(sets), 2015).row(0, named=True)


@pytest.mark.parametrize("rows", [[], [*REGISTERED, ("2013-01-01", "EA", "01B", "UNREGISTERED", 1, 5)]])
def test_a_set_with_no_registered_aq_stops_the_run(rows):
    with pytest.raises(InputError, match="KNOWN_CSEPS: no registered AQ"):
        igt.check_known_cseps(known(rows))


@pytest.mark.parametrize(("asked", "nearest"), [("2014-05-02", "2014-05-01"), ("2014-05-03", "2014-05-03")])
def test_the_nearest_set_is_the_earlier_on_a_tie(asked, nearest):
    sets = known([("2014-05-03", *REGISTERED[0][1:]), REGISTERED[0]])
    assert igt.nearest_set(sets, day(asked))["as_at_date"].to_list() == [day(nearest)]


def test_projects_are_split_by_the_ldzs_registered_aq_or_else_the_nations():
    assert split(("EA", 60), ("EA", 40), ("SC", 10), ("WN", 50)) == approx([20, 80, 10, 0, 30, 20])


def test_the_unknown_ldz_is_smeared_in_proportion_or_evenly_over_an_empty_sector():
    assert split(("EA", 100), ("SC", 40), (None, 20), ("Unknown", 30)) == approx([30, 100, 60, 0, 0, 0])
    assert split(("SC", 40), (None, 75)) == approx([0, 10, 85, 10, 0, 10])
    assert split((None, 75)) == approx([15, 10] * 3)
    assert split() == [0] * 6


@pytest.mark.parametrize(
    ("points", "kwh"),
    [
        ([(MAY, 70)], 70),
        ([("2014-03-01", 80), (MAY, 100)], 100 + 10 * 17),
        ([("2014-03-01", 170), (MAY, 150)], (30 + 10) / 6),
    ],
)
def test_a_year_is_the_mean_of_six_points_on_the_trend_each_floored_at_zero(points, kwh):
    row = year_2015(points)
    assert (row["permanent_kwh"], row["temporary_kwh"]) == approx((kwh, 0))


@pytest.mark.parametrize(("profile", "notifications", "sites"), [("02B", 9, 3), ("02B", 2, 2), ("03B", 9, 9)])
def test_unregistered_aq_is_added_and_its_sites_are_the_lesser_of_two_counts(profile, notifications, sites):
    row = year_2015([(MAY, 70)], [*REGISTERED, (MAY, "EA", profile, "UNREGISTERED", notifications, 60)], "ndm_lsp")
    assert (row["permanent_kwh"], row["temporary_kwh"], row["unregistered_sites"]) == approx((0, 130, sites))
