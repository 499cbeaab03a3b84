"""Sensors, schedules and the webhook, without a daemon."""

import os
import re
from datetime import date, datetime, timedelta
from types import SimpleNamespace

import dagster as dg
import pytest

from aug_pipeline.definitions import defs
from aug_pipeline.orchestration.automation.failure_alerts import failure_webhook
from aug_pipeline.orchestration.instance import history
from aug_pipeline.orchestration.instance.history import prune_history
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY, fail_dead_runs, home_tag
from aug_pipeline.orchestration.materialising.materialisation import Materialisation
from aug_pipeline.orchestration.runs import refreshing
from aug_pipeline.orchestration.runs.stages import run_stage
from aug_pipeline.parameters import Parameters
from aug_pipeline.queries.schedule import overdue_snapshots
from aug_pipeline.store.results import Store
from aug_pipeline_tests.markets import append, assert_same_results, build_table, new_snapshot, new_theft, replace


def test_several_snapshots_with_old_dates_give_one_run_and_a_clean_runs_statement(daemon, work, tmp_path):
    assert daemon.tick() == daemon.tick(60) == {}
    for feed in ("SITES", "UNKNOWN_PROJECTS"):
        os.utime(new_snapshot(work.input, feed), (0, 0))
    assert daemon.tick() == {}
    (request,) = daemon.tick(21).values()
    assert daemon.run(tags=request.tags).success
    assert_same_results(work.out, build_table(work.input, tmp_path / "clean"))
    assert daemon.tick(60) == {}


def test_a_growing_or_stalled_copy_is_waited_out(daemon, work):
    path = new_snapshot(work.input)
    whole = path.read_text()
    lines = whole.splitlines(keepends=True)
    for text in ("".join(lines[:3]), "".join(lines[:5]), whole[:-9]):
        path.write_text(text)
        assert daemon.tick(21) == {}
    assert daemon.tick(60) == {}
    path.write_text(whole)
    daemon.tick()
    assert list(daemon.tick(21)) == ["sites_snapshots"]


def test_a_file_that_changes_after_the_tick_is_not_used(daemon, work, finished):
    path = new_snapshot(work.input)
    daemon.tick()
    (request,) = daemon.tick(21).values()
    append(path, "")
    assert not daemon.run(tags=request.tags).success
    assert_same_results(work.out, finished.out)


def test_a_failed_run_is_reported_and_tried_again(daemon, work, webhook):
    replace(work.input / "parameters.toml", "review_factor", "reveiw_factor")
    daemon.tick()
    request = daemon.tick(21)["feeds_and_parameters"]
    failed = daemon.run(tags=request.tags)
    daemon.ahead = 21
    assert daemon.tick() == {}
    assert daemon.tick(30)["feeds_and_parameters"].tags == request.tags
    context = dg.build_run_status_sensor_context(
        "s", failed.get_run_failure_event(), daemon.instance, failed.dagster_run
    )
    failure_webhook(context.for_run_failure())
    assert webhook[0]["text"].startswith("aug-pipeline: refresh_statement failed. parameters.toml: unknown key")
    replace(work.input / "parameters.toml", "reveiw_factor", "review_factor")
    retried = daemon.run(tags=request.tags)  # it was asked for before the file was mended
    context = dg.build_run_status_sensor_context(
        "s", retried.get_run_failure_event(), daemon.instance, retried.dagster_run
    )
    failure_webhook(context.for_run_failure())
    assert len(webhook) == 1


def test_an_overdue_snapshot_turns_the_check_red_by_name(daemon, work, webhook):
    (work.input / f"snapshots/UNKNOWN_PROJECTS_{date.today():%Y-%m}.csv").touch()
    verdicts = {v.asset_key.path[0]: v for v in daemon.run("check_snapshots_due").get_asset_check_evaluations()}
    assert verdicts["unknown_projects"].passed
    assert (verdicts["sites"].passed, verdicts["sites"].severity) == (False, dg.AssetCheckSeverity.ERROR)
    assert "SITES_2014-11 is overdue" in verdicts["sites"].description
    assert ["SITES_2014-11" in message["text"] for message in webhook] == [True]


@pytest.mark.parametrize(("today", "late"), [(date(2014, 12, 2), []), (date(2014, 12, 3), [date(2014, 11, 1)])])
def test_a_snapshot_is_overdue_after_its_days_of_grace(today, late):
    assert overdue_snapshots([date(2014, 7, 1), date(2014, 9, 1)], today, Parameters()) == late


def test_the_schedules_run_takes_in_what_has_arrived(daemon, work, monkeypatch):
    monkeypatch.setenv("AUG_SETTLE_SECONDS", "0")
    new_snapshot(work.input, "UNKNOWN_PROJECTS")
    assert daemon.run(defs.resolve_schedule_def("bi_monthly_ingestion").job_name).success
    assert "UNKNOWN_PROJECTS_2014-11" in (work.out / "manifest.json").read_text()


def test_a_run_killed_while_starting_does_not_block_the_sensors(daemon, work):
    run = daemon.instance.add_run(dg.DagsterRun("refresh_statement", status=dg.DagsterRunStatus.STARTING))
    new_snapshot(work.input)
    daemon.tick()
    assert daemon.tick(21) == {}
    fail_dead_runs(Store(work.home), daemon.instance, patience=-1)
    assert daemon.instance.get_run_by_id(run.run_id).is_failure
    assert list(daemon.tick()) == ["sites_snapshots"]


