"""Cleaning snapshots, and their coefficients, rates and churn."""

from datetime import date

import pytest
from pytest import approx

from aug_pipeline.method.churn import churn_lines, observed_churn
from aug_pipeline.method.site_rates import site_coefficients, snapshot_rates
from aug_pipeline.method.snapshots import check_snapshot_history, query_list
from aug_pipeline.problems import InputError, Notice, collected_notices
from aug_pipeline_tests.method.frames import DEFAULTS, frame
from aug_pipeline_tests.method.sites import (
    ACTIVITY,
    ALL_OF_IT,
    IDLE,
    ORPHAN,
    PTS,
    SSRP,
    YOUNG,
    Site,
    bimonthly,
    cleaned,
    parameters,
    unchanging,
)

MONTHS = bimonthly("2013-05")
MAY = MONTHS[-1]
LEGACY, NEW = "2013-08-31", "2013-09-01"


def orphans(*aqs):
    return {MAY: [Site(n, ORPHAN, aq) for n, aq in enumerate(aqs, 1)]}


def coefficients(connections, snapshots=None, confirmed=()):
    rows = frame(connections, mprn_creation_date=date, asset_read=float, opening_read=float, same_shipper=bool)
    return site_coefficients(
        cleaned(snapshots or orphans(5)), rows, frame(confirmed, mpr_id=int), DEFAULTS.modifications
    )


def rates(*sites, shares=ALL_OF_IT, column="rate", **settings):
    rows = snapshot_rates(cleaned({MAY: sites}), shares, parameters(unregistered=settings))
    return {source: rate for source, rate in rows.select("source", column).rows() if rate}


@pytest.mark.parametrize("months", [MONTHS[-1:], [date(2013, 6, 1), MAY]])
def test_under_twelve_months_of_snapshots_stop_the_run(months):
    with pytest.raises(InputError, match="SITES_2013-05"):
        check_snapshot_history(months, DEFAULTS.sites)


def test_missing_snapshots_are_named():
    with collected_notices() as notices:
        check_snapshot_history(MONTHS, DEFAULTS.sites)
        check_snapshot_history([MONTHS[0], *MONTHS[3:]], DEFAULTS.sites)
    assert [each.message.split("Missing: ")[1] for each in notices] == ["2013-07, 2013-09."]


def test_an_aq_above_1_465_twh_takes_the_mean_of_the_corrected_larger_sites_that_remain():
    sites = cleaned(orphans(1.465e9 + 1, 1.465e9, 73_200, 58.6e6, 2e9, 9e6), [(6,)], [(5, 400_000)])
    assert sites["aq"].to_list() == [29.5e6, 1.465e9, 73_200, 58.6e6, 400_000]
    assert sites["sector"].to_list() == ["ndm_lsp", "dm", "ssp", "ndm_lsp", "ndm_lsp"]


def test_an_impossible_aq_with_no_mean_to_replace_it_stops_the_run():
    with pytest.raises(InputError, match="SITES_2014-05: MPR_ID 1 has an impossible AQ"):
        cleaned(orphans(2e9, 500))


def test_sites_are_queried_on_their_aqs_as_supplied():
    sites = cleaned(orphans(60e6, 20e6, 100_000, 90_000, 80_000), corrections=[(1, 90_000), (2, 90_000)])
    queries = query_list(sites, DEFAULTS).select("mpr_id", "above_dm_threshold", "far_above_mean", "left_of_shoulder")
    assert queries.rows() == [(1, True, True, True), (2, False, True, True)]


@pytest.mark.parametrize("aqs", [[500], [80_000], [80_000] * 3])
def test_a_curve_with_no_shoulder_has_nothing_to_query(aqs):
    assert query_list(cleaned(orphans(*aqs)), DEFAULTS).is_empty()


def test_each_cohort_has_its_own_flow_and_unbilled_shares():
    legacy = [(LEGACY, 5, 5, False), (LEGACY, 5, 9, False), (LEGACY, 5, 1, True), (LEGACY, 5, 9, True)]
    assert coefficients([*legacy, (NEW, 0, 1, False), (NEW, 0, 0, True)])[:4] == approx((0.75, 1 / 3, 0.5, 1))
    assert coefficients([*legacy, (NEW, 0, 0, True)])[2:4] == approx((0, 1 / 3))
    assert coefficients(legacy)[2:] == approx((0.75, 1 / 3, 1, 1))


