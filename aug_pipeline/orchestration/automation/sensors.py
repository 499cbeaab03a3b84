"""Sensors that launch a refresh when the input folder changes.

They compare the folder with its state when the current statement was made, not with the previous tick. So a failed run,
a missed tick or a restart loses no change, and Dagster's single-use run keys are not needed.
"""

import json
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg

from aug_pipeline.assets.methods import method_named
from aug_pipeline.engine.code import code_on_disk
from aug_pipeline.engine.folder_state import EVERYTHING_ELSE, SECTIONS, FolderState, folder_state, unfinished_files
from aug_pipeline.engine.publishing import Pointer, pointer_of, read_pointer
from aug_pipeline.feeds.checking import is_fed, is_monthly_only
from aug_pipeline.feeds.models.catalogue import MONTHLY
from aug_pipeline.feeds.models.statement import SITES, UNKNOWN_PROJECTS
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.orchestration.automation.declaring import described
from aug_pipeline.orchestration.instance.liveness import UNDER_WAY, fail_dead_runs, was_cancelled
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.partitions import register_partitions
from aug_pipeline.orchestration.runs import jobs
from aug_pipeline.orchestration.runs.jobs import COMPANION_JOBS, FOLDER_STATE, refresh_monthly, refresh_statement
from aug_pipeline.problems import InputError
from aug_pipeline.queries.status import last_changes
from aug_pipeline.store.results import Store

SECONDS_BETWEEN_TICKS, RUNNING = 10, dg.DefaultSensorStatus.RUNNING
STALLED_COPY_PATIENCE = 15  # times the settling time
FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS = 30, 3600
Tick = dg.RunRequest | dg.SkipReason


def _why_wait(instance: dg.DagsterInstance, job: str, state: str) -> str | None:
    """Why the job should not be launched yet, or None. The retry delay doubles with each run on the same files."""
    if instance.get_runs_count(dg.RunsFilter(job_name=job, statuses=[dg.DagsterRunStatus.QUEUED, *UNDER_WAY])):
        return "A refresh is already under way."
    if not (runs := instance.get_run_records(dg.RunsFilter(job_name=job, tags={FOLDER_STATE: state}), limit=10)):
        return None
    if was_cancelled(instance, runs[0].dagster_run.run_id):
        return f"The last run on these files was cancelled. Launch {job}, or change the files."
    wait = min(FIRST_RETRY_SECONDS * 2 ** (len(runs) - 1), LONGEST_RETRY_SECONDS)
    left = (runs[0].end_time or runs[0].create_timestamp.timestamp()) + wait - time.time()
    why = f"The last run on these files failed. Trying again in {left:.0f} s, or when they change."
    return why if left > 0 else None


def _request(
    job: str, context: dg.SensorEvaluationContext, folder: InputFolder, state: FolderState, published: Pointer | None
) -> Tick:
    seen, since = json.loads(context.cursor or "[null, 0]")
    if seen != state.digest:
        since = time.time()
        context.update_cursor(json.dumps([state.digest, since]))
    unfinished = unfinished_files(folder, since=published.published_at if published else 0)
    if time.time() - since < jobs.settle_seconds() * (STALLED_COPY_PATIENCE if unfinished else 1):
        doubt = f" {unfinished[0]} stops in the middle of a line." if unfinished else ""
        return dg.SkipReason(f"Waiting for the input folder to stop changing.{doubt}")
    if why := _why_wait(context.instance, job, state.digest):
        return dg.SkipReason(why)
    tags = {FOLDER_STATE: state.digest, jobs.SET_OFF_BY: jobs.set_off_by(state, published)}
    return dg.RunRequest(job_name=job, tags=tags)


