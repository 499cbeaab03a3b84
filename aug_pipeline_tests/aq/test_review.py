"""The system's AQs, on both sides of every date and threshold."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from aug_pipeline.aq import review
from aug_pipeline.aq.history import History
from aug_pipeline.problems import InputError, Notice, collected_notices
from aug_pipeline_tests.aq.reviews import DAILY, daily_reads, history_of, period, proposals, reviewed, steady
from aug_pipeline_tests.method.frames import DEFAULTS, factors, flat_profiles, frame, profiles_of
from aug_pipeline_tests.method.meters import KWH_PER_UNIT, LARGER, Aq, Asset, Meter, Read, feeds, prepare_feeds

END = "2011-03-01"  # 42 weeks after 2010-05-11, and 50 after 2010-03-16
DM = (Aq(60e6, "09B", flag="D"),)
EXCHANGED = (Asset(), Asset("2010-09-01"))


def test_an_aq_is_energy_times_365_over_the_sum_of_waalp():
    cold = profiles_of(factors().with_columns(daf=0.5, ewcf=0.5))
    row = reviewed(Meter([("2010-05-05", 0), (END, 600)]), profiles=cold)
    assert (row["status"], row["waalp"]) == ("calculated", approx(300 * 1.25))
    assert row["proposed_aq"] == approx(600 * KWH_PER_UNIT * 365 / 375)


def test_the_end_read_is_the_last_valid_one_before_the_calculation_date():
    assert period(reviewed(steady("2010-01-01", "2011-03-31", "2011-04-01")))[1] == "2011-03-31"
    misread = Meter([("2010-01-01", 100), ("2011-01-01", 200), (END, 900), ("2011-05-01", 260), ("2011-06-01", 270)])
    assert period(reviewed(misread))[1] == "2011-01-01"


@pytest.mark.parametrize(("monthly", "start"), [(False, "2010-05-11"), (True, "2010-03-16")])
def test_the_start_read_is_the_last_on_or_before_the_target(monthly, start):
    meter = steady("2010-03-15", "2010-03-16", "2010-03-17", "2010-05-10", "2010-05-11", "2010-05-12", END)
    row = reviewed(meter, monthly=monthly)
    assert (*period(row), row["proposed_aq"]) == (start, END, approx(DAILY))


@pytest.mark.parametrize(("old", "start"), [("2008-04-01", "2008-04-01"), ("2008-03-31", "2010-06-01")])
def test_a_start_read_more_than_three_years_old_gives_way_to_the_first_after_the_target(old, start):
    assert period(reviewed(steady(old, "2010-06-01", "2010-07-01", END)))[0] == start


@pytest.mark.parametrize(("start", "status"), [("2010-08-31", "calculated"), ("2010-09-01", "no_start_read")])
def test_reads_must_be_six_months_and_a_day_apart(start, status):
    row = reviewed(steady(start, END))
    assert (row["status"], row["proposed_aq"]) == (status, approx(DAILY) if status == "calculated" else 10_000)


@pytest.mark.parametrize(
    ("meter", "status", "aq"),
    [
        (Meter([("2011-04-01", 5)]), "no_reads", 10_000),
        (Meter([("2010-03-01", 500), (END, 400)]), "negative_volume", 10_000),
        (Meter([("2010-03-01", 500), (END, 500)]), "calculated", 1),
        (Meter([("2010-03-01", 9_900), (END, 265)]), "calculated", DAILY),
        (steady("2010-03-01", END, assets=[]), "no_asset", 10_000),
        (steady("2010-03-01", END, assets=[Asset(imperial=True)]), "calculated", DAILY * 2.83168466),
        (steady("2010-03-01", END, aqs=[Aq(day="2011-04-02")]), "not_yet_registered", None),
        (Meter(aqs=[Aq(), Aq(7, day="2011-04-01"), Aq(9, day="2011-04-02")]), "no_reads", 7),
    ],
)
def test_outcomes(meter, status, aq):
    row = reviewed(meter)
    assert (row["status"], row["proposed_aq"]) == (status, approx(aq))


def test_an_lsp_takes_its_metered_volumes_and_its_index_where_one_is_blank():
    reads = [("2010-03-01", 0), Read("2010-09-01", 100, 170), Read(END, 300)]
    assert reviewed(Meter(reads, LARGER, [Asset(factor=1.5)]))["proposed_aq"] == approx((170 + 200 * 1.5) * 10)


@pytest.mark.parametrize(
    ("middle", "last", "units"),
    [
        ([("2010-09-01", 5_100), ("2010-09-01", 0)], 265, 365),
        ([("2010-09-01", 5_100), ("2010-09-01", 7_000)], 7_265, 365),
        ([("2010-08-31", 5_100), ("2010-09-01", 0)], 265, 365),
        ([("2010-09-01", 5_100), ("2010-09-02", 0)], 265, 365),
        ([("2010-08-31", 5_100), ("2010-09-01", 7_000)], 7_265, 365),
        ([Read("2010-10-01", 30, 130 * 1.02264)], 265, 365),
        ([("2010-09-01", 0)], 265, None),
        ([Read("2010-09-01", 0, 0)], 265, None),
        ([("2010-09-01", 5_100)], 265, None),
        ([Read("2010-10-01", 30, 30, since="2010-09-01")], 265, None),
        ([], 7_265, None),
    ],
)
def test_an_exchange_is_bridged_by_closing_and_opening_reads_or_a_metered_volume(middle, last, units):
    row = reviewed(Meter([("2010-03-01", 5_000), *middle, (END, last)], assets=EXCHANGED))
    expected = ("calculated", approx(units * KWH_PER_UNIT)) if units else ("meter_replaced", 10_000)
    assert (row["status"], row["proposed_aq"]) == expected


def test_metered_volumes_that_come_from_a_bad_read_are_not_used():
    reads = [
        ("2010-03-01", 11_000),
        ("2010-06-01", 19_000, 8_000),
        ("2010-09-01", 16_000, 97_000),
        (END, 21_000, 5_000),
    ]
    assert reviewed(Meter(reads, LARGER, [Asset(factor=1)]))["proposed_aq"] == approx(100_000)


@pytest.mark.parametrize(("last", "status"), [(40_000, "calculated"), (40_001, "negative_volume")])
def test_a_metered_volume_may_claim_a_rollover_of_up_to_half_a_turn(last, status):
    reads = [("2010-03-01", 90_000), (END, last, last + 10_000)]
    assert reviewed(Meter(reads, LARGER, [Asset(factor=1)]))["status"] == status


def test_a_step_back_is_not_netted_off_the_others():
    values = {"2010-03-01": 10_000, "2010-06-01": 50_000, "2010-09-01": 90_000, "2010-12-01": 89_000, END: 89_000}
    assert reviewed(Meter(list(values.items()), LARGER))["status"] == "negative_volume"


@pytest.mark.parametrize(
    ("units", "volume", "doubts"),
    [(10_000, 8_000, []), (10_000, 7_999, ["unlike_index"]), (50_000, 50_000, []), (50_001, 50_001, ["aq_jump"])],
)
def test_an_aq_that_the_rules_accept_but_that_looks_wrong_is_listed_and_warned_of(units, volume, doubts):
    rows = proposals(history_of(Meter([("2010-03-01", 0), (END, units, volume)], LARGER, [Asset(factor=1)])))
    with collected_notices() as notices:
        review.warn_of_doubts(rows, "EA")
    assert [notice.code for notice in notices] == [doubt for doubt in review.DOUBTS if rows[doubt].item()] == doubts


@pytest.mark.parametrize(("became_dm", "flag"), [("2011-10-01", "D"), ("2011-10-02", "N")])
def test_a_new_record_keeps_the_site_type_that_is_in_force_in_october(became_dm, flag):
    proposed = proposals(history_of(steady("2010-03-01", END, aqs=[Aq(), Aq(day=became_dm, flag="D")])))
    final = review.finalise(proposed, frame([], mpr_id=int, amended_aq=float), pl.Series(["01B"]), DEFAULTS)
    assert review.new_records(final.with_columns(ldz=pl.lit("EA")), 2011)["site_type_flag"].item() == flag


def test_each_side_of_an_exchange_has_its_own_meters_units():
    reads = [("2010-03-01", 5_000), ("2010-09-01", 5_100), ("2010-09-01", 0), (END, 200)]
    row = reviewed(Meter(reads, assets=[Asset(imperial=True), Asset("2010-09-01")]))
    assert row["proposed_aq"] == approx((100 * 2.83168466 + 200) * KWH_PER_UNIT)


def test_a_new_meters_opening_read_can_be_the_start_read():
    meter = Meter([("2009-01-01", 5_000), ("2010-03-01", 0), (END, 365)], assets=[Asset(), Asset("2010-03-01")])
    assert reviewed(meter)["proposed_aq"] == approx(DAILY)


@pytest.mark.parametrize(("kwh", "lsp"), [(73_200, False), (73_200.01, True)])
def test_73200_exactly_is_an_ssp(kwh, lsp):
    reads = [("2010-03-01", 0), (END, kwh / KWH_PER_UNIT)]
    was_ssp, was_lsp = reviewed(Meter(reads)), reviewed(Meter(reads, LARGER))
    assert (was_ssp["lsp"], was_ssp["threshold_crosser"], was_lsp["threshold_crosser"]) == (lsp, lsp, not lsp)


@pytest.mark.parametrize(
    ("opening", "closing", "as_at", "found"),
    [
        ("2010-10-30", "2011-02-28", "2011-04-01", True),
        ("2010-10-29", "2011-02-28", "2011-04-01", False),
        ("2010-12-31", "2011-02-27", "2011-04-01", False),
        ("2011-01-01", "2011-03-31", "2011-04-01", False),
        ("2010-11-30", "2011-05-01", "2011-05-02", True),
        ("2010-11-30", "2011-05-01", "2011-05-01", False),
        ("2010-11-30", "2011-03-30", "2011-03-31", False),
    ],
)
def test_winter_consumption_needs_a_finished_winter_and_a_read_near_each_end(opening, closing, as_at, found):
    row = reviewed(steady(opening, closing, aqs=[Aq(400_000, "03B")]), as_at=date.fromisoformat(as_at))
    assert row["winter_kwh"] == (approx(121 * KWH_PER_UNIT) if found else None)


def test_a_dm_aq_is_the_365_days_that_end_with_the_read_on_day_366():
    def kwh(day):
        return {date(2010, 3, 30): 9_000, date(2010, 3, 31): 200, date(2011, 3, 31): 9_000}.get(day, 100)

    row = reviewed(Meter(aqs=DM), dm_reads=daily_reads("2010-03-01", "2011-04-05", kwh))
    assert (*period(row), row["proposed_aq"], row["winter_kwh"]) == ("2010-03-31", "2011-03-31", 36_600, 12_200)
    assert reviewed(Meter(aqs=DM), dm_reads=daily_reads("2010-04-01", "2011-03-31"))["status"] == "no_dm_reads"


@pytest.mark.parametrize(("peak", "bssoq"), [("09-30", 100), ("10-01", 500), ("03-01", 500), ("05-31", 100)])
def test_bssoq_is_the_highest_day_of_the_winter_so_far(peak, bssoq):
    reads = daily_reads("2010-03-31", "2011-03-31", lambda day: 500 if f"{day:%m-%d}" == peak else 100)
    row = reviewed(Meter(aqs=DM), dm_reads=reads)
    assert (row["bssoq_kwh"], row["bssoq"]) == (bssoq, True)


def test_a_missing_dm_day_leaves_the_aq_and_flags_the_bssoq_and_a_reset_index_stops_both():
    reads = daily_reads("2010-03-31", "2011-03-31")
    row = reviewed(Meter(aqs=DM), dm_reads=reads.filter(pl.col("read_date") != date(2010, 11, 5)))
    assert (row["proposed_aq"], row["bssoq_missing_days"], row["winter_kwh"]) == (36_500, 2, 12_100)
    reset = reads.with_columns(pl.col("energy_index") % 30_000)
    assert reviewed(Meter(aqs=DM), dm_reads=reset)["status"] == "negative_volume"


def test_primes_subs_and_the_war_bands_winter_consumption_are_listed():
    meters = (steady("2010-03-01", "2010-11-30", "2011-03-31", rate=rate) for rate in (1, 1, 78, 79))
    rows = proposals(history_of(*meters), linked=[2])
    assert rows["prime_or_sub"].to_list() == [False, True, False, False]
    assert rows["winter_consumption"].to_list() == [False, False, False, True]  # 293,000 kWh is 78.5 a day


@pytest.mark.parametrize(
    ("decision", "status", "aq"),
    [
        (("CONFIRM",), "calculated", 2 * DAILY),
        (("ROLL_OVER",), "rolled_over", 10_000),
        (("RECALCULATE", "2009-03-01", "2010-03-01"), "calculated", DAILY),
    ],
)
def test_decisions(decision, status, aq):
    row = reviewed(Meter([("2009-03-01", 0), ("2010-03-01", 365), (END, 1_095)]), decisions=[(1, *decision)])
    assert (row["status"], row["proposed_aq"], row["system_aq"]) == (status, approx(aq), approx(2 * DAILY))


def test_a_dm_site_is_recalculated_from_another_365_days():
    reads = daily_reads("2009-01-01", "2011-03-31", lambda day: 100 if day.year == 2009 else 200)
    decisions = [(1, "RECALCULATE", "2009-01-01", "2010-01-01")]
    assert reviewed(Meter(aqs=DM), dm_reads=reads, decisions=decisions)["proposed_aq"] == 36_500


@pytest.mark.parametrize("start", ["2010-03-02", "2010-09-01"])
def test_a_recalculation_from_a_read_that_is_not_held_or_too_near_is_refused(start):
    with pytest.raises(InputError, match="AQ_DECISIONS: MPR_ID 1 cannot be recalculated"):
        reviewed(steady("2010-03-01", "2010-09-01", END), decisions=[(1, "RECALCULATE", start, END)])


def test_a_new_aq_takes_its_bands_euc_and_one_that_is_carried_forward_gets_no_record():
    aqs = [Aq(400_000, "03W02")]
    meters = (steady("2010-03-01", "2010-11-30", "2011-03-31", rate=rate, aqs=aqs) for rate in (1, 200, 1_000))
    proposed, supplied = proposals(history_of(*meters, Meter())), pl.Series(["01B", "02B", "03B", "04B"])
    with pytest.warns(Notice, match="FACTORS lack 05B"):
        final = review.finalise(proposed, frame([], mpr_id=int, amended_aq=float), supplied, DEFAULTS)
    assert final["new_profile"].to_list() == ["01B", "04W02", "04W02", None]
    assert final["war"][0] == approx(121 / 365)
    records = review.new_records(final.with_columns(ldz=pl.lit("EA")), 2011)
    assert records["aq_effective_date"].to_list() == [date(2011, 10, 1)] * 3


def test_row_order_changes_nothing():
    exchanged = Meter([("2010-03-01", 50), ("2010-09-01", 99), ("2010-09-01", 0), (END, 9)], LARGER, EXCHANGED)
    meters = exchanged, steady("2009-01-01", "2010-01-01", END), Meter()
    prepared = prepare_feeds([table.reverse() for table in feeds(*meters)])
    backwards = History(prepared.meters, prepared.reads_set_aside, flat_profiles(), DEFAULTS)
    assert_frame_equal(proposals(backwards), proposals(history_of(*meters)))


@pytest.mark.parametrize(
    ("last_reads", "doubts"),
    [((4_200, 4_300), []), ((4_200, 9_999), ["doubtful_reads"]), ((9_999, 4_300), [])],
)
def test_an_aq_that_ends_on_a_read_which_the_reconciled_estimate_rejects_is_listed(last_reads, doubts):
    months = pl.date_range(date(2010, 2, 1), date(2011, 3, 1), "1mo", eager=True).cast(pl.String)
    history = history_of(Meter(list(zip(months, [*range(3_000, 4_200, 100), *last_reads], strict=True))))
    rows = review.with_doubtful_reads(proposals(history), history)
    assert [doubt for doubt in ("doubtful_reads", "unnoted_turn") if rows[doubt].item()] == doubts


@pytest.mark.parametrize(("noted", "is_listed"), [(0, True), (1, False), (None, False)])
def test_a_turn_of_the_dials_against_a_stated_zero_is_listed(noted, is_listed):
    rows = proposals(history_of(Meter([Read("2010-03-01", 9_800), Read(END, 900, turns=noted)])))
    assert (rows["status"].item(), rows["unnoted_turn"].item()) == ("calculated", is_listed)
