"""UG month by month in a whole statement."""

import json
import re
import shutil
from datetime import date

import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import aug_pipeline
from aug_pipeline.assurance.findings import NEGATIVE_BALANCE, UG_SHARE
from aug_pipeline.orchestration.materialising import alarms
from aug_pipeline.problems import InputError
from aug_pipeline.reconciliation.ranges import ENERGIES
from aug_pipeline.synthetic import Market, generate
from aug_pipeline.terms import formula_year
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.markets import append, aug, build, build_figures, edit, read, replace

MONTH = pl.col("month").str.to_date("%Y-%m")


def warnings_of(files):
    return {each["code"]: each["message"] for each in json.loads((files / "manifest.json").read_text())["warnings"]}


def test_months_run_past_the_training_years_and_add_up_to_them(finished):
    months, years = read(finished.out / "reconciled_months.csv"), read(finished.out / "reconciled.csv")
    assert months.columns[:10] == ["ldz", "month", *ENERGIES, "low_kwh", "high_kwh"]
    extents = months.group_by("ldz", maintain_order=True).agg(pl.len(), first=MONTH.min(), last=MONTH.max())
    assert extents.rows() == [(ldz, 36, date(2011, 4, 1), date(2014, 3, 1)) for ldz in ("GB", "EA", "SC")]
    sums = months.group_by("ldz", formula_year=formula_year(MONTH).cast(str), maintain_order=True).agg(
        pl.sum(*ENERGIES)
    )
    expected = years.filter(pl.col("formula_year") != "mean").select(sums.columns)
    assert_frame_equal(sums.filter(pl.col("formula_year") != "2013"), expected, rel_tol=1e-9, abs_tol=1e-4)
    assert ((months["low_kwh"] < months["total_ug_kwh"]) & (months["total_ug_kwh"] < months["high_kwh"])).all()
    assert_frame_equal(aug_pipeline.load(finished.home).months, months)


def test_a_year_has_one_figure_and_one_range_in_every_file_and_in_python(finished):
    figures, statement = ["ldz", "total_ug_kwh", "low_kwh", "high_kwh"], aug_pipeline.load(finished.home)
    periods, years = read(finished.out / "ug_periods.csv"), read(finished.out / "reconciled.csv")
    assert periods.columns[:4] == ["ldz", "first_month", "last_month", "months_missing"]
    for year in (2011, 2012):
        ends = {"first_month": f"{year}-04", "last_month": f"{year + 1}-03"}
        assert_frame_equal(periods.filter(**ends)[figures], years.filter(formula_year=str(year))[figures], rel_tol=1e-9)
        assert_frame_equal(
            statement.period(**ends).drop("period"), statement.periods.filter(**ends).drop("period", "data")
        )
    month = statement.months.filter(month="2012-08")[figures]
    assert_frame_equal(statement.period("2012-08", "2012-08")[figures], month, rel_tol=1e-9)
    assert statement.period("2014-03", "2014-05")["months_missing"].to_list() == [2, 2, 2]
    for first, last, words in ("2012-8", "2012-09", "Give a month"), ("2012-09", "2012-08", "is before"):
        with pytest.raises(InputError, match=words):
            statement.period(first, last)


def test_an_ldz_with_too_few_meters_says_so_and_raises_no_alarm(finished):
    assert "Too few meters" in warnings_of(finished.out)["too_few_meters"]
    assert (finished.out / "ug_shifts.csv").read_text().count("\n") == 1
    assert aug_pipeline.load(finished.home).shifts.schema["energy_kwh"] == pl.Float64
    assert "EA has too few meters" in (finished.out / "report.html").read_text("utf-8")


def test_a_month_that_lacks_a_day_is_blank_or_left_out_and_never_short(work):
    lacking = pl.col("GAS_DAY").is_in(["15/06/2013", "31/03/2014"]) & (pl.col("LDZ") == "EA")
    edit(work.input / "ALLOCATIONS.csv", lambda rows: rows.filter(~lacking))
    files = build(work.input, work.home)
    months = read(files / "reconciled_months.csv")
    assert months.filter(pl.col("total_ug_kwh").is_null())["ldz", "month"].rows() == [
        ("GB", "2013-06"),
        ("EA", "2013-06"),
    ]
    assert dict(months.group_by("ldz").agg(pl.max("month")).rows()) == {
        "GB": "2014-02",
        "EA": "2014-02",
        "SC": "2014-03",
    }
    assert "first June 2013" in warnings_of(files)["months_not_whole"]


