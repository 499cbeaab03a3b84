"""What the whole pipeline does when the data cannot answer."""

import json

import polars as pl
import pytest

from aug_pipeline.assets.audit import accounting
from aug_pipeline.assets.statement import data_quality
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.method import balancing
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import append, assert_same_results, build, build_figures, edit, read, replace


def warnings_of(files):
    return [(w["code"], w["message"]) for w in json.loads((files / "manifest.json").read_text())["warnings"]]


def set_aside(work):
    reasons = Pipeline(work.input, work.home).find(data_quality.data_quality, Partition()).read("reasons")
    return {(feed, reason): rows for feed, reason, rows in reasons.iter_rows()}


def test_the_scottish_independents_count_in_sc(work):
    for name in ("ANNUAL_QUANTITY_SC.csv", "CSEPS.csv"):
        edit(work.input / name, lambda rows: rows.with_columns(pl.col("EUC").str.replace("^SC", "LO")))
    for name in ("THEFT.csv", "snapshots/SITES_2014-09.csv", "snapshots/UNKNOWN_PROJECTS_2014-09.csv"):
        edit(work.input / name, lambda rows: rows.with_columns(pl.col("LDZ").replace("SC", "LW")))
    edit(
        work.input / "ALLOCATIONS.csv",
        lambda rows: rows.with_columns(
            pl.when(pl.col("EUC").str.ends_with("02B")).then(pl.col(name).str.replace("^SC", "LT")).otherwise(name)
            for name in ("LDZ", "EUC")
        ),
    )
    assert_same_results(build_figures(work.input, work.home), work.out)


def test_rows_of_other_ldzs_and_identical_rows_are_left_out_and_counted(work):
    header, first = (work.input / "THEFT.csv").read_text().splitlines()[:2]
    assert header == "THEFT_ID,LDZ,SSP_LSP,STATUS,START_DATE,END_DATE,ENERGY_KWH"
    append(work.input / "THEFT.csv", first, "X1,WN,SSP,DETECTED,01/05/2011,01/06/2011,9000000")
    assert_same_results(build_figures(work.input, work.home), work.out)
    assert set_aside(work)["THEFT", "identical to another row"] == 1
    assert set_aside(work)["THEFT", "in an LDZ outside the run"] == 1


def test_absent_optional_feeds_and_unset_factors_are_named(work):
    optional = "NEW_LOST_SITES PRIMES SUBS MMSPS METER_ERRORS THEFT METER_CAPACITY SNCWV_FACTORS GSR_VISITS"
    names = [*optional.split(), "AQ_CORRECTIONS", "RECONCILED_SITES", "FOUND_METERS"]
    for name in names:
        (work.input / f"{name}.csv").unlink()
    (work.input / "parameters.toml").write_text('forecast_year = 2015\ntraining_years = [2012]\nldzs = ["EA"]')
    files = build(work.input, work.home)
    found = warnings_of(files)
    assert {("feed_not_supplied", f"{name} was not supplied.") for name in names} <= set(found)
    assert sum(code == "unpublished_factor" for code, _ in found) == 5
    assert read(files / "aug_table.csv")["total_gwh"].is_finite().all()


def test_a_gap_in_the_snapshots_is_named(work):
    (work.input / "snapshots/SITES_2014-03.csv").unlink()
    assert "2014-03" in dict(warnings_of(build(work.input, work.home)))["missing_snapshots"]


def test_the_closing_check_fails_if_the_split_loses_gas(work, monkeypatch):
    whole = balancing.aug_table
    monkeypatch.setattr(balancing, "aug_table", lambda *given: whole(*given).with_columns(pl.col("ssp_gwh") * 0.9))
    append(work.input / "parameters.toml", "[meter_errors]", "include_dm = true")
    assert "account_closes" in dict(warnings_of(build(work.input, work.home)))


def test_the_row_check_fails_if_rows_go_missing(work, monkeypatch):
    whole = accounting._final_ledger
    monkeypatch.setattr(accounting, "_final_ledger", lambda *given: whole(*given).filter(pl.col("feed") != "SUBS"))
    (work.input / "notes.doc").touch()
    assert "SUBS" in dict(warnings_of(build(work.input, work.home)))["rows_are_accounted_for"]


@pytest.mark.parametrize(
    ("name", "keep", "message"),
    [
        ("ALLOCATIONS.csv", pl.col("GAS_DAY") != "29/02/2012", "ALLOCATIONS.*EA.*29/02/2012"),
        ("FACTORS.csv", pl.col("GAS_DAY") != "25/12/2011", "FACTORS.*EA.*01B.*25/12/2011"),
        ("CSEPS.csv", pl.col("FORMULA_YEAR") != "01/04/2011", "CSEPS.*EA.*2011"),
        ("KNOWN_CSEPS.csv", pl.col("STATUS") != "REGISTERED", "KNOWN_CSEPS.*no r(egistered AQ|ows)"),
    ],
)
def test_missing_data_stops_the_run_by_name(work, name, keep, message):
    edit(work.input / name, lambda rows: rows.filter(keep))
    with pytest.raises(InputError, match=message):
        build(work.input, work.home)


def test_a_listed_ldz_with_no_data_is_an_error(work):
    replace(work.input / "parameters.toml", '"SC"', '"SC", "WN"')
    with pytest.raises(InputError, match="WN"):
        build(work.input, work.home)
