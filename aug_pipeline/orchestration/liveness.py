"""Telling a run that is working from one whose process died. A dead one would hold up the run queue for ever."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import dagster as dg
from filelock import Timeout

from aug_pipeline.store.results import Store


@contextmanager
def attending(store: Store, run_id: str) -> Iterator[None]:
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


def fail_dead_runs(store: Store, instance: dg.DagsterInstance) -> None:
    for marker in (store.root / "running").glob("*"):
        with suppress(Timeout), store.lock(f"run.{marker.name}").acquire(blocking=False):
            run = instance.get_run_by_id(marker.name) if marker.exists() else None
            if run and not run.is_finished:
                instance.report_run_failed(run, "The run's process died. The next run carries on from its results.")
            marker.unlink(missing_ok=True)
