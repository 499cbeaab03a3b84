"""Launches one Dagster run for each stage that has stale assets.

A stage is a group of steps with the same partitioning. A Dagster run allows only one, so the graph is cut where it
changes.
"""

import logging
import uuid
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import dagster as dg

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.ldzs import BY_LDZ
from aug_pipeline.assets.methods import method_named
from aug_pipeline.assets.reconciliation.months import ldz_months
from aug_pipeline.assets.statement import METHOD
from aug_pipeline.engine.step import Partition, Step, with_ancestors
from aug_pipeline.feeds.checking import with_problems_of
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.orchestration.instance import liveness
from aug_pipeline.orchestration.materialising.definitions import PROBLEMS, assets_of
from aug_pipeline.orchestration.materialising.due_checks import DUE_CHECKS
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.partitions import covering_ranges, to_key
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.store.results import Store

MOST_ASSETS_NAMED = 2
Tags = dict[str, str] | None
Stage = tuple[Step, ...]


@cache
def stages_of(name: str) -> tuple[Stage, ...]:
    """Split a method's steps into stages, in running order. The feeds come first. Each later stage takes the first step
    that is ready, and every other ready step that is partitioned the same way."""
    waiting = method_named(name).steps
    stages: list[Stage] = []
    while waiting:
        taken: list[Step] = []
        for step in waiting:
            is_ready = all(need in taken or need not in waiting for need in step.needs)
            if is_ready and (step.group == "feeds" if not stages else step.by == (taken or [step])[0].by):
                taken.append(step)
        waiting = [step for step in waiting if step not in taken]
        stages.append(tuple(taken))
    return tuple(stages)


READ_FEEDS = stages_of(STATEMENT)[0]
# The stages that need only one LDZ's data, and are slow enough to send to a worker.
LDZ_STAGES = (
    tuple(step for step in METHOD.steps if step.by == BY_LDZ and ldz_months not in with_ancestors(step)),
    (meter_consumption,),
)


def run_name(steps: Stage) -> str:
    """A stage's job name, made from its assets' names or, if there are many, their groups' names."""
    if all(step.group == "feeds" for step in steps):
        return "read_feeds"
    names = [step.name for step in steps] if len(steps) <= MOST_ASSETS_NAMED else [step.group for step in steps]
    return "make_" + "_and_".join(dict.fromkeys(names))


class _FollowCancellation(logging.Handler):
    """Marks a stage run as cancelling when one of its steps stops because the parent refresh was cancelled. Dagster
    would otherwise record the interrupted run as failed."""

    def __init__(self, instance: dg.DagsterInstance, run_id: str) -> None:
        super().__init__(logging.ERROR)
        self._instance, self._run_id = instance, run_id

    def emit(self, record: logging.LogRecord) -> None:
        run = self._instance.get_run_by_id(self._run_id)
        is_started = run and run.status is dg.DagsterRunStatus.STARTED
        parent = run and run.tags.get(liveness.LAUNCHED_BY)
        if run and is_started and parent and liveness.was_cancelled(self._instance, parent):
            self._instance.report_run_canceling(run)


_HANDLER: ContextVar[logging.Handler] = ContextVar("handler")


@dg.logger
def _stage_logger(_: dg.InitLoggerContext) -> logging.Logger:
    """A logger that prints nothing, since the run's events are all in Dagster's event log."""
    logger = logging.Logger("stage")
    logger.addHandler(_HANDLER.get(logging.NullHandler()))
    return logger


@cache
def _job(method: str, steps: Stage) -> dg.JobDefinition:
    """The in-process job that materialises these steps. It is internal, so is not listed in the web UI."""
    return dg.Definitions(
        assets=assets_of(method_named(method)),
        asset_checks=DUE_CHECKS if method == STATEMENT else None,
        jobs=[dg.define_asset_job(run_name(steps), [step.name for step in steps])],
        resources={"workspace": Folders.from_environment()},
        executor=dg.in_process_executor,
        loggers={"stage": _stage_logger},
    ).resolve_job_def(run_name(steps))


def stale_partitions(stage: Stage, workspace: Folders, ldz: str | None = None) -> list[tuple[Step, Partition]]:
    pipeline = workspace.open()
    return [
        (step, partition)
        for step in stage
        for partition in step.partitions(pipeline.parameters)
        if ldz in (None, partition.zone) and (not (made := pipeline.find(step, partition)) or workspace.is_new(made))
    ]


def run_stage(
    stage: Stage, workspace: Folders, instance: dg.DagsterInstance, ldz: str | None = None, tags: Tags = None
) -> int:
    """Materialise the stage's stale assets, or just one LDZ's. Returns how many partitions were stale."""
    return run_partitions(stage, stale_partitions(stage, workspace, ldz), workspace, instance, tags)


def _unmetered(stale: list[tuple[Step, Partition]], year: int, instance: dg.DagsterInstance) -> set[Partition]:
    """Forecast-year partitions of stale historic assets that were never materialised. They get a "no figures" note, or
    the web UI would show them as missing for ever."""
    shown = {
        step: instance.get_materialized_partitions(dg.AssetKey(step.name)) for step in dict(stale) if step.historic
    }
    notes = ((step, partition._replace(year=year)) for step, partition in stale if step.historic)
    return {partition for step, partition in notes if to_key(step.by, partition) not in shown[step]}


def run_partitions(
    stage: Stage, stale: list[tuple[Step, Partition]], workspace: Folders, instance: dg.DagsterInstance, tags: Tags
) -> int:
    if not stale:
        return 0
    liveness.stop_if_cancelled(instance, (tags or {}).get(liveness.LAUNCHED_BY))
    year = workspace.pipeline.parameters.forecast_year
    wanted = {partition for _, partition in stale} | _unmetered(stale, year, instance)
    own_tags = liveness.home_tag(Path(workspace.home)) | (tags or {})
    job = _job(workspace.method, tuple(dict(stale)))
    config = {"loggers": {"stage": {}}, "resources": {"workspace": {"config": workspace.model_dump(exclude_none=True)}}}
    for span in covering_ranges(stage[0].by, wanted, instance):
        run_id = str(uuid.uuid4())
        _HANDLER.set(_FollowCancellation(instance, run_id))
        with liveness.marked_alive(Store(Path(workspace.home)), run_id):
            run = job.execute_in_process(config, instance, raise_on_error=False, run_id=run_id, tags=span | own_tags)
        if not run.success:
            liveness.stop_if_cancelled(instance, (tags or {}).get(liveness.LAUNCHED_BY))
            error, started = _failure(run), {event.step_key for event in run.all_events if event.is_step_start}
            unread = [step.feed for step, _ in stale if step.feed and step.name not in started]
            if isinstance(error, InputError):
                raise with_problems_of(Path(workspace.input), unread, error, workspace.method)
            raise error
    return len(stale)


def _failure(run: dg.ExecuteInProcessResult) -> Exception:
    problems: list[str] = []
    for event in run.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data and PROBLEMS not in failure.user_failure_data.metadata:
            return RunFailed(failure.user_failure_data.description)
        if failure.user_failure_data:
            problems += failure.user_failure_data.metadata[PROBLEMS].value  # type: ignore[arg-type]
        elif error := failure.error and (failure.error.cause or failure.error):
            return RunFailed(f"{event.step_key} failed in run {run.run_id}: {error.message.strip()}")
    return InputError(*problems) if problems else RunFailed(f"Run {run.run_id} failed.")
