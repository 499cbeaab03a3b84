"""A year's gas from each category of site. Unless a test says otherwise, a site burns 100 kWh a month."""

from datetime import date

import pytest
from pytest import approx

from aug_pipeline.method.site_components import visit_model
from aug_pipeline.method.site_rates import Coefficients
from aug_pipeline_tests.method.frames import day, frame
from aug_pipeline_tests.method.sites import (
    ALL_OF_IT,
    ORPHAN,
    PTS,
    SSRP,
    YOUNG,
    Site,
    bimonthly,
    cleaned,
    component,
    model,
    parameters,
    unchanging,
)

SHARES = Coefficients(
    legacy_flow=0.8, legacy_unbilled=0.5, new_flow=0.4, new_unbilled=0.25, reconfirmed=0.6, undated=0.3
)
P = [1, *(1.118 - 0.122 * steps for steps in range(1, 8))]
NEW_ORPHAN = Site(2, ORPHAN, created="2013-09-01")


def cell(modelled, source, *columns, sector="ssp"):
    return modelled.filter(source=source, sector=sector).select(columns).row(0)


def rising(category, step=100):
    """1,000 kWh in May 2013, and `step` more in each snapshot up to May 2014."""
    return cleaned({month: [Site(1, category, 1_000 + step * n)] for n, month in enumerate(bimonthly("2013-05"))})


def test_steady_averages_the_snapshots_either_side_of_each_month():
    assert cell(model(rising(PTS)), "shipperless_pts", "steady") == approx((1_300,))


def test_steady_copes_with_uneven_snapshots():
    sites = cleaned(
        {
            day(month): [Site(1, PTS, aq)]
            for month, aq in {"2013-01-01": 100, "2014-02-01": 300, "2014-05-01": 900}.items()
        }
    )
    assert cell(model(sites), "shipperless_pts", "steady") == approx(((9 * 200 + 3 * 600) / 12,))


def test_pts_is_all_permanent_until_mod_0424_and_then_only_its_decaying_legacy_is():
    modelled = model(unchanging(Site(1, PTS), Site(2, PTS, isolated="2013-04-01")))
    assert component("shipperless_pts", modelled, 2012) == approx((2_400, 0))
    assert component("shipperless_pts", modelled, 2013) == approx((1_200, 1_200))
    permanent = 100 * (3 * P[0] + 2 * sum(P[1:5]) + P[5])
    assert component("shipperless_pts", modelled, 2014) == approx((permanent, 2_400 - permanent))
    assert component("shipperless_pts", modelled, 2016)[0] == approx(1_200 * P[7])


def test_the_permanent_part_never_exceeds_steady():
    assert component("shipperless_pts", model(rising(PTS)), 2013) == approx((1_300, 0))


def test_the_anchor_is_the_first_snapshot_from_its_month_and_until_then_the_month_itself():
    assert cell(model(unchanging(Site(1, PTS), first="2013-08")), "shipperless_pts", "anchor") == (day("2014-06-01"),)
    assert cell(model(rising(ORPHAN)), "orphaned", "anchor", "legacy") == (day("2014-09-01"), 1_600)


def test_until_its_anchor_arrives_ssrp_legacy_comes_from_may_2014_and_the_growth_curve():
    snapshots = {
        month: [Site(1, SSRP, 1_000 + n), Site(2, SSRP, 100_000)] for n, month in enumerate(bimonthly("2013-09"))
    }
    modelled = model(cleaned(snapshots))
    assert cell(modelled, "shipperless_ssrp", "legacy") == approx((1_004 * (1 - 0.0899),))
    assert cell(modelled, "shipperless_ssrp", "legacy", sector="ndm_lsp") == approx((100_000 * (1 - 0.066),))
    assert component("shipperless_ssrp", modelled, 2013)[1] == 0
    assert component("shipperless_ssrp", modelled, 2014)[0] == approx(1_004 * (1 - 0.0899))
    assert cell(model(unchanging(Site(1, SSRP), first="2014-05")), "shipperless_ssrp", "legacy") == (1_200,)


