"""Detects runs whose process died, which would otherwise block the run queue. A live run holds a file lock."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import Timeout

from aug_pipeline.problems import RunFailed
from aug_pipeline.store.results import Store

LAUNCHED_BY, HOME, MAIN_JOB = "aug/launched_by", "aug/home", "refresh_statement"
UNDER_WAY = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
STARTING_SECONDS = 120  # a run that has not marked itself as alive by then never will
DIED = "The run's process died. The next run carries on from its results."


@contextmanager
def marked_alive(store: Store, run_id: str) -> Iterator[None]:
    """Hold the run's lock and marker file during the block, to show that it is alive. Does nothing if already held."""
    lock, marker = store.lock(f"run.{run_id}"), store.root / "running" / run_id
    try:
        lock.acquire(blocking=False)
    except Timeout:
        yield
        return
    # A marker that nobody holds is a dead run's. A worker that takes one of its queued steps must leave it there.
    abandoned = marker.exists()
    try:
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
        yield
    finally:
        if not abandoned:
            marker.unlink(missing_ok=True)
        lock.release()


def home_tag(home: Path) -> dict[str, str]:
    return {HOME: str(home.resolve())}


def claim(run: dg.DagsterRun, home: Path, instance: dg.DagsterInstance) -> None:
    """Tag a run with the home that it works on. Several homes and code locations may share one instance."""
    if not home_tag(home).items() <= run.tags.items():
        instance.add_run_tags(run.run_id, home_tag(home))


def _home_of(run: dg.DagsterRun) -> Path | None:
    resources: Any = run.run_config.get("resources", {})
    home = run.tags.get(HOME) or resources.get("workspace", {}).get("config", {}).get("home")
    return Path(home).resolve() if isinstance(home, str) else None


def is_from_our_code(run: dg.DagsterRun) -> bool:
    """Whether the run was tagged by us, launched from our code location, or run in process with our resource."""
    if origin := run.job_code_origin:
        return HOME in run.tags or "aug_pipeline" in origin.repository_origin.code_pointer.describe()
    return HOME in run.tags or _home_of(run) is not None or run.job_name == MAIN_JOB


def is_ours(run: dg.DagsterRun, home: Path) -> bool:
    """Whether the run is of our code and belongs to this home. One that names no home yet has not started, and
    counts."""
    return is_from_our_code(run) and _home_of(run) in (None, home.resolve())


def fail_dead_runs(store: Store, instance: dg.DagsterInstance, patience: float = STARTING_SECONDS) -> None:
    """Mark this home's dead runs as failed, or as cancelled if that was requested. A run is dead if nothing holds its
    lock, and it either left a marker file or has been silent for `patience` seconds."""
    marked = {marker.name for marker in (store.root / "running").glob("*")}
    silent = {
        each.dagster_run.run_id
        for each in instance.get_run_records(dg.RunsFilter(statuses=UNDER_WAY))
        if time.time() - each.update_timestamp.timestamp() > patience and is_ours(each.dagster_run, store.root.parent)
    }
    for run_id in marked | silent:
        marker = store.root / "running" / run_id
        with suppress(Timeout), store.lock(f"run.{run_id}").acquire(blocking=False):
            run = instance.get_run_by_id(run_id) if marker.exists() or run_id in silent else None
            if run and not run.is_finished:
                end = instance.report_run_canceled if was_cancelled(instance, run_id) else instance.report_run_failed
                end(run, DIED)
            marker.unlink(missing_ok=True)


def was_cancelled(instance: dg.DagsterInstance, run_id: str) -> bool:
    """Whether cancellation was requested, whatever the run's final status."""
    asked = {dg.DagsterEventType.RUN_CANCELING, dg.DagsterEventType.RUN_CANCELED}
    return bool(instance.get_records_for_run(run_id, of_type=asked, limit=1).records)


def stop_if_cancelled(instance: dg.DagsterInstance, *run_ids: str | None) -> None:
    """Raise RunFailed if any of the runs was cancelled. Steps on workers and child runs must poll like this, because
    Dagster does not pass a cancellation on to them."""
    if any(run_id and was_cancelled(instance, run_id) for run_id in run_ids):
        raise RunFailed("The run was cancelled, so nothing was published.")