def test_a_running_sensor_does_not_wait_for_a_stopped_one(daemon, work, monkeypatch):
    stopped = SimpleNamespace(name="sites_snapshots", status=SimpleNamespace(value="STOPPED"))
    monkeypatch.setattr(daemon.instance, "all_instigator_state", lambda: [stopped])
    new_snapshot(work.input)
    new_snapshot(work.input, "UNKNOWN_PROJECTS")
    daemon.tick()
    assert "unknown_projects_snapshots" in daemon.tick(21)


def test_a_cancelled_refresh_publishes_nothing_and_stays_cancelled(daemon, work, finished, monkeypatch):
    new_theft(work.input)
    daemon.tick()
    (request,) = daemon.tick(21).values()

    def cancel_before_the_last_stage(stage, workspace, instance, tags):
        if stage[-1].name == "aug_statement":
            instance.report_run_canceling(instance.get_run_by_id(tags[LAUNCHED_BY]))
        return run_stage(stage, workspace, instance, tags=tags)

    monkeypatch.setattr(refreshing, "run_stage", cancel_before_the_last_stage)
    assert not daemon.run(tags=request.tags).success
    assert_same_results(work.out, finished.out)
    assert daemon.tick(7200) == {}
    new_snapshot(work.input, "UNKNOWN_PROJECTS")
    daemon.tick()
    assert daemon.tick(21)


def test_old_runs_are_pruned_only_by_the_setting(daemon, work, monkeypatch):
    runs = daemon.instance.get_runs_count()
    prune_history(daemon.instance, work.home)
    monkeypatch.setenv("AUG_HISTORY_DAYS", "1")
    prune_history(daemon.instance, work.home)
    assert daemon.instance.get_runs_count() == runs > 0
    monkeypatch.setattr(history, "datetime", SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(days=2)))
    prune_history(daemon.instance, work.home)
    assert daemon.instance.get_runs_count() == 0
    daemon.look()
    assert "2012|EA" in daemon.instance.get_materialized_partitions(dg.AssetKey("total_ug"))


def test_the_jobs_are_few_and_described_and_the_companions_sensor_starts_stopped():
    jobs = [job for job in defs.resolve_all_job_defs() if not job.name.startswith("__")]
    assert len(jobs) <= 10
    assert all(job.description for job in jobs)
    assert defs.resolve_sensor_def("companion_feeds").default_status is dg.DefaultSensorStatus.STOPPED
    specs = defs.resolve_all_asset_specs()
    assert "snapshots" in {spec.group_name for spec in specs}
    assert all(spec.kinds for spec in specs)


def test_a_refresh_that_is_cancelled_in_a_stage_shows_that_stage_as_cancelled(daemon, work, monkeypatch):
    monkeypatch.setenv("AUG_SETTLE_SECONDS", "0")
    new_snapshot(work.input)

    def interrupt(self):
        if self.step.name == "cleaned_sites":
            daemon.instance.report_run_canceling(daemon.instance.get_run_by_id(self.context.run.tags[LAUNCHED_BY]))
            raise dg.DagsterExecutionInterruptedError
        run(self)

    run = Materialisation.run
    monkeypatch.setattr(Materialisation, "run", interrupt)
    refresh = daemon.run()
    stages = daemon.instance.get_runs(dg.RunsFilter(tags={LAUNCHED_BY: refresh.run_id}))
    assert [(run.job_name, run.status.value) for run in stages] == [
        ("make_snapshots", "CANCELED"),
        ("read_feeds", "SUCCESS"),
    ]
    assert daemon.instance.get_run_by_id(refresh.run_id).status.value == "CANCELED"


def test_only_our_own_runs_are_failed_or_pruned(tmp_path, monkeypatch):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    with dg.instance_for_test() as instance:
        kinds = {"ours": home_tag(ours), "another home": home_tag(theirs), "another code location": {}}
        for name, tags in kinds.items():
            instance.add_run(dg.DagsterRun(name, status=dg.DagsterRunStatus.STARTED, tags=tags))
        fail_dead_runs(Store(ours), instance, patience=-1)
        assert [run.job_name for run in instance.get_runs() if run.is_failure] == ["ours"]
        for run in instance.get_runs():
            instance.report_run_failed(run)
        monkeypatch.setenv("AUG_HISTORY_DAYS", "1")
        monkeypatch.setattr(history, "datetime", SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(2)))
        prune_history(instance, ours)
        assert {run.job_name for run in instance.get_runs()} == set(kinds) - {"ours"}


def test_each_asset_names_the_sensors_and_schedules_that_update_it():
    named = {
        spec.key.path[0]: set(re.findall(r"`(\w+)`", spec.description.split("Updated by")[1]))
        for spec in defs.resolve_all_asset_specs()
    }
    jobs = {each.name: {job.name for job in each.jobs} for each in defs.sensors if each.has_jobs}
    jobs |= {each.name: {each.job_name} for each in defs.schedules}
    assert named["aug_statement"] == {name for name, own in jobs.items() if "refresh_statement" in own}
    assert named["reconciled_months"] == named["aug_statement"] | {"monthly_feeds"}
    assert named["aq_review"] == {name for name, own in jobs.items() if "review_aqs" in own}
