"""What the web UI is told, without a daemon: never green when wrong."""

import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

import aug_pipeline
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR
from aug_pipeline.definitions import defs
from aug_pipeline.engine.step import Partition
from aug_pipeline.orchestration.materialising.partitions import from_key
from aug_pipeline.problems import InputError
from aug_pipeline.reports.audit_record import verdict_in
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.markets import append, aug, build, replace


def made(daemon, asset):
    return daemon.instance.get_materialized_partitions(dg.AssetKey(asset))


def test_backfilled_years_in_either_spelling_are_judged_and_a_refresh_redoes_them(daemon, work, monkeypatch):
    daemon.instance.add_dynamic_partitions("formula_year", ["2009", "2010/11"])
    assert daemon.materialise(["total_ug"], "2009|EA", "2010/11|EA").success
    assert {"2009|EA", "2010/11|EA"} <= made(daemon, "ndm_consumption")
    replace(work.input / "parameters.toml", "recalculation_rate = 0.6", "recalculation_rate = 0.3")
    run = aug("run", *work.flags)
    assert run.exit_code == 0, run.stderr
    daemon.look()
    verdict = daemon.check("total_ug")
    assert not verdict.passed
    assert "Out of date in 2009|EA, 2010|EA, because" in verdict.description
    assert "recalculation_rate" in verdict.description
    assert daemon.check("aug_statement").passed
    assert "2010" in aug("status", "--home", work.home).output

    monkeypatch.setenv("AUG_SETTLE_SECONDS", "0")
    assert daemon.run().success
    daemon.look()
    assert daemon.check("total_ug").passed


def test_a_check_with_nothing_to_judge_does_not_pass_and_a_bad_parameter_is_named(daemon, work):
    assert daemon.check("total_ug", "ug_share_of_allocation").description
    replace(work.input / "parameters.toml", "recalculation_rate = 0.6", "recalculation_rate = 0.3")
    daemon.look()
    verdict = daemon.check("aug_table", "account_closes")
    assert (verdict.passed, verdict.description[:10]) == (False, "Not judged")
    replace(work.input / "parameters.toml", "review_factor", "reveiw_factor")
    daemon.look()
    assert "Did you mean unregistered.review_factor" in daemon.check("total_ug").description


def test_an_edited_output_file_turns_the_statement_red(daemon, work):
    append(work.out / "aug_table.csv", "GB,mine,1,1,1,1")
    daemon.look()
    assert not daemon.check("aug_statement").passed


