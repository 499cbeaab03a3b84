"""Turns of the dials, supply points, primes, the timetable and doubtful AQs."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.aq import dm, review
from aug_pipeline.aq.calculator import speculative_aqs, speculative_winter
from aug_pipeline.aq.sites import NO_SITES, NO_SUBS, sites_on
from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.reports.aq import _notification
from aug_pipeline.terms import PROFILES
from aug_pipeline_tests.aq.reviews import DAILY, DATE, NO_DM_READS, daily_reads, history_of, period, reviewed, steady
from aug_pipeline_tests.method.frames import DEFAULTS, day, flat_profiles, frame
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, LARGER, Aq, Asset, Meter, Read, sub_links

START, MIDDLE, END = "2010-03-01", "2010-09-01", "2011-03-01"
NO_DECISIONS = frame([], mpr_id=int, decision=str, start_read_date=date, end_read_date=date)


@pytest.mark.parametrize(
    ("reads", "dials", "old_aq", "units"),
    [
        ([(START, 7_000), (END, 1_000)], 4, 10_000, 4_000),
        ([(START, 7_000), (END, 1_000)], 5, 10_000, None),
        ([(START, 6_000), (END, 2_000)], 4, 60_000, 6_000),
        ([(START, 6_000), (END, 2_000)], 4, 10_000, None),
        ([(START, 6_000), Read(END, 2_000, turns=1)], 4, 1, 6_000),
        ([(START, 6_000), Read(END, 5_900, turns=1)], 4, 10_000, None),
        ([(START, 1_000), Read(END, 1_500, turns=1)], 4, 10_000, 10_500),
        ([(START, 2_000), (MIDDLE, 7_500), (END, 2_600)], 4, 70_000, 10_600),
        ([(START, 1_000), (MIDDLE, 9_500), (END, 2_000)], 4, 10_000, 1_000),
        ([(START, 8_000), (MIDDLE, 850), (END, 9_000)], 4, 10_000, 1_000),
    ],
)
def test_every_turn_is_counted_and_a_misread_makes_none(reads, dials, old_aq, units):
    row = reviewed(Meter(reads, [Aq(old_aq)], [Asset(dials=dials)]))
    assert row["system_aq"] == (units and approx(units * KWH_PER_UNIT))


@pytest.mark.parametrize(("estimate", "end"), [(499, END), (500, "2011-03-20")])
def test_an_estimate_below_an_earlier_actual_read_is_not_valid(estimate, end):
    assert period(reviewed(Meter([(START, 0), (END, 500), Read("2011-03-20", estimate, code="E")])))[1] == end


@pytest.mark.parametrize(("start", "status"), [("2008-04-01", "calculated"), ("2008-03-31", "no_start_read")])
def test_no_read_is_older_than_three_years(start, status):
    assert reviewed(steady(start, "2008-12-01"))["status"] == status


@pytest.mark.parametrize(("old_aq", "cubic_metres"), [(10_000, 2.83168466), (400_000, 100)])
def test_the_old_aq_settles_a_dispute_over_the_imperial_flag(old_aq, cubic_metres):
    reads = [Read(START, 0, imperial=True), Read(END, 365, imperial=True)]
    assert reviewed(Meter(reads, [Aq(old_aq)], [Asset(units=100)]))["system_aq"] == approx(DAILY * cubic_metres)


def final(*meters, sites=NO_SITES, subs=NO_SUBS, as_at=DATE, **rules):
    history = history_of(*meters)
    parameters = history.parameters = DEFAULTS.changed({f"aq.{name}": value for name, value in rules.items()})
    aqs = review.system_aqs(history, history.reads.records.clear(), NO_DM_READS, as_at, sites, subs)
    listed = review.list_for_review(aqs, subs["mpr_id"], parameters)
    proposed = review.decide(listed, NO_DECISIONS, history, NO_DM_READS, subs)
    proposed = review.hold_doubtful(proposed) if parameters.aq.hold_doubtful else proposed
    return review.finalise(proposed, frame([], mpr_id=int, amended_aq=float), pl.Series(PROFILES), parameters)


def site(*mpr_ids):
    return frame([(mpr_id, 70, "OURS") for mpr_id in mpr_ids], **NO_SITES.schema.to_python())


def test_a_supply_point_is_classed_by_the_sum_of_its_meters():
    meters = steady(START, END, rate=18), Meter()  # 67,187 kWh, and 10,000 carried forward
    assert final(*meters)["new_profile"].to_list() == ["01B", None]
    together = final(*meters, sites=site(1, 2))
    assert together["new_profile", "threshold_crosser"].rows() == [("02B", True)] * 2


def test_a_lapsed_confirmation_joins_no_supply_point():
    listed = [(1, 70, "2007-01-01", "2011-03-31"), (2, 70, "2007-01-01", None)]
    mmsps = frame(listed, mpr_id=int, supply_point_id=int, conf_effective_date=date, conf_end_date=date)
    assert sites_on(DATE, site().with_columns(confirmation_date=DATE), mmsps).rows() == [(2, 70, None)]


@pytest.mark.parametrize(
    ("sub", "status", "aq"),
    [
        (steady(START, END, rate=3), "calculated", 2 * DAILY),
        (steady(START, END, rate=6), "negative_after_subs", 10_000),
        (Meter(), "sub_not_calculated", 10_000),
    ],
)
def test_a_prime_is_net_of_its_subs(sub, status, aq):
    row = final(steady(START, END, rate=5), sub, subs=sub_links([(2, 1)])).row(0, named=True)
    assert (row["status"], row["new_aq"]) == (status, approx(aq))


def test_the_published_timetable_gives_each_calculation_its_own_date():
    days = "2010-03-01", "2010-11-30", "2011-03-25", "2011-03-31", "2011-04-30", "2011-05-01"
    meters = steady(*days), steady(*days, rate=100, aqs=[Aq(400_000, "03W01")])
    early = final(*meters, as_at=date(2011, 3, 26))
    assert (early["end_read_date"].to_list(), early["winter_kwh"][1]) == ([day("2011-03-25")] * 2, None)
    timed = final(*meters, as_at=date(2011, 3, 26), published_timetable=True)
    assert timed["end_read_date"].to_list() == [day("2011-03-25"), day("2011-04-30")]
    assert timed["winter_kwh"][1] == approx(121 * 100 * KWH_PER_UNIT)
    assert AqReview(bssoq_day="06-01", published_timetable=True).day_of("bssoq", DATE) == date(2011, 6, 1)


@pytest.mark.parametrize(
    ("limits", "profile"), [({}, "03W01"), ({"03": (0.2, 0.33, 0.5)}, "03W03"), ({"all": (0.2, 0.34, 0.5)}, "03W02")]
)
def test_the_w_band_follows_war_where_limits_are_given(limits, profile):
    meter = steady(START, "2010-11-30", "2011-03-31", rate=100, aqs=[Aq(400_000, "03W01")])  # WAR is 121 / 365
    assert final(meter, war_limits=limits)["new_profile"].item() == profile


@pytest.mark.parametrize(
    ("old", "rate", "new"),
    [("01BPD", 1, "01BPD"), ("01BND", 30, "02BND"), ("02BNI", 100, "03B"), ("03W02", 30, "02BNI")],
)
def test_a_split_profile_keeps_its_kind(old, rate, new):
    assert final(steady(START, END, rate=rate, aqs=[Aq(90_000, old)]))["new_profile"].item() == new


@pytest.mark.parametrize(("hold", "status"), [(False, "calculated"), (True, "held_for_decision")])
def test_a_doubtful_aq_can_be_held(hold, status):
    rows = final(steady(START, END, rate=500, aqs=LARGER), hold_doubtful=hold)
    assert (rows["status"].item(), rows["new_profile"].item() is None, rows["new_aq"].item() == 100_000) == (
        status,
        hold,
        hold,
    )


def test_bssoq_is_a_supply_points_highest_day_of_one_winter():
    def reads(mpr_id, peaks):
        return daily_reads("2010-01-01", "2011-06-10", lambda today: peaks.get(str(today), 100), mpr_id)

    held = pl.concat(
        [
            reads(1, {"2010-05-31": 900, "2010-10-01": 300, "2011-05-31": 400, "2011-06-01": 900}),
            reads(2, {"2010-10-01": 250}).filter(pl.col("read_date") != date(2011, 1, 5)),
        ]
    )
    assert sorted(dm.bottom_stops(held, NO_SITES, DATE).rows()) == [(1, 300, 0), (2, 250, 2)]
    assert sorted(dm.bottom_stops(held, NO_SITES, date(2011, 6, 8)).rows())[0] == (1, 400, 0)
    assert sorted(dm.bottom_stops(held, site(1, 2), DATE).rows()) == [(1, 550, 2), (2, 550, 2)]


def request(first, second, start=START, **more):
    row = {"profile": "01B", "start_read_date": day(start), "end_read_date": day(END), "daily_metered": False}
    row |= {"start_read": float(first), "end_read": float(second), "imp_ind": False, "units": 1.0}
    return pl.DataFrame([row | {"correction_factor": 1.02264} | more])


@pytest.mark.parametrize(
    ("asked", "units"),
    [
        (request(6_000, 2_000), 6_000),
        (request(6_000, 2_000, num_dials=5), None),
        (request(6_000, 5_900), None),
        (request(6_000, 5_900, round_the_clock_ind=1), 9_900),
        (request(1_000, 1_500, requested_aq=10_500 * KWH_PER_UNIT), 10_500),
    ],
)
def test_the_calculator_counts_turns(asked, units):
    assert speculative_aqs(asked, flat_profiles(), DEFAULTS)["speculative_aq"].item() == (
        units and approx(units * KWH_PER_UNIT)
    )


def test_the_calculator_gives_a_winter_that_the_reads_reach():
    assert speculative_winter(request(0, 365), flat_profiles(), DEFAULTS) == (2010, approx(121 * KWH_PER_UNIT))
    assert speculative_winter(request(0, 365, start="2011-01-01"), flat_profiles(), DEFAULTS) is None


def test_each_shipper_has_a_safe_file_name_of_its_own():
    names = [_notification(shipper) for shipper in ("ABC", "A/C", "A C", "../C")]
    assert (names[0], len(set(names)), any("/" in name for name in names)) == ("notification_ABC.csv", 4, False)
