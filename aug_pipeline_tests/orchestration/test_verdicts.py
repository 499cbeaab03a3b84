"""What the web UI is told, without a daemon: never green when wrong."""

import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

import aug_pipeline
from aug_pipeline.engine.step import By, Partition
from aug_pipeline.orchestration.partitions import from_key
from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import append, aug, replace


def made(daemon, asset):
    return daemon.instance.get_materialized_partitions(dg.AssetKey(asset))


def test_a_backfilled_year_is_judged_and_a_refresh_redoes_it(daemon, work, monkeypatch):
    daemon.instance.add_dynamic_partitions("formula_year", ["2010"])
    assert daemon.materialise(["total_ug"], "2010|EA", "2010|EA").success
    replace(work.input / "parameters.toml", "recalculation_rate = 0.6", "recalculation_rate = 0.3")
    assert aug("run", *work.flags).exit_code == 0
    daemon.look()
    verdict = daemon.check("total_ug")
    assert not verdict.passed
    assert "Out of date in 2010|EA, because" in verdict.description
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
    command = [sys.executable, "-m", "aug_pipeline.orchestration.pages", daemon.workspace.model_dump_json(), "False"]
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
    assert from_key(By.LDZ_AND_YEAR, "2013/14|EA") == Partition("EA", 2013)
    with pytest.raises(InputError, match="2013/15"):
        from_key(By.LDZ_AND_YEAR, "2013/15|EA")


def test_an_empty_instance_is_refilled_from_the_store(daemon):
    expected = {asset: made(daemon, asset) for asset in ("total_ug", "aug_statement", "prepared_meters")}
    daemon.instance = dg.DagsterInstance.ephemeral()
    while "Still filling" in daemon.look().skip_message:
        pass
    assert {asset: made(daemon, asset) for asset in expected} == expected
    assert daemon.check("aug_statement").passed
    shown = daemon.instance.get_latest_materialization_event(dg.AssetKey("total_ug")).asset_materialization.metadata
    assert {"Total UG, GWh", "Preview", "dagster/column_schema"} <= set(shown)
