"""Sensors, schedules and the webhook, without a daemon."""

import json
import os
import threading
from datetime import date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import dagster as dg
import pytest

from aug_pipeline.definitions import defs
from aug_pipeline.orchestration import history, refreshing
from aug_pipeline.orchestration.history import prune_history
from aug_pipeline.orchestration.liveness import LAUNCHED_BY, fail_dead_runs
from aug_pipeline.orchestration.stages import run_stage
from aug_pipeline.orchestration.webhook import failure_webhook
from aug_pipeline.parameters import Parameters
from aug_pipeline.queries.schedule import overdue_snapshots
from aug_pipeline.store.results import Store
from aug_pipeline_tests.markets import append, assert_same_results, build, new_snapshot, replace


@pytest.fixture
def webhook(monkeypatch):
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("AUG_WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/")
        yield received
        server.shutdown()


def test_several_snapshots_with_old_dates_give_one_run_and_a_clean_runs_statement(daemon, work, tmp_path):
    assert daemon.tick() == daemon.tick(60) == {}
    for feed in ("SITES", "UNKNOWN_PROJECTS"):
        os.utime(new_snapshot(work.input, feed), (0, 0))
    assert daemon.tick() == {}
    (request,) = daemon.tick(21).values()
    assert daemon.run(tags=request.tags).success
    assert_same_results(work.out, build(work.input, tmp_path / "clean"))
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
    assert "Did you mean unregistered.review_factor" in webhook[0]["text"]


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
    new_snapshot(work.input)
    assert daemon.run(defs.resolve_schedule_def("bi_monthly_ingestion").job_name).success
    assert "SITES_2014-11" in (work.out / "manifest.json").read_text()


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
    new_snapshot(work.input)
    daemon.tick()
    (request,) = daemon.tick(21).values()

    def cancel_before_the_last_stage(stage, workspace, instance, tags):
        if stage.name == "make_aug_statement":
            instance.report_run_canceling(instance.get_run_by_id(tags[LAUNCHED_BY]))
        return run_stage(stage, workspace, instance, tags=tags)

    monkeypatch.setattr(refreshing, "run_stage", cancel_before_the_last_stage)
    assert not daemon.run(tags=request.tags).success
    assert_same_results(work.out, finished.out)
    assert daemon.tick(7200) == {}
    new_snapshot(work.input, "UNKNOWN_PROJECTS")
    daemon.tick()
    assert daemon.tick(21)


def test_old_runs_are_pruned_only_by_the_setting(daemon, monkeypatch):
    runs = daemon.instance.get_runs_count()
    prune_history(daemon.instance)
    monkeypatch.setenv("AUG_HISTORY_DAYS", "1")
    prune_history(daemon.instance)
    assert daemon.instance.get_runs_count() == runs > 0
    monkeypatch.setattr(history, "datetime", SimpleNamespace(now=lambda zone: datetime.now(zone) + timedelta(days=2)))
    prune_history(daemon.instance)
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
