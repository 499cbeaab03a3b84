"""What a shift says of the answer, the rows that remove it, and what coincides with it."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from pytest import approx

from aug_pipeline.assurance.findings import NEGATIVE_BALANCE, UG_SHARE, Verdict, settled
from aug_pipeline.assurance.shifts import BECAME_DM, BECAME_NDM, CLOSED, OPENED, UNREAD, gas_by_month, site_changes
from aug_pipeline.feeds import read_feed
from aug_pipeline.method.allocation import daily_corrections
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import BEGINNING, END
from aug_pipeline.problems import Finding
from aug_pipeline.reports.monthly.shifts import Headline, Shifts
from aug_pipeline.terms import first_day, last_day

EVERY = pl.date_range(date(2011, 4, 1), date(2013, 3, 1), "1mo", eager=True)
ALLOCATED = [300e6 if month.month < 4 else 100e6 for month in EVERY]
MONTHS = pl.DataFrame({"ldz": "EA", "month": EVERY, "allocation_kwh": ALLOCATED, "total_ug_kwh": 1.0})
IN_2012 = Headline("the answer", 20e6, dict.fromkeys(EVERY[12:], 0.5), 2.0)


def shift(share=0.01, first=date(2012, 2, 1), last=date(2012, 5, 1), allocated=800e6):
    energies = dict.fromkeys(("energy_kwh", "low_kwh", "high_kwh"), share * allocated)
    return {"ldz": "EA", "first_month": first, "last_month": last, "share_of_allocation": share, **energies}


def shifts(row, headline=IN_2012, **known):
    return Shifts(MONTHS, pl.DataFrame([row]), pl.DataFrame(), headline=headline, **known)


@pytest.mark.parametrize("share", [0.01, -0.01])
def test_the_rows_cancel_each_formula_years_part(share, tmp_path):
    (found,) = shifts(shift(share)).each_shift
    (tmp_path / "METER_ERRORS.csv").write_text("\n".join(found.to_paste) + "\n")
    errors = read_feed(tmp_path, "METER_ERRORS")
    no_sites = pl.DataFrame(schema={"ldz": pl.String, "site_type_flag": pl.String, "start_date": pl.Date, "aq": float})
    for year, allocated in ((2011, 600e6), (2012, 200e6)):
        days = pl.date_range(first_day(year), last_day(year), eager=True)
        assert daily_corrections(errors, no_sites, "EA", days).sum() == approx(-share * allocated)
    assert all(row in found.finding.message for row in found.to_paste[1:])


@pytest.mark.parametrize(
    ("row", "headline", "words"),
    [
        (shift(), IN_2012, "£160,000 at 2 p/kWh. It adds 1.0 GWh (£20,000) to the answer, which would be 19.0 GWh"),
        (
            shift(-0.01),
            IN_2012._replace(price=None),
            "allocation. It takes 1.0 GWh off the answer, which would be 21.0",
        ),
        (shift(last=date(2012, 3, 1)), IN_2012, "It is no part of the answer"),
    ],
)
def test_it_says_how_much_of_the_answer_it_is(row, headline, words):
    assert words in shifts(row, headline).alarms()[0]


def test_a_shift_may_begin_before_the_months_or_still_be_going_on():
    early = gas_by_month(shift(first=date(2011, 2, 1), last=date(2011, 5, 1)), MONTHS)
    assert early["kwh"].to_list() == approx([3e6, 3e6, 1e6, 1e6])
    ongoing = gas_by_month(shift(first=date(2013, 2, 1), last=None, allocated=600e6), MONTHS)
    assert ongoing.rows() == [(date(2013, 2, 1), 3e6), (date(2013, 3, 1), 3e6)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, "caused by the shift in EA's UG from February 2012"),
        ({"effect_kwh": -12e6}, "50% is the shift"),
        ({"effect_kwh": -61e6}, None),
        ({"effect_kwh": 5e6}, None),
        ({"ldz": "SC"}, None),
        ({"last_day": date(2012, 1, 31)}, None),
        ({"code": NEGATIVE_BALANCE}, "25% is the shift"),
        ({"code": "size_jump"}, None),
    ],
)
def test_a_failed_check_names_only_a_shift_that_caused_it(change, words):
    failed = replace(Finding(UG_SHARE, "Low.", "", None, "EA", first_day(2011), last_day(2011), -5e6), **change)
    linked = shifts(shift(-0.01), IN_2012._replace(balancing_factors={"EA": -4e6})).linked(failed)
    assert words in linked.seen if words else linked == failed
    assert Verdict.of(settled([linked])).is_from_a_shift is bool(words)


def test_it_lists_the_errors_findings_and_large_sites_of_its_own_days():
    day, spring = date(2012, 2, 10), (date(2012, 2, 1), date(2012, 5, 31))
    spells = [
        *((1, BEGINNING, day, True), (1, day, END, False), (2, BEGINNING, day, False), (2, day, END, True)),
        *((3, BEGINNING, date(2012, 1, 1), True), (4, day, END, True), (5, BEGINNING, END, True)),
        *((6, BEGINNING, date(2011, 12, 31), True), (7, BEGINNING, END, True), (8, BEGINNING, END, False)),
    ]
    spells = pl.DataFrame(spells, ["mpr_id", "start", "until", "ndm"], orient="row")
    aqs = pl.DataFrame({"mpr_id": range(1, 9), "aq": [(9 - number) * 1e6 for number in range(1, 9)]})
    mpr_id, read_on = pl.col("mpr_id"), pl.col("meter_read_date")
    reads = aqs.join(EVERY.alias("meter_read_date").to_frame(), how="cross").filter(
        (mpr_id != 5) | (read_on < day), (mpr_id != 7) | (read_on < date(2012, 6, 2)), mpr_id != 8
    )
    reads = reads.filter((mpr_id != 7) | (read_on.dt.month() % 4 == 2))  # read every four months, as is usual for it
    sites = site_changes(PreparedMeters(aqs, spells, None, None), reads, spring, (EVERY[0], last_day(2012)))
    assert sites["mpr_id", "change"].rows() == [(1, BECAME_DM), (2, BECAME_NDM), (3, CLOSED), (4, OPENED), (5, UNREAD)]

    during = Finding("x", "During.", "", "UIG", "EA", day, day)
    others = replace(during, ldz="SC"), replace(during, first_day=date(2012, 6, 1), last_day=None, seen="After.")
    suspects = during, replace(during, feed="METER_ERRORS", seen="A row."), *others
    (found,) = shifts(shift(), suspects=suspects, sites={("EA", spring[0]): sites}).each_shift
    assert found.coinciding[:2] == ("METER_ERRORS: A row.", "During.") and len(found.coinciding) == 7
    assert found.coinciding[-1].endswith("4.000 GWh, had no actual read between 01/02/2012 and 31/03/2013.")
    assert "MPR_ID" not in found.finding.message
