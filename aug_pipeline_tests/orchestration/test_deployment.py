"""The deployment of docker-compose.yml. No image is built: see stack.py."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
import zlib
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import dagster as dg
import psutil
import pytest
import yaml

from aug_pipeline.engine.step import Partition
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY, fail_dead_runs, marked_alive
from aug_pipeline.orchestration.runs.jobs import refresh_statement
from aug_pipeline.store.results import Store
from aug_pipeline.synthetic import Market, generate
from aug_pipeline_tests.markets import assert_same_results, build_table, replace
from aug_pipeline_tests.orchestration.stack import REPOSITORY, Stack, compose_services

LDZS = ("EA", "NW", "SC")
PASSWORDS = {"AUG_POSTGRES_PASSWORD": "one", "AUG_REDIS_PASSWORD": "other"}
WORKER_TIMEOUT_SECONDS = 6
Status = dg.DagsterRunStatus


def test_every_port_is_on_loopback_and_the_web_ui_stays_there():
    def addresses(**variables):
        services = compose_services(PASSWORDS | variables)
        return {name: port.split(":")[0] for name, service in services.items() for port in service.get("ports", ())}

    assert set(addresses().values()) == {"127.0.0.1"}
    opened = addresses(AUG_PRIVATE_ADDRESS="private", AUG_BIND="any")
    assert opened == {"webserver": "127.0.0.1", "files": "127.0.0.1", "postgres": "private", "redis": "private"}


def test_no_service_is_root_and_each_has_a_health_check():
    assert re.findall(r"^USER (.*)", (REPOSITORY / "Dockerfile").read_text(), re.MULTILINE) == ["aug"]
    for service in compose_services(PASSWORDS).values():
        assert not {"privileged", "network_mode"} & set(service) and service.get("user") in (None, "redis")
        assert "build" not in service or service["build"]["args"]["UID"] != "0"
        assert service["healthcheck"]["test"]
        assert not any(v["bind"]["create_host_path"] for v in service["volumes"] if isinstance(v, dict))


def test_every_service_has_limits_on_its_logs_and_memory_and_no_password_in_its_command():
    for service in compose_services(dict.fromkeys(PASSWORDS, "secret")).values():
        assert service["logging"]["options"]["max-size"] and service["mem_limit"]
        assert "secret" not in f"{service['command']} {service['healthcheck']['test']}"


@pytest.mark.parametrize("name", PASSWORDS)
def test_a_password_has_no_default(name):
    with pytest.raises(KeyError, match=name):
        compose_services(PASSWORDS | {name: ""})


def test_the_memory_budget_reaches_the_services_that_calculate():
    services = compose_services(PASSWORDS | {"AUG_MEMORY_BUDGET_MIB": "512"})
    assert {services[name]["environment"]["AUG_MEMORY_BUDGET_MIB"] for name in ("code", "worker")} == {"512"}


def test_the_instance_has_no_telemetry_and_no_password():
    instance = yaml.safe_load((REPOSITORY / "deploy/dagster.yaml").read_text())
    assert instance["telemetry"] == {"enabled": False}
    assert instance["run_storage"]["config"]["postgres_db"]["password"] == {"env": "AUG_POSTGRES_PASSWORD"}
    assert ".env" in (REPOSITORY / ".gitignore").read_text().split()


def test_a_worker_does_not_hide_that_its_run_has_died(tmp_path):
    store, instance = Store(tmp_path), dg.DagsterInstance.ephemeral()
    run = instance.add_run(dg.DagsterRun(refresh_statement.name, status=Status.STARTED))
    (store.root / "running").mkdir()
    (store.root / "running" / run.run_id).touch()  # all that a killed process leaves
    with marked_alive(store, run.run_id):
        pass
    fail_dead_runs(store, instance)
    assert instance.get_run_by_id(run.run_id).status is Status.FAILURE


@pytest.fixture(scope="module")
def stack():
    with tempfile.TemporaryDirectory(prefix="aug-stack-") as root:  # the postgres user cannot enter pytest's folders
        Path(root).chmod(0o711)
        stack = Stack(Path(root))
        stack.variables |= {"AUG_SETTLE_SECONDS": "0", "AUG_WORKER_TIMEOUT_SECONDS": str(WORKER_TIMEOUT_SECONDS)}
        try:
            yield stack
        finally:
            stack.down()


class Refresh:
    """The run that the sensor launches for a new market, and what one process makes of the same files."""

    def __init__(self, stack, instance, folder):
        self.stack, self.instance, self.folder = stack, instance, folder

    def deliver(self, seed, ldzs=LDZS, one_file=False):
        market = self.folder / "input"
        generate(Market(meters=450 * len(ldzs), seed=seed, ldzs=ldzs, one_file=one_file), market)
        replace(market / "parameters.toml", "[2009, 2010, 2011, 2012]", "[2011, 2012]")
        runs = dg.RunsFilter(job_name=refresh_statement.name)
        earlier = set(self.instance.get_run_ids(runs))
        shutil.copytree(market, self.folder / "arriving")
        shutil.rmtree(self.stack.input)
        shutil.move(self.folder / "arriving", self.stack.input)
        self.expected = build_table(market, self.folder / "home")
        (self.id,) = self.stack.wait_for(lambda: set(self.instance.get_run_ids(runs)) - earlier, "the sensor")

    def workers(self, ldz, op="calculate_ldz"):
        """The containers that have started the LDZ's step, or a part's, in order."""
        records = self.instance.all_logs(self.id, of_type=dg.DagsterEventType.ENGINE_EVENT)
        notes = (r.dagster_event.engine_event_data.metadata for r in records if r.step_key == f"{op}[{ldz}]")
        return [note["Celery worker"].value.removeprefix("celery@") for note in notes if "Celery worker" in note]

    def stages(self, status):
        return self.instance.get_runs(dg.RunsFilter(tags={LAUNCHED_BY: self.id}, statuses=[status]))

    def finished_steps(self):
        return {r.step_key for r in self.instance.all_logs(self.id, of_type=dg.DagsterEventType.STEP_SUCCESS)}

    def assert_single_machine_result(self):
        self.stack.wait_for(lambda: self.instance.get_run_by_id(self.id).is_finished, "the run to end")
        run = self.instance.get_run_by_id(self.id)
        assert run.status is Status.SUCCESS, self.stack.logs(5000)
        assert run.tags["dagster/sensor_name"]
        assert_same_results(self.stack.out, self.expected)
        assert not self.stages(Status.STARTED)

    def assert_no_password_is_kept(self):
        dump = self.stack.containers["postgres-1"].run(
            'PGPASSWORD="$POSTGRES_PASSWORD" pg_dump --host 127.0.0.1 --username aug aug', check=True
        )
        assert self.id in dump.stdout
        with self.instance.run_storage.connect() as database:  # these are compressed
            snapshots = database.exec_driver_sql("SELECT snapshot_body FROM snapshots").scalars().all()
        kept = [dump.stdout.encode(), self.stack.logs().encode(), *map(zlib.decompress, snapshots)]
        kept += [path.read_bytes() for path in self.stack.root.glob("[ho]*/**/*") if path.is_file()]
        for name, password in self.stack.passwords.items():
            assert not any(password.encode() in content for content in kept), name


@pytest.fixture
def deployed(stack, tmp_path, monkeypatch):
    """A function that brings the stack up, with workers or without."""
    with ExitStack() as opened:

        def up(workers):
            stack.up(**({"COMPOSE_PROFILES": "workers", "AUG_BROKER_URL": stack.broker_url} if workers else {}))
            settings = stack.containers["code-1"].environment
            for name in settings:
                if name.startswith("AUG_"):
                    monkeypatch.setenv(name, settings[name])
            monkeypatch.syspath_prepend(settings["PYTHONPATH"])
            instance = opened.enter_context(dg.DagsterInstance.from_config(settings["DAGSTER_HOME"]))
            return Refresh(stack, instance, tmp_path)

        yield up


@pytest.mark.services
def test_the_default_services_publish_the_statement(stack, deployed):
    refresh = deployed(workers=False)
    assert set(stack.containers) == {"postgres-1", "code-1", "webserver-1", "files-1", "daemon-1"}
    refresh.deliver(seed=3, ldzs=LDZS[:1])
    refresh.assert_single_machine_result()
    refresh.assert_no_password_is_kept()


@pytest.mark.services
@pytest.mark.slow
def test_two_workers_both_work_and_give_the_single_machine_result(stack, deployed):
    refresh = deployed(workers=True)
    refresh.deliver(seed=4)
    refresh.assert_single_machine_result()
    workers = [worker for ldz in LDZS for worker in refresh.workers(ldz)]
    assert len(workers) == len(LDZS)
    assert set(workers) == {"worker-1", "worker-2"}
    parts = [f"{feed}_{number}" for feed in ("meter_reads", "meter_info") for number in range(len(LDZS))]
    readers = [worker for part in parts for worker in refresh.workers(part, "parse_file")]
    assert len(readers) == len(parts) and set(readers) == {"worker-1", "worker-2"}

    stranger = stack.containers["redis-1"].run(
        f"env -u REDISCLI_AUTH redis-cli -p {stack.variables['AUG_REDIS_PORT']} ping"
    )
    assert "NOAUTH" in stranger.stdout + stranger.stderr
    sockets = [s for c in stack.containers.values() for s in psutil.Process(c.process.pid).net_connections("tcp")]
    assert {s.laddr.ip.removeprefix("::ffff:") for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.services
@pytest.mark.slow
def test_a_slow_worker_keeps_its_ldz_and_a_killed_one_loses_it(stack, deployed):
    refresh = deployed(workers=True)
    held, *others = LDZS
    # With this lock taken, the LDZ's worker stops after its first year's meters.
    with Store(stack.home).lock(f"meter_consumption.{Partition(held, 2012)}"):
        refresh.deliver(seed=5, one_file=True)
        stack.wait_for(lambda: {f"calculate_ldz[{ldz}]" for ldz in others} <= refresh.finished_steps(), "other LDZs")
        (cut_short,) = stack.wait_for(
            lambda: [run for run in refresh.stages(Status.STARTED) if "meter_consumption" in run.job_name], held
        )
        time.sleep(2 * WORKER_TIMEOUT_SECONDS)  # the other worker is idle, and would take the step if it could
        (victim,) = refresh.workers(held)
        stack.kill(victim)

    refresh.assert_single_machine_result()
    (survivor,) = {"worker-1", "worker-2"} - {victim}
    assert refresh.workers(held) == [victim, survivor]
    assert refresh.instance.get_run_by_id(cut_short.run_id).status is Status.FAILURE
    assert not list((stack.home / "store/drafts").iterdir())
    refresh.assert_no_password_is_kept()


@pytest.mark.services
@pytest.mark.slow
def test_a_refresh_that_is_cancelled_while_a_worker_has_it_publishes_nothing(stack, deployed):
    refresh = deployed(workers=True)
    with Store(stack.home).lock("refresh"):  # the last step waits for this
        before = {path: path.read_bytes() for path in stack.out.glob("*")}
        refresh.deliver(seed=6, ldzs=LDZS[:1])
        starts = partial(refresh.instance.all_logs, refresh.id, of_type=dg.DagsterEventType.STEP_START)
        stack.wait_for(lambda: any(start.step_key == "finish_statement" for start in starts()), "the last step")
        refresh.instance.report_run_canceling(refresh.instance.get_run_by_id(refresh.id))
    stack.wait_for(lambda: refresh.instance.get_run_by_id(refresh.id).is_finished, "the run to end")
    assert {path: path.read_bytes() for path in stack.out.glob("*")} == before


@pytest.mark.services
def test_a_worker_with_no_broker_says_so():
    module = [sys.executable, "-c", "import aug_pipeline.orchestration.worker_app"]
    assert "need AUG_BROKER_URL" in subprocess.run(module, env={}, capture_output=True, text=True).stderr
