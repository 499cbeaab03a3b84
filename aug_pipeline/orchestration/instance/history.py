"""Prunes Dagster's run history. Results in the store are not touched."""

import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from aug_pipeline.orchestration.instance.liveness import is_from_our_code, is_ours
from aug_pipeline.problems import InputError

FINISHED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]
MOST_RUNS_PRUNED = 200  # at a time


def _our_runs(instance: dg.DagsterInstance, which: dg.RunsFilter, home: Path) -> list[str]:
    """The ids of this home's runs that match the filter, up to MOST_RUNS_PRUNED. If the instance is inside the home,
    every run of our code counts, because a moved home's runs still name its old path."""
    has_own_instance, cursor = Path(instance.root_directory).resolve().is_relative_to(home.resolve()), None
    found: list[str] = []
    while len(found) < MOST_RUNS_PRUNED and (runs := instance.get_runs(which, cursor, MOST_RUNS_PRUNED)):
        found += [run.run_id for run in runs if (is_from_our_code(run) if has_own_instance else is_ours(run, home))]
        cursor = runs[-1].run_id
    return found[:MOST_RUNS_PRUNED]


def prune_history(instance: dg.DagsterInstance, home: Path) -> None:
    """Delete some of the home's finished runs that are older than AUG_HISTORY_DAYS, if that is set."""
    days = os.environ.get("AUG_HISTORY_DAYS") or "0"
    if not days.isdecimal():
        raise InputError(f"AUG_HISTORY_DAYS is {days!r}. Give a whole number of days, or 0 to keep every run.")
    old = dg.RunsFilter(statuses=FINISHED, updated_before=datetime.now(UTC) - timedelta(days=min(int(days), 10**5)))
    for run_id in _our_runs(instance, old, home) if int(days) else ():
        instance.delete_run(run_id)
        shutil.rmtree(Path(instance.storage_directory(), run_id), ignore_errors=True)
        for shard in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
            shard.unlink(missing_ok=True)