def test_no_connection_stops_the_run_and_no_legacy_one_only_warns():
    with pytest.raises(InputError, match="ORPHAN_CONNECTIONS"):
        coefficients([])
    with pytest.warns(Notice, match="as newer ones are"):
        assert coefficients([(NEW, 0, 1, False), (NEW, 0, 0, False)])[:4] == (0.5, 1, 0.5, 1)
    with pytest.warns(Notice, match="unbilled share is 0"):
        assert coefficients([(LEGACY, 0, 0, False)]).legacy_unbilled == 0


def test_reconfirmed_counts_the_sites_that_left_both_shipperless_categories():
    snapshots = {
        MONTHS[0]: [Site(n, PTS) for n in (1, 2, 3, 4)],
        MONTHS[1]: [Site(2, SSRP)],
        MAY: [Site(1, SSRP), Site(4, ORPHAN), Site(5, SSRP, installed=NEW)],
    }
    assert coefficients([(LEGACY, 0, 1, True)], snapshots, [(1,), (2,), (2,)])[4:] == approx((1 / 3, 0.5))


def test_each_category_has_its_own_factor():
    sites = (
        Site(1, ACTIVITY, 100),
        Site(2, ORPHAN, 100, has_meter=None),
        Site(3, YOUNG, 100, False),
        Site(4, PTS, 100, False),
    )
    settings = {"review_factor": 0.9, "confirmation_factors": {"shipper_activity": 0.8, "unregistered_under_12m": 0.6}}
    assert rates(*sites, shares=ALL_OF_IT._replace(reconfirmed=0.3), **settings) == approx(
        {"shipper_activity": 72, "unregistered_under_12m": 27, "shipperless_pts": 30}
    )


def test_no_activity_is_smeared_over_the_contributing_categories_only():
    sites = Site(1, YOUNG, 100), Site(2, SSRP, 300), Site(3, IDLE, 200), Site(4, "Legitimately Unregistered", 900)
    assert rates(*sites) == approx({"unregistered_under_12m": 150, "shipperless_ssrp": 450})


def test_no_activity_with_nothing_in_its_sector_is_left_out_with_a_warning():
    with pytest.warns(Notice, match="EA ndm_lsp"):
        assert rates(Site(1, PTS, 100), Site(2, IDLE, 80_000), Site(3, SSRP, 0, flag="D")) == {"shipperless_pts": 100}


@pytest.mark.parametrize(
    ("category", "field", "eve", "modification"),
    [
        (PTS, "isolated", "2013-03-31", "2013-04-01"),
        (SSRP, "isolated", "2014-03-31", "2014-04-01"),
        (ORPHAN, "created", LEGACY, NEW),
    ],
)
def test_a_site_is_legacy_if_undated_or_dated_before_its_modification(category, field, eve, modification):
    sites = [Site(aq, category, aq, **{field: when}) for aq, when in ((1, None), (10, eve), (100, modification))]
    assert list(rates(*sites, column="legacy_rate").values()) == [11]


def line(sites, size="ssp", rules=DEFAULTS):
    lines = churn_lines(observed_churn(sites, rules), rules).filter(source="shipperless_pts", size=size)
    return lines.select("intercept", "slope").row(0)


def test_churn_is_pooled_over_all_pairs_and_fitted():
    # One site stays throughout; the other moves to SSrP after the first of eight snapshots.
    snapshots = {month: [Site(1, PTS), Site(2, SSRP if n else PTS)] for n, month in enumerate(bimonthly("2013-03", 8))}
    remaining = {steps: (8 - steps) / (9 - steps) for steps in range(1, 8)}
    slope = sum((steps - 4) * share for steps, share in remaining.items()) / 28
    assert line(cleaned(snapshots)) == approx((sum(remaining.values()) / 7 - 4 * slope, slope))


def test_the_published_line_is_used_if_a_step_has_no_aq_or_it_is_asked_for():
    eight = unchanging(Site(1, PTS), count=8)
    assert line(eight) == approx((1, 0))
    assert line(eight, "larger") == (1.045, -0.104)
    assert line(eight, rules=parameters(churn={"source": "published"})) == (1.118, -0.122)
    assert line(unchanging(Site(1, PTS))) == line(unchanging(Site(1, PTS), count=1)) == (1.118, -0.122)
