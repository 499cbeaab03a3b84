"""The sensor that keeps the web UI true. It launches no run."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg
from dagster._core.execution.backfill import BulkActionsFilter, BulkActionStatus

from aug_pipeline.assets.methods import every_method
from aug_pipeline.engine.code import CODE_VERSION, code_on_disk
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration import pages
from aug_pipeline.orchestration.checks import UP_TO_DATE, Verdict
from aug_pipeline.orchestration.liveness import UNDER_WAY, fail_dead_runs
from aug_pipeline.orchestration.materialising import PASSED_OVER
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import InputError
from aug_pipeline.queries.status import own_steps
from aug_pipeline.store.digests import digest_of, signature
from aug_pipeline.store.results import Store

SECONDS_BETWEEN_TICKS, SECONDS_BETWEEN_FULL_LOOKS, RECENT_BACKFILLS = 10, 600, 3


def _traces(workspace: Workspace, instance: dg.DagsterInstance) -> str:
    """Changes whenever a result is made or published, a run moves on, or a partition is added or deleted."""
    store, found = Path(workspace.home, "store"), list[object]()
    for path in (store / "drafts", *store.glob("*.json"), *Path(workspace.out).glob("*")):
        with suppress(FileNotFoundError):
            found.append(signature(path))
    found += [(run.run_id, run.status.value) for run in instance.get_runs(limit=1)]
    found += [instance.get_dynamic_partitions(axis) for axis in ("ldz", "formula_year", "gas_year")]
    return digest_of([found, os.environ.get("AUG_FILES_URL"), time.time() // SECONDS_BETWEEN_FULL_LOOKS])


def _in_a_new_process(workspace: Workspace, instance: dg.DagsterInstance, refill: bool) -> bool:
    """This one has loaded code that has since changed."""
    command = [sys.executable, "-m", pages.__name__, workspace.model_dump_json(), str(refill)]
    environment = {"DAGSTER_HOME": instance.root_directory, **os.environ}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        why = f"The code changed, and now fails: {done.stderr.strip().splitlines()[-1:]}"
        for step in (step for method in every_method() for step in own_steps(method)):
            pages.report(Verdict(step.name, UP_TO_DATE, False, why), instance)
    return not done.stdout.strip().endswith("False")


def _excuse_passing_over(instance: dg.DagsterInstance) -> None:
    """Dagster fails a backfill that leaves any asset unmade, even if all of its runs succeeded."""
    failed = BulkActionsFilter(statuses=[BulkActionStatus.COMPLETED_FAILED])
    for backfill in instance.get_backfills(failed, limit=RECENT_BACKFILLS):
        runs = instance.get_runs(dg.RunsFilter.for_backfill(backfill.backfill_id))
        if all(run.is_success for run in runs) and any(PASSED_OVER in run.tags for run in runs):
            instance.update_backfill(backfill.with_status(BulkActionStatus.COMPLETED_SUCCESS))


@dg.sensor(minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=dg.DefaultSensorStatus.RUNNING)
def keep_pages_true(context: dg.SensorEvaluationContext, workspace: Workspace) -> dg.SkipReason:
    """Turns each asset's up_to_date check red or green, shows results that the store holds and the web UI lacks, and
    fails runs whose process died. Leave it running."""
    instance, code = context.instance, code_on_disk()
    fail_dead_runs(Store(Path(workspace.home)), instance)
    _excuse_passing_over(instance)
    state = code
    with suppress(InputError):  # the checks will give it
        state = folder_state(InputFolder(Path(workspace.input)), code).digest
    judged_state, judged_traces = json.loads(context.cursor or "[null, null]")
    is_busy, traces = bool(instance.get_runs_count(dg.RunsFilter(statuses=UNDER_WAY))), _traces(workspace, instance)
    if state == judged_state and (is_busy or traces == judged_traces):
        return dg.SkipReason("Nothing has changed since the last look.")
    tell = pages.tell_the_truth if code == CODE_VERSION else _in_a_new_process
    finished = tell(workspace, instance, not is_busy)
    context.update_cursor(json.dumps([state, traces if finished and not is_busy else None]))
    return dg.SkipReason("Every asset's checks are current." if finished else "Still filling the pages from the store.")
