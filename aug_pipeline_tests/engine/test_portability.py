"""What other platforms do differently, imitated here, and what the deployment declares."""

import errno
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from aug_pipeline.engine import publishing
from aug_pipeline.engine.budget import library_settings
from aug_pipeline.engine.folder_state import unfinished_files
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.problems import RunFailed
from aug_pipeline.store import digests

REPOSITORY = Path(__file__).parents[2]


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


@pytest.fixture
def staged(tmp_path):
    (tmp_path / "table.csv").write_text("old")
    (tmp_path / "staged").write_text("new")
    return {tmp_path / "table.csv": tmp_path / "staged"}


def test_publishing_needs_no_right_to_set_times_or_permissions(staged, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "copystat", refusing(errno.EPERM))
    publishing._swap(staged)
    assert (tmp_path / "table.csv").read_text() == "new"


@pytest.mark.parametrize(("number", "is_lock"), [(errno.EACCES, True), (errno.EBUSY, True), (errno.ENOSPC, False)])
def test_excel_is_suspected_only_of_a_lock(staged, monkeypatch, number, is_lock):
    monkeypatch.setattr(Path, "replace", refusing(number))
    with pytest.raises(RunFailed, match=os.strerror(number)) as raised:
        publishing._swap(staged)
    assert ("Excel" in str(raised.value)) == is_lock


def test_a_child_watches_its_parent_without_reading_standard_input():
    program = """
import os, time
from aug_pipeline.engine.lifetime import exit_when_stdin_closes
exit_when_stdin_closes()
print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)
time.sleep(60)
raise SystemExit(1)
"""
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=REPOSITORY) as child:
        assert child.stdout.readline() == "True\n"
        assert child.poll() is None
        child.stdin.close()
        assert child.wait() == 0


@pytest.fixture
def ctime_is_creation(monkeypatch):
    real = Path.stat

    def stat(path, **options):
        found = real(path, **options)
        fields = {name: getattr(found, name) for name in dir(found) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime": 0, "st_ctime_ns": 0})

    monkeypatch.setattr(Path, "stat", stat)
    monkeypatch.setattr(digests, "CTIME_IS_CREATION", True)


def test_a_stalled_copy_over_an_old_file_is_noticed_on_windows(tmp_path, ctime_is_creation):
    (tmp_path / "THEFT.csv").write_text("A,B\n1,")
    assert unfinished_files(InputFolder(tmp_path), since=1) == ["THEFT.csv"]


def test_a_file_overwritten_with_its_old_size_and_time_is_hashed_again_on_windows(
    tmp_path, monkeypatch, ctime_is_creation
):
    file = tmp_path / "THEFT.csv"
    for text in ("1", "2"):
        monkeypatch.setattr(digests, "_HASHED_BY_THIS_PROCESS", set())  # a new process
        file.write_text(text)
        os.utime(file, (5, 5))
        assert digests.FileHashes(tmp_path / "hashes").of(file) == digests.sha256(file)


def test_huge_pages_are_asked_for_only_on_linux():
    assert [name for name in ("linux", "darwin", "win32") if "POLARS_THP" in library_settings(name)] == ["linux"]


def test_composes_services_have_the_settings_that_the_command_sets():
    services = yaml.safe_load((REPOSITORY / "docker-compose.yml").read_text())["services"]
    for service in ("code", "daemon", "webserver", "worker"):
        for name, value in library_settings("linux").items():
            assert services[service]["environment"][name] in (value, f"${{{name}:-{value}}}")


def test_the_deploy_extra_declares_celery_and_the_redis_that_kombu_needs():
    extra = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["optional-dependencies"]["deploy"]
    floors = dict(each.split(">=") for each in extra)
    (needed,) = {re.search(r">=(\d+)\.(\d+)", each).groups() for each in requires("kombu") if each.startswith("redis")}
    assert "celery" in floors
    assert tuple(map(int, floors["redis"].split("."))) >= tuple(map(int, needed))
