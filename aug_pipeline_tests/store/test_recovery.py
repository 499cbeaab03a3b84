"""Kills, full disks, rivals and newer stores."""

import errno
import json
import shutil
import signal
import subprocess
import sys

import pytest

from aug_pipeline.orchestration.instance.opening import open_instance
from aug_pipeline.store.digests import sha256
from aug_pipeline_tests.markets import assert_same_results, aug, build_table, edit, new_snapshot

# Runs `aug`, which kills itself at the first file operation of a given kind on a path with a given text in it.
KILLED_AT = """
import os, signal, sys
event, text = sys.argv[1:3]
sys.addaudithook(lambda name, given: name == event and text in str(given) and os.kill(os.getpid(), signal.SIGKILL))
from aug_pipeline.cli import main
main(sys.argv[3:])
"""


def is_whole(out):
    outputs = json.loads((out / "manifest.json").read_text())["outputs"]
    return all(sha256(out / name) == digest for name, digest in outputs.items())


def change(work):
    edit(work.input / "METER_READS_EA.csv", lambda rows: rows.slice(100))
    new_snapshot(work.input)


def test_runs_killed_at_several_points_leave_the_statement_whole_and_the_next_one_finishes(work, finished, tmp_path):
    change(work)
    points = [
        ("open", "drafts/meter_reads"),
        ("os.rename", "results/meter_consumption/EA-2012"),
        ("os.rename", "results/orphaned/SC-2011"),
        ("open", "aug_statement.xlsx"),
        ("shutil.copyfile", "manifest.json"),
    ]
    for point in points:
        killed = subprocess.run([sys.executable, "-c", KILLED_AT, *point, "run", *work.flags], capture_output=True)
        assert killed.returncode == -signal.SIGKILL, (point, killed.stderr)
        assert is_whole(work.out)
        assert_same_results(work.out, finished.out)
        assert aug("meters", "--home", work.home).exit_code == 0
    assert aug("run", *work.flags).exit_code == 0
    assert is_whole(work.out)
    assert_same_results(work.out, build_table(work.input, tmp_path / "clean"))
    assert not [*work.home.glob("store/drafts/*"), *work.out.glob(".*")]
    with open_instance(work.home) as instance:
        assert all(run.is_finished for run in instance.get_runs())


def test_a_kill_while_the_run_history_is_being_created_is_recovered(work):
    shutil.rmtree(work.home / "dagster")
    killed = subprocess.run([sys.executable, "-c", KILLED_AT, "sqlite3.connect", "index.db", "run", *work.flags])
    assert killed.returncode == -signal.SIGKILL
    (work.home / "dagster/history/runs.db").write_text("half a database")
    assert aug("run", *work.flags).exit_code == 0


@pytest.mark.parametrize("writer", ["polars.DataFrame.write_parquet", "shutil.copyfile"])
def test_a_full_disk_is_reported_and_loses_nothing(work, finished, monkeypatch, writer):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    edit(work.input / "METER_CAPACITY.csv", lambda rows: rows.clear())
    with monkeypatch.context() as patch:
        patch.setattr(writer, full)
        result = aug("run", *work.flags)
    assert (result.exit_code, "No space left" in result.stderr) == (1, True)
    assert_same_results(work.out, finished.out)
    assert aug("run", *work.flags).exit_code == 0
    assert is_whole(work.out)
    assert "METER_CAPACITY" in (work.out / "manifest.json").read_text()


@pytest.mark.slow
def test_two_runs_at_once_on_a_new_home_both_give_the_clean_result(finished, tmp_path):
    command = [sys.executable, "-m", "aug_pipeline", "run", "--input", finished.input, "--home", tmp_path / "home"]
    rivals = [subprocess.Popen([*command, "--out", tmp_path / name], stdout=subprocess.DEVNULL) for name in "ab"]
    assert [rival.wait() for rival in rivals] == [0, 0]
    for name in "ab":
        assert_same_results(tmp_path / name, finished.out)


def test_a_store_from_a_newer_release_is_refused(work):
    (work.home / "store/format.json").write_text('{"format_version": 2}')
    for result in (aug("run", *work.flags), aug("meters", "--home", work.home)):
        assert result.exit_code == 2
        assert "format version 2, which is newer" in result.stderr