def test_a_change_to_the_code_is_named_as_the_cause(daemon, work, tmp_path):
    package = shutil.copytree(Path(aug_pipeline.__file__).parent, tmp_path / "aug_pipeline")
    append(package / "method/errors_and_theft.py", "CHANGED = True")
    command = [
        sys.executable,
        "-m",
        "aug_pipeline.orchestration.automation.sync",
        daemon.workspace.model_dump_json(),
        "False",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    verdict = daemon.check("aug_statement")
    assert not verdict.passed
    assert "code" in verdict.description
    assert daemon.check("meter_reads").passed


def test_a_mistyped_partition_leaves_the_good_ones_of_its_run_green(daemon):
    daemon.instance.add_dynamic_partitions("formula_year", ["2009/10", "last year", "2010"])
    run = daemon.materialise(["total_ug", "balancing_factor"], "2009/10|EA", "2010|EA")
    (failure,) = run.get_step_failure_events()
    assert "Delete partitions" in failure.step_failure_data.error.message
    for asset in ("total_ug", "balancing_factor"):
        assert {"2009/10|EA", "2010|EA"} <= made(daemon, asset)
        assert "last year|EA" not in made(daemon, asset)


def test_a_year_may_be_spelt_with_the_next():
    assert from_key(BY_LDZ_AND_YEAR, "2013/14|EA") == Partition("EA", 2013)
    with pytest.raises(InputError, match="2013/15"):
        from_key(BY_LDZ_AND_YEAR, "2013/15|EA")


def test_an_empty_instance_is_refilled_from_the_store(daemon):
    expected = {asset: made(daemon, asset) for asset in ("total_ug", "aug_statement", "prepared_meters")}
    daemon.instance = dg.DagsterInstance.ephemeral()
    daemon.look()
    assert {asset: made(daemon, asset) for asset in expected} == expected
    assert daemon.check("aug_statement").passed
    shown = daemon.instance.get_latest_materialization_event(dg.AssetKey("total_ug")).asset_materialization.metadata
    assert {"Total UG, GWh", "Preview", "dagster/column_schema"} <= set(shown)


def test_what_has_nothing_to_make_is_materialised_with_a_note_and_is_not_red(daemon, work):
    append(work.input / "parameters.toml", "[reconciled]", "enabled = false")
    run = daemon.materialise(["reconciled_ug", "balancing_factor"], "2011|EA", "2012|SC")
    assert run.success and len(run.asset_materializations_for_node("reconciled_ug")) == 4
    others = ["demand_analysis", "losses_report", "monthly_report", "fill_ratios"]
    job = defs.resolve_implicit_global_asset_job_def()
    assert job.execute_in_process(
        daemon.config, daemon.instance, asset_selection=list(map(dg.AssetKey, others))
    ).success
    daemon.look()
    for asset in (*others, "reconciled_ug", "reconciled_reads"):
        shown = daemon.instance.get_latest_materialization_event(dg.AssetKey(asset)).asset_materialization.metadata
        assert "no figures" in shown["Note"].value and daemon.check(asset).passed
    (work.input / "EUC_DEMAND.csv").write_text("EUC,GAS_DAY,DEMAND\nEA:E1101B,14/01/2012,3\n")
    replace(work.input / "parameters.toml", "enabled = false", "aq_days = 11")
    daemon.look()
    assert not daemon.check("demand_analysis").passed and not daemon.check("fill_ratios").passed


def test_status_does_not_call_an_aq_review_up_to_date_when_there_is_none(daemon, work):
    job = defs.resolve_implicit_global_asset_job_def()
    assert job.execute_in_process(daemon.config, daemon.instance, asset_selection=[dg.AssetKey("dm_reads")]).success
    assert "The AQ review has not been made." in aug("status", "--home", work.home).stdout


def test_a_statement_is_red_and_posted_once_whenever_its_report_says_not_to_rely_on_it(daemon, work, webhook):
    def says_so():
        return "Do not rely" in (work.out / "report.html").read_text("utf-8")

    append(work.input / "parameters.toml", "[checks]", "minimum_meters_calculated = 1.0")
    assert [aug("run", *flags, *work.flags).exit_code for flags in ((), ("--strict",))] == [0, 1]
    verdict = daemon.check("aug_statement", "fit_to_publish")
    assert says_so() and (verdict.passed, verdict.severity) == (False, dg.AssetCheckSeverity.ERROR)
    assert "of meters calculated" in verdict.description
    assert ["not fit to publish" in post["text"] and "of meters calculated" in post["text"] for post in webhook] == [
        True
    ]


def test_a_sound_statement_is_fit_to_publish(tmp_path):
    generate(Market.of_scenario("demo", 3000, 1, ldzs=("EA",)), folder := tmp_path / "input")
    replace(folder / "parameters.toml", "[2009, 2010, 2011, 2012]", "[2011]")
    append(folder / "parameters.toml", "[reconciled.allowances]", "reads = 0.02")
    files = build(folder, tmp_path / "home")
    assert verdict_in(files).is_fit, verdict_in(files)
    assert "Do not rely" not in (files / "report.html").read_text("utf-8")


def test_every_column_on_an_assets_page_has_a_description(daemon):
    latest = daemon.instance.get_latest_materialization_events(daemon.instance.get_asset_keys()).values()
    schemas = [event.asset_materialization.metadata.get("dagster/column_schema") for event in latest if event]
    columns = [column for schema in schemas if schema for column in schema.value.columns]
    assert len(columns) > 200 and not {column.name for column in columns if not column.description}
