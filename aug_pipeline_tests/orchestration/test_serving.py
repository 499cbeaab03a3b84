"""`aug ui` as a process: what it refuses, and what is left when it is killed."""

import socket
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection

import psutil
import pytest

from aug_pipeline.cli.serving import _is_listening
from aug_pipeline_tests.markets import aug, replace, small_market, wait_until
from aug_pipeline_tests.orchestration.stack import free_ports
from benchmarks.browser import aug_ui


def test_a_port_that_is_taken_is_refused_by_number(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = aug("ui", "--home", tmp_path, "--port", port)
    assert refused.exit_code == 2 and f"Port {port} is taken" in refused.stderr


@pytest.mark.services
@pytest.mark.slow
def test_a_served_home_is_refused_and_after_a_kill_in_mid_run_a_restart_needs_no_hand_work(tmp_path):
    places = small_market(tmp_path / "input"), tmp_path / "home", tmp_path / "out"
    replace(places[0] / "parameters.toml", "[2011, 2012]", "[2012]")
    with aug_ui(*places, AUG_SETTLE_SECONDS="0") as server:
        refused = aug("ui", "--home", places[1], "--port", 1)
        assert refused.exit_code == 2 and f"process {server.process.pid}, at {server.url}" in refused.stderr
        server.wait_for(lambda: len(server.runs()) > 2, "a refresh to be under way")
        lines = server.log.read_text().splitlines()
        assert len(lines) <= 4 and f"Open {server.url}/assets/aug_statement" in lines
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.process.kill()

        def is_gone(child):
            return not child.is_running() or child.status() == psutil.STATUS_ZOMBIE

        assert len(children) > 3
        wait_until(lambda: all(map(is_gone, children)), 60)
    with aug_ui(*places, AUG_SETTLE_SECONDS="0") as server:
        server.wait_for((places[2] / "aug_table.csv").exists, "the statement")


def test_the_file_server_leads_to_the_report_and_says_404_of_what_is_missing(tmp_path):
    def get(path):
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.status, answer.getheader("Location") or answer.read().decode()

    (port,) = free_ports(1)
    command = [sys.executable, "-m", "aug_pipeline", "serve", "--out", tmp_path, "--port", str(port)]
    with subprocess.Popen([*command, "--until-end-of-input"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        wait_until(lambda: server.poll() is not None or _is_listening(port))
        (tmp_path / "aq").mkdir()
        assert [get(path)[0] for path in ("/", "/report.html", "/aq/", "/aq/missing.csv")] == [404] * 4
        (tmp_path / "report.html").write_text("The report")
        assert (get("/"), get("/report.html")) == ((307, "report.html"), (200, "The report"))
        assert b"Traceback" not in server.communicate()[1]


def test_the_definitions_load_without_a_warning():
    load = "from aug_pipeline.definitions import defs; defs.get_repository_def().load_all_definitions()"
    assert subprocess.run([sys.executable, "-c", load], capture_output=True, text=True, check=True).stderr == ""
