"""A container's limits, a helper that is killed, a damaged cache of machine code, and renames that last."""

import os
import subprocess
import sys
import threading

import pytest
from polars.testing import assert_frame_equal

from aug_pipeline.engine import budget, cgroups
from aug_pipeline.orchestration.runs import helpers
from aug_pipeline.store import atomic, results
from aug_pipeline_tests.markets import build, build_table, new_theft, read

GIB = 1 << 30


@pytest.fixture
def host(tmp_path, monkeypatch):
    """64 cores and 256 GiB. It takes the process's groups, and the control files."""
    monkeypatch.delenv(budget.BUDGET_VARIABLE, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "sysconf", {"SC_PHYS_PAGES": 256, "SC_PAGE_SIZE": GIB}.get)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "own")

    def with_files(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return budget.cores(), budget.budget_mib(), budget.workers()

    return with_files


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "200000 100000", "memory.max": 4 * GIB}, (2, 3072, 1)),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (64, 131072, 64)),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000", "a/memory.max": 8 * GIB}, (1, 4096, 1)),
        (
            "3:cpu,cpuacct:/docker/x\n2:memory:/docker/x",
            {"cpu/cpu.cfs_quota_us": 400000, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 8 * GIB},
            (4, 6144, 3),
        ),
    ],
)
def test_a_containers_limits_bound_the_cores_the_memory_and_the_processes(host, membership, files, expected):
    assert host(membership, files) == expected


@pytest.mark.parametrize(("kills", "words"), [([0, 1], "because memory ran out"), ([0, 0], "as happens when")])
def test_a_helper_that_is_killed_is_reported_with_the_cause(monkeypatch, kills, words):
    monkeypatch.setattr(helpers, "out_of_memory_kills", iter(kills).__next__)
    said, helper = [], subprocess.Popen([sys.executable, "-c", "import os; os.kill(os.getpid(), 9)"])
    helpers._report_if_killed(helper, threading.Event(), said.append)
    assert f"Helper process {helper.pid} was killed by SIGKILL, {words}" in said[0]


def test_a_folder_is_flushed_after_each_rename_into_it(tmp_path, monkeypatch):
    store, flushed = results.Store(tmp_path), []
    for module in (atomic, results):
        monkeypatch.setattr(module, "flush_to_disk", lambda path: flushed.extend(path.glob("*")))
    atomic.write_text(tmp_path / "a/b.txt", "")
    with store.writing(results.Provenance("asset", "all", "key", {})):
        pass
    result = store.root / "results/asset/all/key"
    assert {tmp_path / "a", tmp_path / "a/b.txt", result, result.parent} <= set(flushed)


def test_a_statement_is_flushed_and_what_a_power_cut_empties_is_made_again(work, monkeypatch):
    flushed, results_in = [], work.home / "store/results"
    monkeypatch.setattr(results, "flush_to_disk", flushed.append)
    before = set(results_in.glob("*/*/*"))
    new_theft(work.input)
    expected = read(build(work.input, work.home) / "aug_table.csv")
    assert {path.name.partition(".")[0] for path in flushed if path.parent.name == "drafts"} == {
        "data_quality",
        "aug_statement",
    }
    unflushed = [each for each in set(results_in.glob("*/*/*")) - before if each.parent not in flushed]
    for file in (file for folder in unflushed for file in folder.rglob("*") if file.is_file()):
        file.write_bytes(b"")
    assert len(unflushed) > 10
    assert_frame_equal(read(build_table(work.input, work.home) / "aug_table.csv"), expected, rel_tol=1e-9)
