"""Keeping Dagster's run history from growing for ever. The store's results are not touched."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from aug_pipeline.problems import InputError

FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
MOST_RUNS_PRUNED = 200  # at a time


def prune_history(instance: dg.DagsterInstance) -> None:
    """Delete some of the finished runs that are older than AUG_HISTORY_DAYS, if that is set."""
    days = os.environ.get("AUG_HISTORY_DAYS") or "0"
    if not days.isdecimal():
        raise InputError(f"AUG_HISTORY_DAYS is {days!r}. Give a whole number of days, or 0 to keep every run.")
    old = dg.RunsFilter(statuses=FINISHED, updated_before=datetime.now(UTC) - timedelta(days=min(int(days), 10**5)))
    for run_id in instance.get_run_ids(old, limit=MOST_RUNS_PRUNED) if int(days) else ():
        instance.delete_run(run_id)
        shutil.rmtree(Path(instance.storage_directory(), run_id), ignore_errors=True)
        for shard in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
            shard.unlink(missing_ok=True)
