"""The sensors that tell the webhook when a run fails, and when a failed refresh is mended."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.engine.code import code_on_disk
from aug_pipeline.engine.folder_state import FolderState, folder_state
from aug_pipeline.engine.publishing import pointer_of, read_pointer
from aug_pipeline.feeds.models.catalogue import MONTHLY, STATEMENT
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.automation.declaring import described
from aug_pipeline.orchestration.instance.liveness import was_cancelled
from aug_pipeline.orchestration.instance.webhook import Alert, post, send
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.runs.jobs import COMPANION_JOBS, FOLDER_STATE, refresh_monthly, refresh_statement
from aug_pipeline.problems import InputError

# The jobs that a sensor launches again after a failure, and the method that each publishes.
METHOD_OF_REFRESH = {
    job.name: method
    for method, job in {STATEMENT: refresh_statement, MONTHLY: refresh_monthly, **COMPANION_JOBS}.items()
}


def _workspace_of(run: dg.DagsterRun) -> Folders:
    resources: Any = run.run_config.get("resources", {})
    config = resources.get("workspace", {}).get("config", {})
    given = {name: os.getenv(value["env"]) if isinstance(value, dict) else value for name, value in config.items()}
    return Folders.from_environment().changed(**{name: value for name, value in given.items() if value is not None})


def _is_current_refresh(run: dg.DagsterRun) -> bool:
    """Whether the run was to refresh a method's current result, rather than to reproduce another."""
    with suppress(ValueError):  # the run may have failed because its `changes` are not JSON
        return run.job_name in METHOD_OF_REFRESH and not _workspace_of(run).is_reproduction
    return False


def _state_now(workspace: Folders) -> FolderState | None:
    with suppress(InputError):
        return folder_state(InputFolder(Path(workspace.input)), code_on_disk())
    return None


def _has_changed_since(run: dg.DagsterRun) -> bool:
    """Whether the input files or the code have changed since the run began. If so, the next refresh supersedes it."""
    now = _state_now(_workspace_of(run))
    return now is not None and run.tags.get(FOLDER_STATE, now.digest) != now.digest


def _cause(event: dg.DagsterEvent) -> str:
    """A failed step's error message: ours if there is one, and without the name of Dagster's exception class."""
    failure = event.step_failure_data
    if failure.user_failure_data and failure.user_failure_data.description:
        return failure.user_failure_data.description
    error = failure.error and (failure.error.cause or failure.error)
    words = error.message.strip() if error else ""
    return words.partition(": ")[2] if words.startswith("dagster.") else words


@described(dg.run_failure_sensor, default_status=dg.DefaultSensorStatus.RUNNING)
def failure_webhook(context: dg.RunFailureSensorContext) -> None:
    """Sends a failed run's causes to AUG_WEBHOOK_URL, once however often it is retried. It says nothing of a run that
    was cancelled, or whose files have since been changed."""
    run = context.dagster_run
    if not (was_cancelled(context.instance, run.run_id) or _has_changed_since(run)):
        why = " ".join(map(_cause, context.get_step_failure_events())).strip() or context.failure_event.message
        tell = Alert(Path(_workspace_of(run).home), run.job_name).send if _is_current_refresh(run) else send
        tell(f"{run.job_name} failed. {why}", run, context.log)


def _is_mended(method: str, failed: dg.RunRecord | None, workspace: Folders) -> bool:
    """Whether the published result is that of the present files, and either it or they are newer than the failure.
    Removing a bad file mends a refresh without any run."""
    published, now = read_pointer(Path(workspace.home), pointer_of(method)), _state_now(workspace)
    if not published or not now or published.folder_state != now.sections:
        return False
    if not failed:  # deleted from the history
        return True
    failed_at = failed.end_time or failed.update_timestamp.timestamp()
    return published.published_at > failed_at or _has_changed_since(failed.dagster_run)


@described(dg.sensor, default_status=dg.DefaultSensorStatus.RUNNING)
def recovery_webhook(context: dg.SensorEvaluationContext, workspace: Folders) -> dg.SkipReason:
    """Tells AUG_WEBHOOK_URL when a refresh whose failure was posted is mended. Leave it running: until then, the same
    failure is not posted again."""
    failing = []
    for job, method in METHOD_OF_REFRESH.items():
        alert = Alert(Path(workspace.home), job)
        if posted := alert.posted():
            failed = context.instance.get_run_record_by_id(posted.run_id) if posted.run_id else None
            words = f"{job} is mended. What is published is up to date with the input folder."
            run = failed.dagster_run if failed else None
            if _is_mended(method, failed, workspace) and post(words, run, context.log):
                alert.clear()
            else:
                failing.append(job)
    return dg.SkipReason(f"Not yet reported as mended: {', '.join(failing)}." if failing else "No alert is open.")
