"""The sensor that keeps the web UI's checks and figures in step with the store. It launches no run."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg

from aug_pipeline.assets.methods import every_method
from aug_pipeline.editions.stored import edition_folder
from aug_pipeline.engine.code import CODE_VERSION, code_on_disk
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.automation import sync
from aug_pipeline.orchestration.automation.declaring import described
from aug_pipeline.orchestration.instance.liveness import UNDER_WAY, fail_dead_runs
from aug_pipeline.orchestration.instance.webhook import send
from aug_pipeline.orchestration.materialising.checks import UP_TO_DATE, Verdict
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.queries.status import own_steps
from aug_pipeline.store.digests import digest_of, signature
from aug_pipeline.store.results import Store

SECONDS_BETWEEN_TICKS, SECONDS_BETWEEN_FULL_LOOKS = 10, 600


def _activity_digest(workspace: Folders, instance: dg.DagsterInstance) -> str:
    """A hash that changes when a result is made or published, the latest run changes status, or a partition or an
    edition is added or deleted. It also changes every SECONDS_BETWEEN_FULL_LOOKS."""
    store, found = Path(workspace.home, "store"), list[object]()
    for path in (store / "drafts", edition_folder(store.parent), *store.glob("*.json"), *Path(workspace.out).glob("*")):
        with suppress(FileNotFoundError):
            found.append(signature(path))
    found += [(run.run_id, run.status.value) for run in instance.get_runs(limit=1)]
    found += [instance.get_dynamic_partitions(axis) for axis in ("ldz", "formula_year", "gas_year")]
    return digest_of([found, os.environ.get("AUG_FILES_URL"), time.time() // SECONDS_BETWEEN_FULL_LOOKS])


def _in_a_new_process(workspace: Folders, instance: dg.DagsterInstance, refill: bool) -> bool:
    """Run `sync_ui_with_store` in a subprocess, for when the code on disk has changed since this process loaded it."""
    command = [sys.executable, "-m", sync.__name__, workspace.model_dump_json(), str(refill)]
    environment = {"DAGSTER_HOME": instance.root_directory, **os.environ}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        why = f"The code changed, and now fails: {''.join(done.stderr.strip().splitlines()[-1:])}"
        for step in (step for method in every_method() for step in own_steps(method)):
            sync.report(Verdict(step.name, UP_TO_DATE, False, why), instance)
        raise RunFailed(why)
    finished, failure = json.loads(done.stdout.splitlines()[-1])
    if failure:
        raise RunFailed(failure)
    return bool(finished)


def _look(context: dg.SensorEvaluationContext, workspace: Folders) -> dg.SkipReason:
    instance, code = context.instance, code_on_disk()
    fail_dead_runs(Store(Path(workspace.home)), instance)
    state = code
    with suppress(InputError):  # the up_to_date checks will report the error
        state = folder_state(InputFolder(Path(workspace.input)), code).digest
    judged_state, judged_activity = json.loads(context.cursor or "[null, null]")
    is_busy = bool(instance.get_runs_count(dg.RunsFilter(statuses=UNDER_WAY)))
    activity = _activity_digest(workspace, instance)
    if state == judged_state and (is_busy or activity == judged_activity):
        return dg.SkipReason("Nothing has changed since the last look.")
    update = sync.sync_ui_with_store if code == CODE_VERSION else _in_a_new_process
    finished = update(workspace, instance, not is_busy)
    context.update_cursor(json.dumps([state, activity if finished and not is_busy else None]))
    return dg.SkipReason("Every asset's checks are current." if finished else "Still filling the pages from the store.")


@described(dg.sensor, minimum_interval_seconds=SECONDS_BETWEEN_TICKS, default_status=dg.DefaultSensorStatus.RUNNING)
def keep_pages_true(context: dg.SensorEvaluationContext, workspace: Folders) -> dg.SkipReason:
    """Turns each asset's up_to_date check red or green, shows results that the store holds and the web UI lacks, and
    fails runs whose process died. Leave it running."""
    try:
        return _look(context, workspace)
    except Exception as error:
        send(f"keep_pages_true failed, so the web UI may be out of date. {error}", None, context.log)
        raise  # the tick shows as failed, and the next one tries again
