"""Telling a run that is working from one whose process died. A dead one would hold up the run queue for ever."""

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
TURN = "refresh"  # the lock that one run of a home holds while it calculates
STARTING_SECONDS = 120  # a run that has not marked itself as alive by then never will
DIED = "The run's process died. The next run carries on from its results."


@contextmanager
def marked_alive(store: Store, run_id: str) -> Iterator[None]:
    """Mark the run as alive while this process is in the block, unless something else already does."""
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
    """Tagged by us, launched from our code location, or run in process with our resource."""
    if origin := run.job_code_origin:
        return HOME in run.tags or "aug_pipeline" in origin.repository_origin.code_pointer.describe()
    return HOME in run.tags or _home_of(run) is not None or run.job_name == MAIN_JOB


def is_ours(run: dg.DagsterRun, home: Path) -> bool:
    """A run of our code that names no home has not yet begun to work on any."""
    return is_from_our_code(run) and _home_of(run) in (None, home.resolve())


def fail_dead_runs(store: Store, instance: dg.DagsterInstance, patience: float = STARTING_SECONDS) -> None:
    """This home's runs that left their marker, and those that were killed before they could make one."""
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
    """Whether anyone asked, however the run then ended."""
    asked = {dg.DagsterEventType.RUN_CANCELING, dg.DagsterEventType.RUN_CANCELED}
    return bool(instance.get_records_for_run(run_id, of_type=asked, limit=1).records)


def stop_if_cancelled(instance: dg.DagsterInstance, *run_ids: str | None) -> None:
    """Cancelling does not reach a step on a worker, or a run that another launched. Each must look for itself."""
    if any(run_id and was_cancelled(instance, run_id) for run_id in run_ids):
        raise RunFailed("The run was cancelled, so nothing was published.")
