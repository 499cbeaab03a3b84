"""The speculative calculator, amendments and appeals, for the review of April 2011."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.aq import amendments, review
from aug_pipeline.aq.appeals import judge_appeals
from aug_pipeline.aq.calculator import speculative_aqs
from aug_pipeline_tests.aq.reviews import DAILY, NO_DM_READS, history_of, proposals, steady
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles, frame
from aug_pipeline_tests.method.meters import LARGER, Meter

START, USED, LATER = "2010-03-01", "2011-03-01", "2011-05-05"  # LATER is 430 days after START
SSP, LSP, CROSSER, SECOND_SSP = 1, 2, 3, 4
RATES = {SSP: 10, LSP: 100, CROSSER: 100, SECOND_SSP: 10}
HISTORY = history_of(*(steady(START, USED, rate=r, **({"aqs": LARGER} if n == LSP else {})) for n, r in RATES.items()))
PROPOSED = proposals(HISTORY)
COLUMNS = {
    "reference": str,
    "mpr_id": int,
    "shipper": str,
    "submitted_date": date,
    "requested_aq": float,
    "start_read_date": date,
    "start_read": float,
    "end_read_date": date,
    "end_read": float,
    "imp_ind": bool,
    "units": float,
    "correction_factor": float,
}


def challenge(mpr_id, times=2.0, **changes):
    """Reads that truly give `times` the proposed AQ."""
    rate = RATES.get(mpr_id, 1)
    first = 1_155 * rate
    row = dict.fromkeys(COLUMNS) | {
        "reference": "R1",
        "mpr_id": mpr_id,
        "shipper": "OURS",
        "submitted_date": "2011-07-15",
        "requested_aq": DAILY * rate * times,
        "start_read_date": START,
        "start_read": first,
        "end_read_date": LATER,
        "end_read": first + 430 * rate * times,
    }
    return frame([tuple((row | changes).values())], **COLUMNS)


def owners(*more):
    rows = [(SSP, 10), (LSP, 20), (CROSSER, 30), (SECOND_SSP, 40)]
    return frame(
        [*((*row, "OURS", "2005-01-01") for row in rows), *more],
        mpr_id=int,
        supply_point_id=int,
        shipper=str,
        confirmation_date=date,
    )


def speculate(daily_metered=False, **changes):
    asked = challenge(SSP, **changes).with_columns(profile=pl.lit("01B"), daily_metered=daily_metered)
    return speculative_aqs(asked, flat_profiles(), DEFAULTS).select("speculative_aq", "refusal").row(0)


def test_the_calculator_uses_the_meter_that_it_is_given_and_checks_nothing_else():
    assert speculate(times=900) == (approx(9_000 * DAILY), None)
    assert speculate(times=1, imp_ind=True, correction_factor=2.04528)[0] == approx(10 * DAILY * 2.83168466 * 2)


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"end_read_date": "2010-09-02"}, None),
        ({"end_read_date": "2010-09-01"}, "period_too_short"),
        ({"end_read_date": "2012-12-31"}, None),
        ({"end_read_date": "2013-01-01"}, "outside_factors"),
        ({"start_read_date": "2006-12-31"}, None),
        ({"start_read_date": "2006-12-30"}, "outside_factors"),
        ({"end_read": 11_549}, "negative_volume"),
        ({"end_read": None}, "reads_missing"),
        ({"daily_metered": True, "end_read_date": "2011-02-28"}, "not_365_days"),
        ({"daily_metered": True, "end_read_date": "2011-03-01"}, None),
        ({"daily_metered": True, "end_read_date": "2011-03-02"}, "not_365_days"),
    ],
)
def test_the_calculator_enforces_the_read_rules(changes, refusal):
    aq, found = speculate(**changes)
    assert (found, aq is None) == (refusal, refusal is not None)


def judged(asked, *more_owners):
    found = amendments.judge_amendments(asked, PROPOSED, owners(*more_owners), HISTORY, NO_DM_READS, 2011)
    return amendments.with_unknown_meters(found, asked)


@pytest.mark.parametrize(
    ("mpr_id", "changes", "outcome", "reason"),
    [
        (SSP, {"submitted_date": "2011-05-31"}, "RJ", "outside_window"),
        (SSP, {"submitted_date": "2011-06-01"}, "AC", None),
        (CROSSER, {"submitted_date": "2011-06-01"}, "AC", None),
        (LSP, {"submitted_date": "2011-06-30"}, "RJ", "outside_window"),
        (LSP, {"submitted_date": "2011-07-01"}, "AC", None),
        (LSP, {"submitted_date": "2011-08-13"}, "AC", None),
        (LSP, {"submitted_date": "2011-08-14"}, "RJ", "outside_window"),
        (SSP, {"shipper": "THEIRS"}, "RJ", "not_registered_user"),
        (SSP, {"end_read_date": USED}, "RJ", "end_read_not_later"),
        (SSP, {"end_read_date": "2011-03-02", "end_read": 11_550 + 366 * 20}, "AC", None),
        (SSP, {"end_read_date": "2011-07-16"}, "RJ", "read_after_submission"),
        (SSP, {"requested_aq": 20 * DAILY + 0.99}, "AC", None),
        (SSP, {"requested_aq": 20 * DAILY + 1.01}, "RJ", "differs_from_calculator"),
        (SSP, {"times": 1.2}, "AC", None),
        (SSP, {"times": 1.199}, "RJ", "within_tolerance"),
        (SSP, {"times": 0.8, "end_read_date": "2011-07-14", "end_read": 11_550 + 500 * 8}, "AC", None),
        (LSP, {"times": 365 / 430}, "AC", None),
        (LSP, {"times": 364 / 430}, "RF", "out_of_step_with_held_reads"),
        (SSP, {"times": 0.801}, "RJ", "within_tolerance"),
        (LSP, {"times": 1.01}, "AC", None),
        (SSP, {"start_read": 11_549, "end_read": 11_549 + 8_600}, "RF", "differs_from_held_read"),
        (SSP, {"start_read_date": "2010-03-02", "end_read_date": "2011-05-06"}, "RF", "start_read_not_held"),
        (SSP, {"units": 10, "requested_aq": 200 * DAILY}, "RF", "differs_from_held_asset"),
        (99, {}, "RJ", "unknown_meter"),
    ],
)
def test_amendments(mpr_id, changes, outcome, reason):
    assert judged(challenge(mpr_id, **changes)).select("outcome", "reason").rows() == [(outcome, reason)]


@pytest.mark.parametrize(("lost", "outcome"), [("2011-07-15", "RJ"), ("2011-07-16", "AC")])
def test_ownership_is_that_of_the_day_of_submission(lost, outcome):
    assert judged(challenge(SSP), (SSP, 10, "THEIRS", lost))["outcome"].item() == outcome


def test_the_last_accepted_amendment_takes_effect_and_a_rejected_one_does_not():
    later = challenge(SSP, 1.5, reference="A", submitted_date="2011-07-16")
    accepted = amendments.accepted_aqs(
        judged(pl.concat([later, challenge(SSP), challenge(LSP, reference="X", shipper="THEIRS")]))
    )
    final = review.finalise(PROPOSED, accepted, pl.Series(["01B", "02B", "03B"]), DEFAULTS)
    assert final["new_aq"][:2].to_list() == approx([15 * DAILY, 100 * DAILY])


def appealed(*rows, more_owners=(), kind="APPEAL", supply_point=None):
    asked = pl.concat(rows).with_columns(kind=pl.lit(kind), supply_point_id=supply_point or pl.col("mpr_id") * 10)
    asked = asked.cast({"supply_point_id": pl.Int64})
    final = PROPOSED.with_columns(ldz=pl.lit("EA"), new_aq="proposed_aq")
    (row,) = judge_appeals(asked, final, owners(*more_owners), {"EA": flat_profiles()}, 2011, DEFAULTS).to_dicts()
    assert (row["appeal_reference"] is not None) == (row["outcome"] == "AC") == (row["reason"] is None)
    return row


@pytest.mark.parametrize(
    ("mpr_id", "changes", "reason"),
    [
        (LSP, {"submitted_date": "2011-07-31"}, None),
        (LSP, {"submitted_date": "2011-08-01"}, "outside_window"),
        (LSP, {"submitted_date": "2011-09-13"}, "outside_window"),
        (LSP, {"submitted_date": "2011-09-14"}, None),
        (LSP, {"submitted_date": "2012-07-31"}, None),
        (LSP, {"submitted_date": "2012-08-01"}, "outside_window"),
        (LSP, {"shipper": "THEIRS"}, "not_registered_user"),
        (LSP, {"requested_aq": 5}, "differs_from_calculator"),
        (LSP, {"times": 0.01}, None),
        (SSP, {"times": 7_320 / DAILY, "requested_aq": 73_200}, "ssp_to_ssp"),
        (SSP, {"times": 7_320 / DAILY, "requested_aq": 73_200.5}, None),
        (99, {}, "unknown_meter"),
    ],
)
def test_appeals(mpr_id, changes, reason):
    assert appealed(challenge(mpr_id, **{"submitted_date": "2011-11-01"} | changes))["reason"] == reason


def test_an_appeal_that_contradicts_a_held_read_is_referred():
    asked = challenge(LSP, 0.5).with_columns(kind=pl.lit("APPEAL"), supply_point_id=pl.lit(20, pl.Int64))
    final, weather = PROPOSED.with_columns(ldz=pl.lit("EA"), new_aq="proposed_aq"), {"EA": flat_profiles()}
    found = judge_appeals(asked, final, owners(), weather, 2011, DEFAULTS, [HISTORY], NO_DM_READS)
    assert found["outcome", "reason"].row(0) == ("RF", "out_of_step_with_held_reads")


def test_an_appeal_is_for_the_whole_supply_point():
    asked, joined = challenge(SSP, 0.5, submitted_date="2011-11-01"), [(SECOND_SSP, 10, "OURS", "2008-01-01")]
    assert appealed(asked)["reason"] == "ssp_to_ssp"
    row = appealed(asked, more_owners=joined)
    assert (row["current_aq"], row["requested_aq"], row["outcome"]) == (approx(20 * DAILY), approx(15 * DAILY), "AC")
    other = challenge(LSP, submitted_date="2011-11-01")
    assert appealed(asked, other, supply_point=10)["reason"] == "not_in_supply_point"
    assert appealed(asked, other)["reason"] == "inconsistent"


@pytest.mark.parametrize(
    ("shipper", "submitted", "reason"),
    [
        ("THEIRS", "2011-08-12", "outside_new_business_window"),
        ("THEIRS", "2011-08-13", None),
        ("THEIRS", "2011-09-12", None),
        ("THEIRS", "2011-09-13", "outside_new_business_window"),
        ("OTHERS", "2011-08-20", "not_incoming_shipper"),
        ("OURS", "2011-08-19", "outside_new_business_window"),
    ],
)
def test_a_new_business_appeal_needs_no_reads_but_an_incoming_shipper_from_d_minus_7_to_d_plus_23(
    shipper, submitted, reason
):
    asked = challenge(LSP, shipper=shipper, submitted_date=submitted, start_read=None, end_read=None)
    assert appealed(asked, kind="NEW_BUSINESS", more_owners=[(LSP, 20, "THEIRS", "2011-08-20")])["reason"] == reason


def test_a_folder_with_no_challenges_has_no_outcomes():
    assert judged(challenge(SSP).clear()).is_empty()
    assert history_of(Meter()).exchange_reads.is_empty()
