import gc
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from aug_pipeline.engine.budget import collect_garbage_seldom
from aug_pipeline_tests.markets import aug, small_market

collect_garbage_seldom()
os.environ["NUMBA_BOUNDSCHECK"] = "1"  # so that a wrong index in a compiled loop fails a test
# Dagster commits to SQLite thousands of times in a run, which is many times quicker in memory.
if Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 4 << 30:
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A market and a store need a folder, so a test that asks for none cannot run the pipeline."""
    for item in items:
        if "tmp_path_factory" not in item.fixturenames and not item.get_closest_marker("services"):
            item.add_marker("quick")


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests live to the end, so no collection need look at them


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """No test here cuts the power."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(autouse=True)
def no_instance_left_behind():
    """Opening a home points DAGSTER_HOME at it, and a test's folder goes when the test has passed."""
    if not Path(os.environ.get("DAGSTER_HOME", ".")).exists():
        del os.environ["DAGSTER_HOME"]


def folders(root):
    input_folder, home, out = root / "input", root / "home", root / "out"
    flags = ("--input", input_folder, "--home", home, "--out", out)
    return SimpleNamespace(root=root, input=input_folder, home=home, out=out, flags=flags)


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A small market after `aug run`. Tests must not change it."""
    place = folders(tmp_path_factory.mktemp("finished"))
    small_market(place.input)
    place.run = aug("run", *place.flags)
    assert place.run.exit_code == 0, place.run.output
    return place


@pytest.fixture
def work(finished, tmp_path):
    """A copy of the finished market, to change and run again."""
    shutil.copytree(finished.root, tmp_path / "work", copy_function=shutil.copyfile)
    return folders(tmp_path / "work")
