"""Bringing a method's results up to date, stage by stage, and publishing them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import dagster as dg
from filelock import Timeout

from aug_pipeline.assets.methods import Method, method_named
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.engine.folder_state import FolderState, folder_state
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import publish
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.instance.history import prune_history
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY, fail_dead_runs, stop_if_cancelled
from aug_pipeline.orchestration.materialising.alarms import post_alarms
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.materialisation import PROGRESS, settle
from aug_pipeline.orchestration.materialising.partitions import known_keys, register_partitions
from aug_pipeline.orchestration.runs.helpers import helping
from aug_pipeline.orchestration.runs.stages import Tags, run_partitions, run_stage, stages_of
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.queries.status import Judge
from aug_pipeline.store.atomic import read_json, write_json
from aug_pipeline.store.results import TURN, Result, Store


def _last_error_file(workspace: Folders) -> Path:
    return Path(workspace.home, "store", f"refused-{workspace.method}.json")


@contextmanager
def noting_refusals(workspace: Folders) -> Iterator[None]:
    """Save the error that stops a refresh, so that `up_to_date` checks can show it until the input folder changes."""
    state = folder_state(InputFolder(Path(workspace.input)))
    try:
        yield
    except (InputError, RunFailed) as error:
        if not workspace.is_reproduction:
            with suppress(OSError):
                write_json(_last_error_file(workspace), {"state": state.digest, "error": str(error)})
        raise
    if not workspace.is_reproduction:
        _last_error_file(workspace).unlink(missing_ok=True)


def last_refusal(workspace: Folders, state: FolderState) -> str | None:
    found = read_json(_last_error_file(workspace))
    return f"The last refresh stopped: {found['error']}" if found and found["state"] == state.digest else None


def begin(workspace: Folders, instance: dg.DagsterInstance) -> Folders:
    """Clean up after dead runs, and return the workspace pinned to the input folder's present state. A file that
    changes later then stops the run, rather than being read half copied."""
    pipeline = workspace.open()
    if not workspace.is_reproduction:
        fail_dead_runs(pipeline.store, instance)
        prune_history(instance, pipeline.home)
    pipeline.store.clear_drafts()
    if workspace.method == STATEMENT:
        register_partitions(instance, pipeline.parameters)
    return workspace.changed(folder_state=pipeline.state.digest)


def refresh(workspace: Folders, instance: dg.DagsterInstance, tags: Tags = None) -> tuple[Result, int]:
    """Bring the method up to date and publish it, waiting for any other run on this home. Returns the published result
    and the number of partitions that were stale."""
    turn = Store(Path(workspace.home)).lock(TURN)
    try:
        turn.acquire(blocking=False)
    except Timeout:
        PROGRESS.warning("Waiting for another run on this home to finish.")
        turn.acquire()
    try:
        with begin(workspace, instance).refreshing() as pinned:
            return _refresh(pinned, instance, tags)
    finally:
        turn.release()


def _refresh(workspace: Folders, instance: dg.DagsterInstance, tags: Tags) -> tuple[Result, int]:
    method, pipeline = method_named(workspace.method), workspace.open()
    feeds, *others = stages_of(method.name)
    has_work = method.name == STATEMENT and not pipeline.find(method.last, *method.last.partitions(pipeline.parameters))
    with helping(pipeline, PROGRESS.warning) if has_work else nullcontext():
        stale = run_stage(feeds, workspace, instance, tags=tags)
        if scope := settle(method, workspace.changed(), instance):
            workspace = workspace.changed(changes=json.dumps(json.loads(workspace.changes) | scope))
        stale += sum(run_stage(stage, workspace, instance, tags=tags) for stage in others)
    pipeline = workspace.open()
    files = pipeline.ensure(method.last, *method.last.partitions(pipeline.parameters))
    stop_if_cancelled(instance, (tags or {}).get(LAUNCHED_BY))
    publish(pipeline, files, Path(workspace.out), workspace.pointer)
    if not workspace.is_reproduction:
        post_alarms(files, pipeline.home, PROGRESS)
    if stale and not workspace.is_reproduction:
        _discard_old_results(method, pipeline)
    return files, stale


def refresh_backfilled(workspace: Folders, instance: dg.DagsterInstance, tags: Tags = None) -> list[str]:
    """Recompute stale partitions that operators backfilled outside the statement's years. Returns any input errors."""
    problems: list[str] = []
    for stage in stages_of(STATEMENT):
        judge, offered = Judge(workspace.open()), set(known_keys(stage[0].by, instance).values())
        parameters = judge.pipeline.parameters
        stale = [
            (step, partition)
            for step in stage
            for partition in (judge.stored_but_not_needed(step) if step.when(parameters) else ())
            if partition in offered
            and partition.zone in (None, *parameters.ldzs)
            and not judge.pipeline.find(step, partition)
        ]
        try:
            run_partitions(stage, stale, workspace, instance, tags)
        except InputError as error:
            problems += map(str, error.problems)
    return problems


def _discard_old_results(method: Method, pipeline: Pipeline) -> None:
    """Delete older versions of the method's results from the store. Statements are never deleted."""
    for step in set(method.steps) - {aug_statement}:
        for partition in step.partitions(pipeline.parameters):
            pipeline.store.discard_older(pipeline.ensure(step, partition))
