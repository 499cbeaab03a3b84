"""Which findings make the results unfit, their order, and how they are grouped."""

import random
from dataclasses import replace
from datetime import date

import pytest

from aug_pipeline.assets.statement.files import parameter_findings
from aug_pipeline.assurance.findings import Verdict, as_frame, in_brief, of_failed_check, settled
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import Finding
from aug_pipeline.reports.monthly.shifts import shift_as_finding

DAY, LATER = date(2012, 5, 1), date(2012, 9, 9)
SLIP = Finding("slip", "EA has a slip on 01/05/2012.", "Mend it.", "UIG", "EA", DAY, DAY, 5e6, True)


@pytest.mark.parametrize(
    ("code", "says", "is_fit"),
    [
        ("new_code", None, True),
        ("new_code", True, False),
        ("allocation_holes", None, False),
        ("allocation_holes", False, True),
        ("column_ignored", True, False),
        ("no_shift_in_ug", None, True),
    ],
)
def test_a_finding_that_says_whether_it_is_serious_is_obeyed_and_otherwise_its_code_decides(code, says, is_fit):
    found = settled([Finding(code, "Seen.", makes_unfit=says)])
    assert Verdict.of(found).is_fit is is_fit
    assert bool(found[0].fix) is not is_fit
    assert settled(found) == found


@pytest.mark.parametrize(
    "name", ["published_ug_is_in_the_reconciled_range", "share_of_aq_calculated", "account_closes", "a_users_own"]
)
def test_a_failed_check_is_unfit_and_gives_a_next_step(name):
    (found,) = settled([of_failed_check(name, "It failed.", "EA", 2012)])
    assert (
        found.makes_unfit and found.fix and (found.first_day, found.last_day) == (date(2012, 4, 1), date(2013, 3, 31))
    )


def test_causes_come_before_symptoms_and_the_file_is_in_order_of_effect_whatever_the_order_given():
    found = [
        replace(SLIP, code="larger", effect_kwh=-9e6),
        SLIP,
        Finding("ug_share_of_allocation", "High.", ldz="EA", effect_kwh=7e6),
        replace(SLIP, code="small", effect_kwh=1.0, makes_unfit=False),
        Finding("column_ignored", "Ignored."),
    ]
    for seed in range(5):
        ordered = settled(random.Random(seed).sample(found * 2, 10))
        assert [each.code for each in ordered] == [each.code for each in found]
        assert as_frame(ordered)["effect_kwh"].to_list() == [-9e6, 7e6, 5e6, 1.0, None]
    assert ",".join(as_frame([]).columns) == "code,feed,ldz,first_day,last_day,effect_kwh,makes_unfit,message"


def test_a_grouped_line_gives_each_ldz_its_own_days_and_size_and_never_hides_another_feed():
    in_sc = replace(SLIP, seen="SC has a slip.", ldz="SC", first_day=LATER, last_day=LATER, effect_kwh=-2e6)
    other_feed = replace(SLIP, seen="Another feed.", feed="ALLOCATIONS", effect_kwh=1e6)
    small = replace(SLIP, seen="A small one.", ldz="NW", effect_kwh=9.0, makes_unfit=False)
    assert [line.text for line in in_brief(settled([in_sc, small, other_feed, SLIP]))] == [
        "EA has a slip on 01/05/2012. Mend it. Likely effect on UG: +5.000 GWh. "
        "Other findings of this kind: SC (09/09/2012; -2.000 GWh).",
        "Another feed. Mend it. Likely effect on UG: +1.000 GWh.",
        "A small one. Mend it. Likely effect on UG: +0.000 GWh.",
    ]


def test_findings_that_no_field_tells_apart_are_given_in_full_up_to_a_limit():
    lines = in_brief(settled(Finding("file_ignored", f"File {n}.", feed="UIG") for n in range(5)))
    assert [line.text for line in lines] == ["File 0.", "File 1.", "File 2. And 2 more of this kind."]


@pytest.mark.parametrize(
    ("ldz", "kwh", "is_named"), [(None, 1, True), ("EA", 1, True), ("SC", 1, False), (None, -1, False)]
)
def test_absent_cseps_are_named_as_the_cause_of_a_high_ug_only_where_they_could_be(ldz, kwh, is_named):
    absent = Finding("no_cseps" if ldz else "feed_not_supplied", "None.", feed="CSEPS", ldz=ldz)
    high = settled([absent, Finding("ug_share_of_allocation", "Far out.", ldz="EA", effect_kwh=kwh)])[0]
    assert (high.feed == "CSEPS", "Supply CSEPS" in high.message) == (is_named, is_named)


def test_meters_that_nothing_vouches_for_are_one_caveat_and_leave_the_results_fit():
    found = (Finding("meters_not_vouched_for", f"{z} adds 1.", ldz=z, makes_unfit=False) for z in ("SC", "EA", "NW"))
    verdict = Verdict.of(settled(found))
    assert verdict.is_fit and verdict.caveat == "EA adds 1. Other findings of this kind: NW, SC."


@pytest.mark.parametrize(
    ("change", "explains"),
    [
        ({}, True),
        ({"first_day": date(2012, 6, 30), "last_day": None}, True),
        ({"first_day": date(2012, 7, 1), "last_day": None}, False),
        ({"first_day": date(2012, 4, 30), "last_day": date(2012, 4, 30)}, False),
        ({"ldz": "SC"}, False),
        ({"effect_kwh": None}, False),
        ({"effect_kwh": 1e6}, True),
        ({"effect_kwh": 0.9e6}, False),
        ({"effect_kwh": -5e6}, False),
        ({"effect_kwh": -5e6, "feed": "METER_ERRORS"}, True),
    ],
)
def test_a_shift_gives_first_a_finding_that_could_explain_it(change, explains):
    shift = {"ldz": "EA", "first_month": DAY, "last_month": date(2012, 6, 1), "share_of_allocation": 0.01}
    words = shift_as_finding(
        shift | {"energy_kwh": 1e7, "low_kwh": 9e6, "high_kwh": 11e6}, [replace(SLIP, **change)]
    ).seen
    assert (SLIP.seen in words.partition("an offtake meter")[0]) is explains


@pytest.mark.parametrize(
    ("given", "is_said"),
    [
        ({"forecast_year": 2016, "training_years": (2011, 2012)}, True),
        ({"forecast_year": 2015, "training_years": (2011, 2012)}, False),
        ({"forecast_year": 2016}, False),
    ],
)
def test_training_years_that_have_not_moved_on_with_the_forecast_year(given, is_said):
    found = [each for each in settled(parameter_findings(Parameters(**given))) if each.code == "old_training_years"]
    assert [("2013/14" in each.seen, each.makes_unfit) for each in found] == ([(True, False)] if is_said else [])
