"""Judgements through the pipeline, against the same market with its extracts edited."""

import shutil

import openpyxl
import polars as pl
from polars.testing import assert_frame_equal

from aug_pipeline.assets.consumption.totals import total_ug
from aug_pipeline.assets.monthly import monthly_report
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.assurance.findings import UG_SHARE
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import Partition
from aug_pipeline.orchestration.materialising.checks import why_accepted
from aug_pipeline_tests.markets import append, aug, build, edit, read

REASON = "=1+1 <b>Disputed</b>"
HEADER = "ACTION,MPR_ID,DATE,VALUE,FORMULA_YEAR,SUBJECT,LDZ,REASON,DECIDED_BY,DECIDED_ON"


def judge(folder, *lines):
    path = folder / "JUDGEMENTS.csv"
    append(path, *([] if path.exists() else [HEADER]), *(f"{line},{REASON},Ann,2014-10-20" for line in lines))


def test_judgements_stand_for_edits_and_redo_only_their_own_meters(work, tmp_path):
    meters = pl.read_csv(aug("meters", "--home", work.home, "--ldz", "EA", "--year", 2012).stdout.encode())
    sound = meters.filter(status="calculated").sort("consumption_kwh", descending=True)
    (resized, unread, disputed), day = sound["mpr_id"][:3], sound["end_read_date"][2]
    edited = shutil.copytree(work.input, tmp_path / "edited")
    ids, on_the_day = pl.col("MPR_ID").cast(int), pl.col("METER_READ_DATE") == "/".join(day.split("-")[::-1])
    edit(edited / "METER_READS_EA.csv", lambda rows: rows.filter(ids != unread, ~((ids == disputed) & on_the_day)))
    small = pl.when(ids == resized).then(pl.lit("5000")).otherwise("AQ")
    edit(edited / "ANNUAL_QUANTITY_EA.csv", lambda rows: rows.with_columns(AQ=small))
    judge(work.input, f"IGNORE_READS,{unread},,,,,", f"IGNORE_READS,{disputed},{day},,,,", f"SET_AQ,{resized},,5000,,,")
    judge(work.input, "IGNORE_READS,7,,,,,", "NOTE,,,,,no.such,", "NOTE,,,,,unregistered.extrapolation,")
    append(work.input / "AQ_CORRECTIONS.csv", "7,50000")
    parsed = sorted(work.home.glob("store/results/*_part/*/*"))

    files = build(work.input, work.home, made := [])
    assert parsed and parsed == sorted(work.home.glob("store/results/*_part/*/*"))
    slow = {"prepared_meters", "meter_consumption", "reconciled_reads"}
    assert {place[:2] for name, place in made if name in slow} == {"EA"}
    assert not read(files / "balance.csv").equals(read(work.out / "balance.csv"))
    codes, before = (read(each / "findings.csv")["code"].to_list() for each in (files, work.out))
    assert (codes.count("judgement_unmatched"), codes.count("correction_unmatched")) == (2, 1)
    assert "rows_are_accounted_for" not in codes
    assert read(files / "reviews.csv").filter(mpr_id=resized, formula_year=2012)["reviewed"].to_list() == [True]
    assert read(files / "queries.csv")["mpr_id"].is_unique().all()
    assert {code for code in codes if "alloc" in code and code != "ug_share_of_allocation"} <= set(before)

    other_home = shutil.copytree(work.home, tmp_path / "other")
    ours, theirs = Pipeline(work.input, work.home), Pipeline(edited, other_home)
    for node in ((total_ug, Partition("EA", 2012)), (reconciled_months, Partition())):
        assert_frame_equal(ours.ensure(*node).read(), theirs.ensure(*node).read(), rel_tol=1e-12)

    judge(work.input, f"ACCEPT_CONSUMPTION,{resized},,,2012,,")
    unfit = read(build(work.input, work.home) / "findings.csv").filter("makes_unfit")["code"].unique()
    judge(work.input, *(f"ACCEPT_FINDING,,,,,{code}," for code in {*unfit, "correction_unmatched"}))
    meters_made = sorted(path for name in slow for path in work.home.glob(f"store/results/{name}/*/*"))
    assert aug("run", *work.flags, "--strict").exit_code == 0
    assert {path for name in slow for path in work.home.glob(f"store/results/{name}/*/*")} <= set(meters_made)
    assert read(work.out / "reviews.csv").filter(mpr_id=resized, formula_year=2012)["reviewed"].to_list() == [True]
    assert REASON in read(work.out / "findings.csv").filter(code="correction_unmatched")["message"].item()
    page = (work.out / "report.html").read_text()
    assert "&lt;b&gt;Disputed" in page and REASON not in page
    sheet = openpyxl.load_workbook(work.out / "aug_statement.xlsx")["Judgements"]
    assert {cell.data_type for row in sheet for cell in row if cell.value == REASON} == {"s"}

    words = aug("explain", unread, "--year", 2012, "--home", work.home).stdout
    assert REASON in words and "ignored by a judgement" in words and "It has no reads" not in words
    now = words.partition("Consumption: ")[2].partition(" ")[0]
    assert f"{sound['consumption_kwh'][1]:,.2f} kWh before, and {now} kWh after" in words
    assert "a judgement accepts it" in aug("explain", resized, "--year", 2012, "--home", work.home).stdout


def test_the_monthly_results_apply_judgements_and_accepted_checks_are_green(work):
    meter = pl.read_csv(work.input / "METER_READS_EA.csv")["MPR_ID"].mode().min()
    judge(work.input, f"IGNORE_READS,{meter},,,,,", f"ACCEPT_FINDING,,,,,{UG_SHARE},EA")
    pipeline = Pipeline(work.input, work.home, {"checks.maximum_ug_share": 1e-9}, method="monthly")
    report = pipeline.ensure(monthly_report, Partition())
    assert report.provenance.checks["rows_are_accounted_for"]["passed"]
    assert {each.ldz: each.makes_unfit for each in report.provenance.findings if each.code == UG_SHARE} == {
        "EA": False,
        "SC": True,
    }
    assert "By the reconciled estimate, " in (report.folder / FILES / "report.html").read_text()
    for ldz in ("EA", "SC"):
        result = pipeline.ensure(total_ug, Partition(ldz, 2012))
        why = why_accepted(total_ug, result, UG_SHARE, pipeline)
        assert why.endswith(REASON) == (ldz == "EA")
