"""Consumption inside CSEPs. Rows are (formula year, supply points, AQ)."""

import pytest
from pytest import approx

from aug_pipeline.method.csep_consumption import csep_consumption
from aug_pipeline.parameters.statement import Csep
from aug_pipeline.problems import InputError, Notice
from aug_pipeline_tests.method.frames import frame

GROWING = [(2010, 100, 1_000), (2011, 120, 1_440)]


def consumed(rows, profile="02B", year=2010, **rules):
    cseps = frame(
        [("EA", profile, *row) for row in rows],
        ldz=str,
        profile=str,
        formula_year=int,
        count_of_supply_points=int,
        total_aq=float,
    )
    sncwv = frame([("EA", profile, 0.9)], ldz=str, profile=str, factor=float)
    return csep_consumption(cseps, sncwv, "EA", year, Csep(**rules))["csep_kwh"].sum()


@pytest.mark.parametrize(
    "rows", [[(2009, 99, 1_000), (2010, 120, 5_000)], [(2009, 100, 1_000)], [(2009, 100, 1_000), (2010, 0, 0)]]
)
def test_with_under_100_points_or_no_next_year_the_aq_stands_as_supplied(rows):
    assert consumed(rows, year=2009) == 1_000


def test_a_gained_meter_burns_three_quarters_of_its_aq():
    assert consumed(GROWING) == approx(1_200 + 20 * 0.75 * 12)


def test_a_lost_meter_burns_a_quarter_of_its_aq():
    assert consumed([(2010, 100, 1_000), (2011, 80, 800)]) == approx(800 + 20 * 0.25 * 10)


def test_the_change_in_aq_is_grossed_up_by_the_recalculation_rate():
    assert consumed(GROWING, recalculation_rate=0.5) == approx(1_400 + 180)


def test_2009s_aq_moves_to_the_new_seasonal_normal():
    assert consumed([(2009, 100, 1_000), (2010, 100, 950)], year=2009, recalculation_rate=0.5) == approx(900 + 100)


def test_a_negative_estimate_gives_way_to_the_aq():
    assert consumed([(2010, 100, 1_000), (2011, 100, 100)], recalculation_rate=0.5) == 1_000


def test_a_gained_domestic_meter_has_the_2007_mean_else_the_parameter_else_the_earliest_mean():
    assert consumed([(2007, 10, 200), *GROWING], "01B", new_domestic_aq=15.0) == approx(1_440 - 20 * 20 + 180)
    assert consumed(GROWING, "01B", new_domestic_aq=15.0) == approx(1_440 - 20 * 15 + 180)
    with pytest.warns(Notice, match="mean AQ of 2008"):
        assert consumed([(2008, 10, 180), *GROWING], "01B") == approx(1_440 - 20 * 18 + 180)


def test_an_ldz_with_rows_but_none_for_the_year_stops_the_run():
    with pytest.raises(InputError, match="CSEPS: LDZ EA has rows, but none for 2009"):
        consumed(GROWING, year=2009)


def test_an_ldz_with_no_cseps_at_all_is_warned_of():
    with pytest.warns(Notice, match="no rows for EA"):
        assert consumed([]) == 0
