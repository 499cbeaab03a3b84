"""Step 6, for CSEPs that would burn 100 kWh a month if nothing changed. The months are those of 2007 to 2012."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.cseps import csep_use
from aug_pipeline.reconciliation.months import Months
from aug_pipeline.reconciliation.ranges import Z
from aug_pipeline.terms import PROFILE
from aug_pipeline_tests.method.frames import flat_profiles

MONTHS = Months(Calendar(flat_profiles()))
APRIL_2010, OCTOBER_2012 = 39, 69
STEADY = np.full(MONTHS.count, 100.0)
NO_ROWS = pl.DataFrame(
    schema={"formula_year": int, "profile": PROFILE, "total_aq": float, "count_of_supply_points": int}
)


def falling(month):
    return np.where(np.arange(MONTHS.count) < month, 100.0, 80.0)


def use(metered, own, years=range(2007, 2012)):
    """The kWh and 95% margin by month, where metered sites' use goes as `metered`, and the AQs show `own`."""
    kwh = own[3:63].reshape(5, 12).sum(axis=1)
    yearly = pl.DataFrame(
        {"formula_year": range(2007, 2012), "csep_kwh": kwh, "review": np.diff(kwh, prepend=kwh[0]) / kwh}
    )
    following = pl.DataFrame({"month": MONTHS.starts, "csep_kwh": metered, "steady_csep_kwh": STEADY})
    found = csep_use(following, yearly.filter(pl.col("formula_year").is_in(list(years))), NO_ROWS, MONTHS, 1.0)
    return found.kwh, Z * np.sqrt(np.diag(found.covariance))


@pytest.mark.parametrize("metered", [STEADY, falling(APRIL_2010)], ids=["steady", "falling"])
def test_cseps_whose_aqs_follow_the_metered_sites_are_left_alone(metered):
    assert use(metered, metered)[0] == approx(metered)


@pytest.mark.parametrize(("metered", "own"), [(falling(APRIL_2010), STEADY), (STEADY, falling(APRIL_2010))])
def test_aqs_that_go_another_way_are_believed_and_the_total_stays_the_formulas(metered, own):
    kwh, margin = use(metered, own)
    assert kwh[3:63].sum() == approx(own[3:63].sum())
    assert (kwh[3:27].mean(), kwh[51:63].mean()) == approx((own[3], own[62]), rel=0.02)
    assert (np.abs(kwh - own) <= margin).mean() >= 0.9


def test_a_change_that_no_aq_has_yet_seen_is_followed_and_is_wholly_in_doubt():
    kwh, margin = use(falling(OCTOBER_2012), STEADY)
    assert kwh[OCTOBER_2012:] == approx(80, rel=0.01)
    assert (margin[OCTOBER_2012:] > 20).all() and (margin[:60] < 3).all()


def test_with_no_whole_year_or_no_cseps_the_first_figures_stand():
    assert use(falling(APRIL_2010), STEADY, years=())[0] == approx(falling(APRIL_2010))
    assert not np.any(use(0 * STEADY, STEADY, years=()))