def _watch(section: str, context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """Ask for a refresh if this section of the input folder has changed, unless an earlier sensor will."""
    instance, published = context.instance, read_pointer(Path(workspace.home))
    fail_dead_runs(Store(Path(workspace.home)), instance)
    try:
        folder = InputFolder(Path(workspace.input))
        if is_monthly_only(folder):
            return dg.SkipReason("The folder has no forecast year and no snapshot, so monthly_feeds looks after it.")
        state = folder_state(folder, code_on_disk())  # a run starts a new process, which loads that code
    except InputError as error:
        return dg.SkipReason(str(error))
    changed = [name for name in SECTIONS if not published or state.sections[name] != published.folder_state.get(name)]
    if section not in changed:
        return dg.SkipReason("Nothing has changed since the current statement.")
    stopped = {each.name for each in instance.all_instigator_state() if each.status.value == "STOPPED"}
    first = next(name for name in changed if name == section or SENSOR_OF[name] not in stopped)
    if section != first:
        return dg.SkipReason(f"The run of {SENSOR_OF[first]} will take in this change too.")
    if not folder.has_feeds:
        return dg.SkipReason(f"There are no feeds in {workspace.input} yet.")
    with suppress(InputError):  # leave a bad parameter to fail the run, which alerts the webhook
        register_partitions(instance, workspace.open().parameters)
    return _request(refresh_statement.name, context, folder, state, published)


@described(dg.sensor, jobs=list(COMPANION_JOBS.values()), minimum_interval_seconds=3 * SECONDS_BETWEEN_TICKS)
def companion_feeds(context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """Reruns the AQ review, the demand models or the electricity method when the input folder changes, if it holds
    that method's feeds. The AQ review also needs a date."""
    home, outcome = Path(workspace.home), dg.SkipReason("Nothing has changed for a method that has its feeds.")
    try:
        folder = InputFolder(Path(workspace.input))
        state = folder_state(folder, code_on_disk())
        for name, job in COMPANION_JOBS.items():
            method, published = method_named(name), read_pointer(home, pointer_of(name))
            parameters = read_parameters(folder.path, last_changes(home, method), for_statement=False)
            is_new = not published or published.folder_state != state.sections
            if is_new and is_fed(folder, name) and method.last.partitions(parameters):
                outcome = _request(job.name, context, folder, state, published)  # type: ignore[assignment]
                if isinstance(outcome, dg.RunRequest):
                    break
    except InputError as error:
        return dg.SkipReason(str(error))
    return outcome


@described(dg.sensor, job=refresh_monthly, minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=RUNNING)
def monthly_feeds(context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """Refreshes the monthly results when the input folder changes, if it holds only their feeds."""
    home = Path(workspace.home)
    try:
        folder, published = InputFolder(Path(workspace.input)), read_pointer(home, pointer_of(MONTHLY))
        if not is_monthly_only(folder):
            return dg.SkipReason("The folder is a statement's, whose files hold the monthly results.")
        state = folder_state(folder, code_on_disk())
    except InputError as error:
        return dg.SkipReason(str(error))
    if published and published.folder_state == state.sections:
        return dg.SkipReason("Nothing has changed since the monthly results were published.")
    fail_dead_runs(Store(home), context.instance)
    return _request(refresh_monthly.name, context, folder, state, published)


@described(dg.sensor, job=refresh_statement, minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=RUNNING)
def sites_snapshots(context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """A new or corrected SITES snapshot redoes shipperless_decay and what follows."""
    return _watch(SITES.name, context, workspace)


@described(dg.sensor, job=refresh_statement, minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=RUNNING)
def unknown_projects_snapshots(context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """A new or corrected UNKNOWN_PROJECTS snapshot redoes csep_trend and what follows."""
    return _watch(UNKNOWN_PROJECTS.name, context, workspace)


@described(dg.sensor, job=refresh_statement, minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=RUNNING)
def feeds_and_parameters(context: dg.SensorEvaluationContext, workspace: Folders) -> Tick:
    """A change to any other feed, a parameter or the code redoes what depends on it."""
    return _watch(EVERYTHING_ELSE, context, workspace)


SENSORS = [sites_snapshots, unknown_projects_snapshots, feeds_and_parameters]
SENSOR_OF = {section: sensor.name for section, sensor in zip(SECTIONS, SENSORS, strict=True)}
