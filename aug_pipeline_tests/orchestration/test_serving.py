"""`aug ui` as a process: what it refuses, and what is left when it is killed."""

import socket

import psutil
import pytest

from aug_pipeline_tests.markets import aug, small_market
from benchmarks.browser import aug_ui


def test_a_port_that_is_taken_is_refused_by_number(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refused = aug("ui", "--home", tmp_path, "--port", port)
    assert refused.exit_code == 2 and f"Port {port} is taken" in refused.stderr


@pytest.mark.services
def test_a_served_home_is_refused_and_after_a_kill_in_mid_run_a_restart_needs_no_hand_work(tmp_path):
    places = small_market(tmp_path / "input"), tmp_path / "home", tmp_path / "out"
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

        psutil.wait_procs(children, 5)
        assert len(children) > 3 and all(map(is_gone, children))
    with aug_ui(*places, AUG_SETTLE_SECONDS="0") as server:
        server.wait_for((places[2] / "aug_table.csv").exists, "the statement")
