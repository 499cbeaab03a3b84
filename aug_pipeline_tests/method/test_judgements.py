"""Judgements on frames: the feed, the edits that they stand for, and accepted findings."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from aug_pipeline.assurance.findings import ACCEPTED, NO_SHIFT, UG_SHARE, Acceptance, Verdict, in_brief, settled
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.feeds.models.judgements import ACCOUNT_CHECKS
from aug_pipeline.method.consumption import ConsumptionCalculator
from aug_pipeline.method.judgements import ignore_reads, set_aqs
from aug_pipeline.orchestration.materialising import alarms
from aug_pipeline.problems import Finding, InputError
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.spans import spans_of
from aug_pipeline.reports.monthly.contents import Monthly
from aug_pipeline.store.results import Provenance, Result
from aug_pipeline_tests.feeds.examples import rows_of
from aug_pipeline_tests.method.frames import DEFAULTS, flat_profiles, frame
from aug_pipeline_tests.method.meters import Aq, Meter, feeds, prepare, prepare_feeds, sub_links, using

HEADER = "ACTION,MPR_ID,DATE,VALUE,FORMULA_YEAR,SUBJECT,LDZ,REASON,DECIDED_BY,DECIDED_ON"
DAYS = [str(date(2009, 1, 1) + timedelta(days=90 * n)) for n in range(7)]
A_DAY = st.sampled_from(DAYS)


def read(tmp_path, *lines):
    path = tmp_path / "JUDGEMENTS.csv"
    path.write_text("\n".join([HEADER, *(f"{line},Why,Me,2014-10-20" for line in lines)]) + "\n")
    return rows_of("JUDGEMENTS", path)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["DROP,1,,,,,"], "row 2, column ACTION.*IGNORE_READS"),
        (["IGNORE_READS,,,,,,"], "row 2, column MPR_ID.*needs a meter point"),
        (["IGNORE_READS,1,,,2012,,"], "row 2, column FORMULA_YEAR.*blank"),
        (["SET_AQ,1,,,,,"], "row 2, column VALUE"),
        (["SET_AQ,1,,-1,,,"], "row 2, column VALUE"),
        (["ACCEPT_CONSUMPTION,1,,,,,"], "row 2, column FORMULA_YEAR"),
        (["ACCEPT_FINDING,,,,,Account_Closes,"], "row 2, column SUBJECT.*cannot be accepted"),
        (["SET_AQ,1,,5,,,", "SET_AQ,1,,6,,,EA"], "JUDGEMENTS.csv, row 3, column VALUE: conflicts with row 2.*Keep one"),
        (["ACCEPT_FINDING,,,5,,a,", "ACCEPT_FINDING,,,,,A,"], "row 3, column VALUE: conflicts with row 2"),
        (["IGNORE_READS,1,,,,,", "ACCEPT_CONSUMPTION,1,,,2012,,"], "row 3, column ACTION: conflicts with row 2"),
    ],
)
def test_a_bad_judgement_is_refused_with_its_place(tmp_path, lines, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, *lines)


def test_judgements_that_agree_are_kept_and_unneeded_columns_may_be_absent(tmp_path):
    lines = "SET_AQ,1,,5,,,", "SET_AQ,1,2012-10-01,6,,,", "SET_AQ,2,,7,,,", "NOTE,,,,,basis,", "NOTE,,,,,ldzs,"
    assert read(tmp_path, *lines).height == len(lines)
    (path := tmp_path / "a.csv").write_text(
        "ACTION,SUBJECT,REASON,DECIDED_BY,DECIDED_ON\nNOTE,basis,Why,Me,2014-10-20\n"
    )
    assert rows_of("JUDGEMENTS", path)["reason"].to_list() == ["Why"]


@settings(max_examples=25)
@given(
    st.lists(st.lists(st.tuples(A_DAY, st.integers(0, 9000)), min_size=1, max_size=6), min_size=2, max_size=3),
    st.lists(st.tuples(st.integers(1, 3), st.none() | A_DAY), max_size=3),
    st.dictionaries(st.tuples(st.integers(1, 3), st.none() | A_DAY), st.sampled_from([1, 900, 500_000]), max_size=3),
)
def test_judgements_give_exactly_the_figures_of_the_edited_extract(reads, ignored, aqs):
    meters = [Meter(own, [Aq(10_000 + n, day=day) for n, day in enumerate(DAYS[::2])]) for own in reads]

    def edited(mpr_id, meter):
        records = meter.aqs
        for since, aq in sorted((day or "", aq) for (own, day), aq in aqs.items() if own == mpr_id):
            records = [each._replace(aq=aq) if each.day >= since else each for each in records]
        return Meter([r for r in meter.reads if not {(mpr_id, None), (mpr_id, r[0])} & set(ignored)], records)

    rows = [*(("IGNORE_READS", *each, None) for each in ignored), *(("SET_AQ", *key, aq) for key, aq in aqs.items())]
    judgements = frame(rows, action=str, mpr_id=int, date=date, value=float)
    records, supplied, *others = feeds(*meters)
    kept, set_aside = ignore_reads(supplied, judgements)
    assert kept.height + set_aside.height == supplied.height
    ours = prepare_feeds([set_aqs(records, judgements), kept, *others]).meters
    theirs = prepare(*(edited(*each) for each in enumerate(meters, 1))).meters
    for one, other in zip(ours, theirs, strict=True):  # all that either method reads
        assert_frame_equal(one, other, check_exact=True)
    results = (ConsumptionCalculator(each, sub_links([]), flat_profiles(), DEFAULTS) for each in (ours, theirs))
    assert_frame_equal(*(each.results(2009) for each in results), check_exact=True)


@pytest.mark.parametrize(("year", "is_accepted"), [(2009, True), (2010, False)])
def test_accepted_consumption_is_believed_by_both_methods_in_its_year_only(year, is_accepted):
    steady = [(f"{2008 + n // 12}-{n % 12 + 1:02}-01", 80 * n + 60_000 * (n > 18)) for n in range(3, 30)]
    prepared, profiles, subs = prepare(Meter(steady), using(60_000), Meter()), flat_profiles(), sub_links([])
    meters, accepted = prepared.meters, pl.DataFrame({"mpr_id": [1, 3], "formula_year": year})
    results = ConsumptionCalculator(meters, subs, profiles, DEFAULTS, accepted).results(2009)
    assert results["status"].to_list() == ["calculated" if is_accepted else "aq_check", "aq_check", "no_reads"]
    assert results["aq_check"].to_list() == [is_accepted, False, None]
    known = meters, prepared.reads_set_aside, Families(subs, meters), Calendar(profiles), DEFAULTS
    advances = spans_of(*known, accepted=accepted)[1].reads.filter(mpr_id=1)
    assert advances["absurd"].any() != is_accepted
    assert (advances["volume_m3"].sum() > 60_000) == is_accepted


LOW = Finding(UG_SHARE, "Low.", ldz="EA", first_day=date(2012, 4, 1), last_day=date(2013, 3, 31), effect_kwh=-150)


@pytest.mark.parametrize(
    ("limits", "holds"),
    [
        ({}, True),
        ({"ldz": "EA", "day": date(2013, 3, 31), "kwh": -101}, True),
        ({"kwh": 101}, True),
        ({"kwh": -100}, False),
        ({"ldz": "SC"}, False),
        ({"day": date(2013, 4, 1)}, False),
        ({"code": "other"}, False),
    ],
)
def test_an_accepted_finding_is_fit_and_shown_until_it_grows_by_half(limits, holds):
    found = settled([LOW], [Acceptance(UG_SHARE, None, None, None, "Known.")._replace(**limits)])
    assert settled(found) == found
    assert Verdict.of(found).is_fit == holds
    assert (in_brief(found) == [(ACCEPTED, "Low. Known.")]) == holds
    assert ("grown by half" in found[0].message) == (limits == {"kwh": -100})


@pytest.mark.parametrize("code", ACCOUNT_CHECKS)
def test_an_account_that_does_not_close_is_never_accepted(code):
    assert settled([Finding(code, "Open.")], [Acceptance(code, None, None, None, "Known.")])[0].makes_unfit


@pytest.mark.parametrize(("kwh", "is_accepted"), [(7e6, True), (6e6, False)])
def test_an_accepted_shift_is_shown_and_raises_no_alarm_until_it_grows(tmp_path, monkeypatch, kwh, is_accepted):
    shift = {"ldz": "EA", "first_month": date(2012, 5, 1), "last_month": None, "share_of_allocation": 0.02}
    shifts = pl.DataFrame([shift | dict.fromkeys(("energy_kwh", "low_kwh", "high_kwh"), 9e6)])
    months, watched = pl.DataFrame({"month": [date(2012, 9, 1)]}), pl.DataFrame({"is_watched": [True]})
    shifts = shifts.cast({"last_month": pl.Date})
    monthly = Monthly(months, shifts, watched, pl.DataFrame(), shifts.clear())
    found = settled(monthly.findings(), [Acceptance(NO_SHIFT, "EA", date(2012, 8, 1), kwh, "Known.")])
    monthly = replace(monthly, accepted=frozenset((each.ldz, each.first_day) for each in found if each.accepted))
    assert "UG in EA has been above" in monthly.verdict()
    (tmp_path / FILES).mkdir()
    for name, rows in monthly.files().items():
        rows.write_csv(tmp_path / FILES / name)
    posted, record = [], Provenance("monthly_report", "all", "key", {}, notices=[each.stored() for each in found])
    monkeypatch.setenv("AUG_WEBHOOK_URL", "unused")
    monkeypatch.setattr(alarms, "post", lambda words, *_: posted.append(words))
    alarms.post_alarms(Result(tmp_path, record), tmp_path, None)
    assert len(posted) == len(monthly.alarms()) == (0 if is_accepted else 1)