@pytest.mark.parametrize(
    ("first", "others", "method"),
    [
        ("2013-07", [], "B"),
        ("2013-09", [], "A"),
        ("2013-09", [NEW_ORPHAN], "B"),
        ("2013-09", [NEW_ORPHAN._replace(category=YOUNG)], "A"),
    ],
)
def test_auto_is_method_a_only_from_september_2014_and_with_no_new_site(first, others, method):
    assert cell(model(unchanging(Site(1, ORPHAN), *others, first=first)), "orphaned", "method") == (method,)


@pytest.mark.parametrize(("method", "replaced"), [("A", 0), ("B", 1)])
def test_from_september_2014_legacy_orphans_decay_and_only_method_b_replaces_them(method, replaced):
    modelled = model(unchanging(Site(1, ORPHAN), NEW_ORPHAN), unregistered={"method": method})
    decayed = 100 * (2 * sum(P[:3]) + P[3])
    old, new = 5 * 200 + decayed, replaced * (7 * 200 - decayed)
    assert component("orphaned", modelled, 2014, SHARES) == approx((old * 0.4 + new * 0.1, old * 0.4 + new * 0.3))


def test_young_sites_pass_to_the_new_cohort_over_the_year_from_september_2013():
    modelled = model(unchanging(Site(1, YOUNG), Site(2, YOUNG, flag="D")))
    new = 100 * sum(range(7)) / 12
    assert component("unregistered_under_12m", modelled, 2013, SHARES)[0] == approx((1_200 - new) * 0.4 + new * 0.1)
    assert component("unregistered_under_12m", modelled, 2015, SHARES) == approx((120, 360))
    assert component("unregistered_under_12m", modelled, 2015, SHARES, "dm") == approx((0, 480))


@pytest.mark.parametrize(("extrapolation", "level"), [("steady", 1_300), ("recent", 1_500), ("trend", 1_600 + 50 * 5)])
def test_the_level_is_extrapolated_from_the_newest_snapshots_month(extrapolation, level):
    modelled = model(rising(YOUNG), unregistered={"extrapolation": extrapolation})
    assert component("unregistered_under_12m", modelled, 2014)[0] == approx((1_300 + 11 * level) / 12)


def test_a_falling_trend_stops_at_zero():
    modelled = model(rising(YOUNG, step=-150), unregistered={"extrapolation": "trend"})
    assert component("unregistered_under_12m", modelled, 2015) == (0, 0)


def visited(visits, *sites):
    rows = frame(visits, ldz=str, aq=float, visit_date=date, site_type_flag=str)
    return visit_model(rows, model(unchanging(*sites)), SHARES, parameters())


def test_a_years_visits_are_shared_between_pts_and_ssrp_and_each_follows_its_modification():
    visits = [("EA", 3_000, "2014-03-31"), ("EA", 1_000, "2013-04-01"), ("EA", 999, "2013-03-31")]
    modelled = visited(visits, Site(1, PTS, 100), Site(2, SSRP, 300))
    pts, ssrp, ramp = 300, 450, 5.5 / 12
    permanent = {2012: pts + ssrp, 2013: pts * (1 - ramp) + ssrp, 2014: ssrp * (1 - ramp * 0.7), 2015: ssrp * 0.3}
    for year, kwh in permanent.items():
        assert component("shipperless_under_12m", modelled, year, SHARES) == approx((kwh, pts + ssrp - kwh))


def test_with_no_shipperless_sites_the_pts_share_is_a_half_and_with_no_visits_there_is_no_gas():
    modelled = visited([], Site(1, ORPHAN))
    assert modelled["pts_share"].to_list() == [0.5] * 3
    assert component("shipperless_under_12m", modelled, 2015, ALL_OF_IT) == (0, 0)
