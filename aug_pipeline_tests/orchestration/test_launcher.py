"""Queued runs share a process, and yet each can be cancelled or die without harm to the next."""

import os
import re
import signal
from types import SimpleNamespace

import dagster as dg
import pytest

from aug_pipeline.orchestration import launcher
from aug_pipeline.store.results import Store
from aug_pipeline_tests.markets import small_market
from benchmarks.browser import LOCATION, UNDER_WAY, aug_ui


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return small_market(tmp_path_factory.mktemp("launched") / "input").parent


@pytest.fixture(scope="module")
def server(root):
    with aug_ui(root / "input", root / "home", root / "out") as server:
        server.switch_sensors(on=False)
        yield server


def launch(server):
    query = """mutation($job: JobOrPipelineSelector!) {
        launchRun(executionParams: {selector: $job}) { ... on LaunchRunSuccess { run { id } } } }"""
    job = LOCATION | {"jobName": "__ASSET_JOB", "assetSelection": [{"path": ["theft"]}]}
    return server.ask(query, job=job)["run"]["id"]


def log_of(server, run):
    query = """query($run: ID!) { logsForRun(runId: $run) {
        ... on EventConnection { events { ... on MessageEvent { message } } } } }"""
    return "\n".join(event["message"] for event in server.ask(query, run=run)["events"])


def process_of(server, run):
    return int(re.search(r"Started in process (\d+)", log_of(server, run))[1])


def end_of(server, run):
    server.wait_for(lambda: server.runs()[run]["status"] not in UNDER_WAY, "the run to end", 90)
    return server.runs()[run]["status"]


@pytest.mark.services
@pytest.mark.parametrize("ending", ["CANCELED", "FAILURE"])
def test_a_cancelled_or_killed_run_ends_its_process_and_the_next_ones_share_another(server, root, ending):
    with (root / "input/THEFT.csv").open("a") as theft:
        theft.write("\n")
    with Store(root / "home").lock("theft.all"):  # so that the run waits
        first, *others = (launch(server) for _ in range(3))
        server.wait_for(lambda: "Started execution of step" in log_of(server, first), "the first run to begin")
        assert [server.runs()[run]["status"] for run in others] == ["QUEUED"] * 2
        if ending == "CANCELED":
            stop = "mutation($run: String!) { terminateRun(runId: $run) { __typename } }"
            assert server.ask(stop, run=first)["__typename"] == "TerminateRunSuccess"
        else:
            os.kill(process_of(server, first), signal.SIGKILL)
        assert end_of(server, first) == ending
    assert [end_of(server, run) for run in others] == ["SUCCESS"] * 2
    assert process_of(server, first) != process_of(server, others[0]) == process_of(server, others[1])


def test_a_process_whose_code_has_changed_takes_no_run(monkeypatch, tmp_path):
    monkeypatch.setattr("aug_pipeline.engine.code.code_on_disk", lambda: "changed")
    ours, theirs = launcher.multiprocessing.Pipe()
    ours.send("a run")
    with dg.instance_for_test(temp_dir=str(tmp_path)) as instance:
        launcher._serve(theirs, instance.get_ref())
    with pytest.raises((EOFError, OSError)):
        ours.recv()


def test_an_untested_dagster_launches_runs_its_own_way(monkeypatch):
    launched = []
    monkeypatch.setattr(launcher, "IS_TESTED", False)
    monkeypatch.setattr(dg.DefaultRunLauncher, "launch_run", lambda _, context: launched.append(context))
    origin = SimpleNamespace(executable_path=launcher.sys.executable)
    context = SimpleNamespace(dagster_run=SimpleNamespace(job_code_origin=origin))
    launcher.WarmRunLauncher().launch_run(context)
    assert launched == [context]
