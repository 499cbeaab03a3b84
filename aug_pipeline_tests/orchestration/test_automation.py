"""Sensors, schedules and the webhook, without a daemon."""

import json
import os
import threading
import time
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from aug_pipeline.definitions import defs
from aug_pipeline.orchestration import sensors
from aug_pipeline.orchestration.instance import open_instance
from aug_pipeline.orchestration.webhook import failure_webhook
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.parameters import Parameters
from aug_pipeline.queries.schedule import overdue_snapshots
from aug_pipeline_tests.markets import append, assert_same_results, aug, build, new_snapshot, replace


class Daemon:
    """Ticks the sensors on a clock of its own, and runs jobs."""

    def __init__(self, work, instance):
        self.workspace = Workspace(input=str(work.input), home=str(work.home), out=str(work.out))
        self.instance, self.cursors, self.ahead = instance, {}, 0

    def time(self):
        return time.time() + self.ahead

    def tick(self, after=0):
        self.ahead += after
        requests = {}
        for sensor in sensors.SENSORS:
            cursor, resources = self.cursors.get(sensor.name), {"workspace": self.workspace}
            with dg.build_sensor_context(self.instance, cursor, resources=resources) as context:
                outcome, self.cursors[sensor.name] = sensor(context), context.cursor
            requests |= {sensor.name: outcome} if isinstance(outcome, dg.RunRequest) else {}
        return requests

    def run(self, job="refresh_statement", tags=None):
        config = {"resources": {"workspace": {"config": self.workspace.model_dump(exclude_none=True)}}}
        return defs.resolve_job_def(job).execute_in_process(config, self.instance, raise_on_error=False, tags=tags)


@pytest.fixture
def daemon(work, monkeypatch):
    assert aug("run", *work.flags).exit_code == 0  # copying the folder gave its files new change times
    with open_instance(work.home) as instance:
        daemon = Daemon(work, instance)
        monkeypatch.setattr(sensors, "time", daemon)
        yield daemon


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
