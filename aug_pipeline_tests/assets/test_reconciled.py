"""The reconciled estimate in a whole statement."""

import json

import openpyxl
import polars as pl
from pytest import approx

import aug_pipeline
from aug_pipeline.terms import ESTIMATES
from aug_pipeline_tests.markets import append, aug, build, edit, read, replace

CONSUMED = pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")
OUTSIDE = "published_ug_is_in_the_reconciled_range"


def warnings_of(files):
    return {warning["code"] for warning in json.loads((files / "manifest.json").read_text())["warnings"]}


def test_each_row_closes_and_agrees_with_the_balance_the_meters_and_the_bridge(finished):
    ours, balance = read(finished.out / "reconciled.csv"), read(finished.out / "balance.csv")
    assert ours["ldz", "formula_year"].rows() == [(z, y) for z in ("GB", "EA", "SC") for y in ("2011", "2012", "mean")]
    closed = ours.select(pl.col("allocation_kwh") + pl.col("correction_kwh") - CONSUMED).to_series()
    assert ours["total_ug_kwh"].to_list() == approx(closed.to_list())
    assert ((ours["low_kwh"] < ours["total_ug_kwh"]) & (ours["total_ug_kwh"] < ours["high_kwh"])).all()
    years = ours.filter(pl.col("ldz") != "GB", pl.col("formula_year") != "mean")
    assert years["published_ug_kwh"].to_list() == balance["total_ug_kwh"].to_list()
    assert ours["total_ug_kwh"][2] == approx(years["total_ug_kwh"].sum() / 2)
    causes = read(finished.out / "reconciled_bridge.csv").select(pl.sum_horizontal("^.*_kwh$")).to_series()
    assert (years["published_ug_kwh"] + causes).to_list() == approx(years["total_ug_kwh"].to_list())
    meters = aug_pipeline.load(finished.home).meters().collect()
    assert meters["reconciled_kwh"].sum() == approx(years["between_reads_kwh"].sum() + years["filled_kwh"].sum())
    assert meters["reconciled_kwh"].dot(meters["share_between_reads"]) == approx(years["between_reads_kwh"].sum())


def test_allowances_add_up_across_ldzs_and_chance_does_not(finished):
    national, *zones = read(finished.out / "reconciled.csv").filter(formula_year="mean").to_dicts()
    assert national["margin_reads_kwh"] == approx(sum(zone["margin_reads_kwh"] for zone in zones))
    # The CSEPs' errors are shared too, but each LDZ's AQs give them a slightly different pattern.
    assert national["margin_cseps_kwh"] == approx(sum(zone["margin_cseps_kwh"] for zone in zones), rel=0.01)
    assert national["margin_fills_kwh"] ** 2 == approx(sum(zone["margin_fills_kwh"] ** 2 for zone in zones))


def test_the_terminal_report_workbook_and_explanation_show_it(finished):
    assert "95% range" in finished.run.stdout and "95% range" in (finished.out / "report.html").read_text("utf-8")
    assert "Why they differ" in openpyxl.load_workbook(finished.out / "aug_statement.xlsx", read_only=True).sheetnames
    statement = aug_pipeline.load(finished.home)
    meters = statement.meters(year=2012).collect()
    primes = read(finished.input / "SUBS.csv")["PRIME_MPR_ID"].implode()
    kinds = pl.col("status") == "found_meter", pl.col("mpr_id").is_in(primes), pl.col("share_between_reads") < 0.5
    for meter in (meters.filter(kind).row(0, named=True) for kind in kinds):
        assert f"reconciled estimate: {meter['reconciled_kwh']:,.2f} kWh" in statement.explain(meter["mpr_id"], 2012)


def test_a_large_meter_that_goes_unread_heads_the_list_and_widens_the_range(work, finished):
    meters = aug_pipeline.load(finished.home).meters("EA", 2012).collect().filter(share_between_reads=1)
    largest = meters.sort("reconciled_kwh")["mpr_id"][-1]
    edit(work.input / "METER_READS_EA.csv", lambda rows: rows.filter(pl.col("MPR_ID") != str(largest)))
    files = build(work.input, work.home)
    unread = read(files / "unread_meters.csv")
    assert unread.columns[:6] == ["mpr_id", "ldz", "filled_kwh", "margin_kwh", "last_read_date", "last_read_value"]
    assert unread["mpr_id", "last_read_date"].row(0) == (largest, None)
    day = pl.col("METER_READ_DATE").str.to_date("%d/%m/%Y")
    reads = read(work.input / "METER_READS_EA.csv").filter(~pl.col("READ_TYPE_CODE").is_in(ESTIMATES).fill_null(False))
    last = unread.filter(ldz="EA").join(reads.group_by(mpr_id="MPR_ID").agg(day.max().cast(str)), on="mpr_id")
    assert last.height > 5 and last["last_read_date"].to_list() == last["METER_READ_DATE"].to_list()
    assert (
        read(files / "reconciled.csv")["margin_fills_kwh"][2]
        > read(finished.out / "reconciled.csv")["margin_fills_kwh"][2]
    )


def test_the_check_fails_only_when_the_published_figure_is_outside_the_range(work):
    append(work.input / "parameters.toml", "[reconciled.allowances]", "reads = 1.0")
    assert OUTSIDE not in warnings_of(build(work.input, work.home))
    replace(work.input / "parameters.toml", "reads = 1.0", "[metering]\ncorrection_factor = 1.2")
    assert OUTSIDE in warnings_of(build(work.input, work.home))


def test_the_reconciled_basis_makes_the_table_and_says_so(work, finished):
    replace(work.input / "parameters.toml", "forecast_year", 'basis = "reconciled"\nforecast_year')
    assert 'NOT THE PUBLISHED METHOD: made with basis = "reconciled"' in aug("run", *work.flags).stdout
    mean = read(work.out / "reconciled.csv").row(2, named=True)
    before, after = (read(out / "aug_table.csv").filter(ldz="GB", source="total") for out in (finished.out, work.out))
    assert (after["total_gwh"] - before["total_gwh"]).item() * 1e6 == approx(
        mean["total_ug_kwh"] - mean["published_ug_kwh"]
    )
    assert not {"account_closes", "bridge_adds_up"} & warnings_of(work.out)
    assert aug("sensitivity", "--home", work.home, "--out", work.out).exit_code == 0
    assert "Plus the move to the reconciled estimate" in aug("diff", finished.out, work.out).stdout


def test_switched_off_it_leaves_no_figure_behind(work, finished):
    append(work.input / "parameters.toml", "[reconciled]", "enabled = false")
    printed = " ".join(aug("run", *work.flags).stdout.split())
    assert printed.count("reconciled") == 1 and "the reconciled estimate is switched off" in printed
    assert not list(work.out.glob("reconciled*"))
    assert read(work.out / "aug_table.csv").equals(read(finished.out / "aug_table.csv"))
    assert aug_pipeline.load(work.home).meters().collect()["reconciled_kwh"].count() == 0
    replace(work.input / "parameters.toml", "forecast_year", 'basis = "reconciled"\nforecast_year')
    assert "needs the estimate" in aug("run", *work.flags).stderr
