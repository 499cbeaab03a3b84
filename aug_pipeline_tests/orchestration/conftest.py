import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from aug_pipeline.definitions import defs
from aug_pipeline.orchestration.automation import sensors
from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline_tests.markets import aug


class Daemon:
    """Ticks the sensors on a clock of its own, and runs jobs. Only a tick or a run moves the clock."""

    def __init__(self, work, instance):
        self.workspace = Folders(input=str(work.input), home=str(work.home), out=str(work.out))
        self.instance, self.cursors, self.now, self.ahead = instance, {}, time.time(), 0
        self.config = {"resources": {"workspace": {"config": self.workspace.model_dump(exclude_none=True)}}}

    def time(self):
        return self.now + self.ahead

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
        run = defs.resolve_job_def(job).execute_in_process(self.config, self.instance, raise_on_error=False, tags=tags)
        self.now = self.instance.get_run_record_by_id(run.run_id).end_time
        return run

    def materialise(self, assets, first, last):
        tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
        return defs.resolve_implicit_global_asset_job_def().execute_in_process(
            self.config, self.instance, raise_on_error=False, tags=tags, asset_selection=list(map(dg.AssetKey, assets))
        )

    def look(self, sensor="keep_pages_true"):
        cursor, resources = self.cursors.get(sensor), {"workspace": self.workspace}
        with dg.build_sensor_context(self.instance, cursor, resources=resources) as context:
            outcome, self.cursors[sensor] = defs.resolve_sensor_def(sensor)(context), context.cursor
        return self.look(sensor) if "Still filling" in str(outcome) else outcome  # it stops after so many seconds

    def check(self, asset, name="up_to_date"):
        record = self.instance.get_latest_asset_check_evaluation_record(dg.AssetCheckKey(dg.AssetKey(asset), name))
        return record.evaluation


@pytest.fixture
def daemon(work, monkeypatch):
    assert aug("run", *work.flags).exit_code == 0  # copying the folder gave its files new change times
    with open_instance(work.home) as instance:
        daemon = Daemon(work, instance)
        monkeypatch.setattr(sensors, "time", daemon)
        yield daemon


@pytest.fixture
def webhook(monkeypatch, tmp_path):
    monkeypatch.setenv("AUG_HOME", str(tmp_path / "home"))  # where alerts that name no run are remembered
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
