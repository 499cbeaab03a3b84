"""The sensor that posts failed runs to the webhook."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import dagster as dg

from aug_pipeline.engine.code import code_on_disk
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.instance.liveness import was_cancelled
from aug_pipeline.orchestration.instance.webhook import send
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.runs.jobs import FOLDER_STATE
from aug_pipeline.problems import InputError


def _has_changed_since(run: dg.DagsterRun) -> bool:
    """Whether the input files or the code have changed since the run began. If so, the next refresh supersedes it."""
    resources: Any = run.run_config.get("resources", {})
    folder = resources.get("workspace", {}).get("config", {}).get("input") or Folders.from_environment().input
    with suppress(InputError):
        now = folder_state(InputFolder(Path(folder)), code_on_disk()).digest
        return run.tags.get(FOLDER_STATE, now) != now
    return False


def _cause(event: dg.DagsterEvent) -> str:
    """A failed step's error message: ours if there is one, and without the name of Dagster's exception class."""
    failure = event.step_failure_data
    if failure.user_failure_data and failure.user_failure_data.description:
        return failure.user_failure_data.description
    error = failure.error and (failure.error.cause or failure.error)
    words = error.message.strip() if error else ""
    return words.partition(": ")[2] if words.startswith("dagster.") else words


@dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
def failure_webhook(context: dg.RunFailureSensorContext) -> None:
    """Sends each failed run, with its causes, to AUG_WEBHOOK_URL. It says nothing of one that was cancelled, or whose
    files have since been changed."""
    run = context.dagster_run
    if not (was_cancelled(context.instance, run.run_id) or _has_changed_since(run)):
        why = " ".join(map(_cause, context.get_step_failure_events())).strip() or context.failure_event.message
        send(f"{run.job_name} failed. {why}", run, context.log)
