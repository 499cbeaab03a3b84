"""Sensors that watch the input folder.

They compare it with the folder that the current statement was made from, and not with what they last saw. So a
failed run, a missed tick or a restart loses nothing, and no run key is ever used up.
"""

import json
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg

from aug_pipeline.engine.folder_state import EVERYTHING_ELSE, PARTS, folder_state, unfinished_files
from aug_pipeline.engine.publishing import read_pointer
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.liveness import fail_dead_runs
from aug_pipeline.orchestration.partitions import register_partitions
from aug_pipeline.orchestration.refresh_job import FOLDER_STATE, refresh_statement, settle_seconds
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import InputError
from aug_pipeline.store.results import Store

SECONDS_BETWEEN_TICKS = 10
STALLED_COPY_PATIENCE = 15  # times the settling time
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 30, 3600
UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]


def _seconds_until_retry(instance: dg.DagsterInstance, state: str) -> float:
    """The wait doubles with each run that this very folder has already had."""
    tried = dg.RunsFilter(job_name=refresh_statement.name, tags={FOLDER_STATE: state})
    runs = instance.get_run_records(tried, limit=10)
    if not runs:
        return 0
    wait = min(FIRST_RETRY_SECONDS * 2 ** (len(runs) - 1), LONGEST_RETRY_SECONDS)
    return float((runs[0].end_time or runs[0].create_timestamp.timestamp()) + wait - time.time())


def watch(part: str, context: dg.SensorEvaluationContext, workspace: Workspace) -> dg.RunRequest | dg.SkipReason:
    instance, published = context.instance, read_pointer(Path(workspace.home))
    fail_dead_runs(Store(Path(workspace.home)), instance)
    folder = InputFolder(Path(workspace.input))
    state = folder_state(folder)
    changed = [name for name in PARTS if not published or state.parts[name] != published.folder_state.get(name)]
    if part not in changed:
        return dg.SkipReason("Nothing has changed since the current statement.")
    if part != changed[0]:
        return dg.SkipReason(f"The {changed[0]} sensor's run will take in this change too.")
    if not folder.has_feeds:
        return dg.SkipReason(f"There are no feeds in {workspace.input} yet.")
    with suppress(InputError):  # the run reports a bad parameter, and so the webhook hears of it
        register_partitions(instance, workspace.open().parameters)

    seen, since = json.loads(context.cursor or "[null, 0]")
    if seen != state.digest:
        since = time.time()
        context.update_cursor(json.dumps([state.digest, since]))
    unfinished = unfinished_files(folder, since=published.published_at if published else 0)
    if time.time() - since < settle_seconds() * (STALLED_COPY_PATIENCE if unfinished else 1):
        doubt = f" {unfinished[0]} stops in the middle of a line." if unfinished else ""
        return dg.SkipReason(f"Waiting for the input folder to lie still.{doubt}")
    if instance.get_runs_count(dg.RunsFilter(job_name=refresh_statement.name, statuses=UNDER_WAY)):
        return dg.SkipReason("A refresh is already under way.")
    if (wait := _seconds_until_retry(instance, state.digest)) > 0:
        return dg.SkipReason(f"The last run on these files failed. Trying again in {wait:.0f} s, or when they change.")
    return dg.RunRequest(tags={FOLDER_STATE: state.digest})


def _sensor(name: str, part: str, description: str) -> dg.SensorDefinition:
    @dg.sensor(
        name=name,
        description=description,
        job=refresh_statement,
        minimum_interval_seconds=SECONDS_BETWEEN_TICKS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(context: dg.SensorEvaluationContext, workspace: Workspace) -> dg.RunRequest | dg.SkipReason:
        try:
            return watch(part, context, workspace)
        except InputError as error:
            return dg.SkipReason(str(error))

    return sensor


SENSORS = [
    _sensor(
        "sites_snapshots", PARTS[0], "A new or corrected SITES snapshot redoes shipperless_decay and what follows."
    ),
    _sensor("unknown_projects_snapshots", PARTS[1], "A new or corrected snapshot redoes csep_trend and what follows."),
    _sensor("feeds_and_parameters", EVERYTHING_ELSE, "A change to any other feed, a parameter or the code."),
]