@pytest.fixture(scope="module")
def shifted(tmp_path_factory):
    """The LDZ's meter reads 6% low from June 2011 to January 2012."""
    place = folders(tmp_path_factory.mktemp("shifted"))
    generate(Market.of_scenario("meter-low", 20_000, 5, ldzs=("EA",), ldz_meter_low=0.06), place.input)
    replace(place.input / "parameters.toml", "[2009, 2010, 2011, 2012]", "[2011]")
    place.truth, place.posts = read(place.input / "truth/months.csv").filter(date(2011, 4, 1) <= MONTH), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUG_WEBHOOK_URL", "unused")
        # The first post is not taken.
        patch.setattr(alarms, "post", lambda message, *_: place.posts.append(message) or len(place.posts) > 1)
        place.runs = [aug("run", *place.flags) for _ in range(2)]
    return place


def test_a_meter_error_is_found_and_the_months_follow_the_truth(shifted):
    (shift,) = read(shifted.out / "ug_shifts.csv").to_dicts()
    assert (shift["ldz"], shift["first_month"], shift["last_month"]) == ("EA", "2011-06", "2012-01")
    assert shift["low_kwh"] < shifted.truth["shift_kwh"].sum() < shift["high_kwh"] < 0
    months = read(shifted.out / "reconciled_months.csv").filter(ldz="EA")
    assert shifted.truth["total_ug_kwh"].is_between(months["low_kwh"], months["high_kwh"]).mean() >= 0.9
    assert months["allocation_kwh"].to_list() == shifted.truth["allocation_kwh"].to_list()


def test_the_alarm_says_where_when_how_much_and_what_it_could_be(shifted):
    words = "UG in EA was below its usual level from June 2011 to January 2012: by "
    assert words in shifted.runs[0].stderr and words in (shifted.out / "report.html").read_text("utf-8")
    assert "an offtake meter that reads low" in warnings_of(shifted.out)["no_shift_in_ug"]
    rows = openpyxl.load_workbook(shifted.out / "aug_statement.xlsx", read_only=True)["Shifts"].values
    assert any(row[0] == "EA" and getattr(row[1], "month", None) == 6 for row in rows)
    assert sum(words in post for post in shifted.posts) == 2  # once refused, once taken, and never again


def test_a_shift_whose_ends_move_is_not_new():
    posted = ["EA", False, 100, 107]
    others = [["EA", False, 99, 109], ["EA", True, 100, 107], ["SC", False, 100, 107], ["EA", False, 108, 110]]
    assert [alarms._is_same(posted, other) for other in others] == [True, False, False, False]


def test_the_rows_offered_remove_the_shift_and_move_the_answer_by_what_was_said(shifted, tmp_path):
    shutil.copytree(shifted.root, tmp_path, dirs_exist_ok=True)
    work, page = folders(tmp_path), (shifted.out / "report.html").read_text("utf-8")
    pattern = r"takes (\S+) GWh \(£(\S+)\) off the answer, .*? would be (\S+) GWh without it, not (\S+)\."
    gwh, pounds, without, now = (float(each.replace(",", "")) for each in re.search(pattern, page).groups())
    (work.input / "METER_ERRORS_shift.csv").write_text(re.search(r"<pre>(LDZ,.*?)</pre>", page, re.S)[1] + "\n")
    files = build_figures(work.input, work.home)
    assert read(files / "ug_shifts.csv").is_empty()
    before, after = (read(out / "aug_table.csv").filter(ldz="GB", source="total") for out in (shifted.out, files))
    before, after = before["total_gwh"].item(), after["total_gwh"].item()
    assert (now, without, gwh) == approx((before, after, after - before), abs=0.051)
    assert pounds == approx((after - before) * 1e4 * aug_pipeline.load(work.home).parameters.sap_pence_per_kwh, abs=1)
    old, new = (read(out / "reconciled_months.csv").filter(ldz="EA")["correction_kwh"] for out in (shifted.out, files))
    planted = shifted.truth["shift_kwh"]
    assert ((new - old) / (new - old).sum()).to_list() == approx((planted / planted.sum()).to_list(), rel=0.02)
    failed = read(shifted.out / "findings.csv").filter(pl.col("code").is_in([UG_SHARE, NEGATIVE_BALANCE]))
    assert failed.height == 2 and failed["message"].str.contains("the shift in EA's UG from June 2011").all()
    assert '<a href="#months">See the shift.</a>' in page


def test_a_shift_names_first_an_error_that_was_entered_the_wrong_way(shifted, tmp_path):
    shutil.copytree(shifted.root, tmp_path, dirs_exist_ok=True)
    work, energy = folders(tmp_path), -shifted.truth["shift_kwh"].sum()
    append(work.input / "METER_ERRORS.csv", f"EA,LDZ,OVER,01/06/2011,31/01/2012,{energy},RECONCILIATION")
    (shift,) = read(build(work.input, work.home) / "findings.csv").filter(code="no_shift_in_ug").to_dicts()
    assert ". METER_ERRORS could explain it. A row corrects EA" in shift["message"]
    assert (shift["first_day"], shift["last_day"], shift["makes_unfit"]) == ("2011-06-01", "2012-01-31", False)
