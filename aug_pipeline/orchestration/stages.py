"""One Dagster run for each stage of the graph that has stale assets.

A Dagster run has one kind of partition, so the graph is cut into stages where that kind changes.
"""

import uuid
from functools import cache
from pathlib import Path
from typing import NamedTuple

import dagster as dg

from aug_pipeline.assets.methods import method_named
from aug_pipeline.assets.statement import STEPS
from aug_pipeline.assets.statement.meters import meter_consumption
from aug_pipeline.assets.statement.months import ldz_months
from aug_pipeline.engine.step import By, Partition, Step
from aug_pipeline.feeds.checking import with_problems_of
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.orchestration.assets import PROBLEMS, assets_of
from aug_pipeline.orchestration.due_checks import DUE_CHECKS
from aug_pipeline.orchestration.liveness import LAUNCHED_BY, attending, stop_if_cancelled
from aug_pipeline.orchestration.partitions import covering_ranges, to_key
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.store.results import Store

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
Tags = dict[str, str] | None


class Stage(NamedTuple):
    name: str
    steps: list[Step]


@cache
def stages_of(name: str) -> tuple[Stage, ...]:
    """The feeds come first. Each later stage takes all that is ready with the partitions of the first such step."""
    waiting = method_named(name).steps
    stages: list[Stage] = []
    while waiting:
        taken: list[Step] = []
        for step in waiting:
            is_ready = all(need in taken or need not in waiting for need in step.needs)
            if is_ready and (step.group == "feeds" if not stages else step.by is (taken or [step])[0].by):
                taken.append(step)
        waiting = [step for step in waiting if step not in taken]
        stages.append(Stage(f"make_{taken[-1].name}" if stages else "read_feeds", taken))
    return tuple(stages)


READ_FEEDS = stages_of(STATEMENT)[0]
# What can be made for one LDZ without the others, and is worth a worker.
LDZ_STAGES = (
    Stage("prepare_meters", [step for step in STEPS if step.by is By.LDZ and step is not ldz_months]),
    Stage("calculate_meters", [meter_consumption]),
)


@cache
def _job(name: str, stage: str, steps: tuple[Step, ...]) -> dg.JobDefinition:
    """Made for the run, and not listed in the web UI, where an operator would have no use for it."""
    return dg.Definitions(
        assets=assets_of(method_named(name)),
        asset_checks=DUE_CHECKS if name == STATEMENT else None,
        jobs=[dg.define_asset_job(stage, [step.name for step in steps])],
        resources={"workspace": Workspace.from_environment()},
        executor=dg.in_process_executor,
    ).resolve_job_def(stage)


def stale_partitions(stage: Stage, workspace: Workspace, ldz: str | None = None) -> list[tuple[Step, Partition]]:
    pipeline = workspace.open()
    return [
        (step, partition)
        for step in stage.steps
        for partition in step.partitions(pipeline.parameters)
        if ldz in (None, partition.zone) and (not (made := pipeline.find(step, partition)) or workspace.is_new(made))
    ]


def run_stage(
    stage: Stage, workspace: Workspace, instance: dg.DagsterInstance, ldz: str | None = None, tags: Tags = None
) -> int:
    """Materialise the stage's stale assets, or just one LDZ's. Returns how many partitions were stale."""
    return run_partitions(stage, stale_partitions(stage, workspace, ldz), workspace, instance, tags)


def _unmetered(stale: list[tuple[Step, Partition]], year: int, instance: dg.DagsterInstance) -> set[Partition]:
    """No statement needs a historic asset's forecast year, which the web UI would show as missing for ever."""
    shown = {
        step: instance.get_materialized_partitions(dg.AssetKey(step.name)) for step in dict(stale) if step.historic
    }
    notes = ((step, partition._replace(year=year)) for step, partition in stale if step.historic)
    return {partition for step, partition in notes if to_key(step.by, partition) not in shown[step]}


def run_partitions(
    stage: Stage, stale: list[tuple[Step, Partition]], workspace: Workspace, instance: dg.DagsterInstance, tags: Tags
) -> int:
    if not stale:
        return 0
    stop_if_cancelled(instance, (tags or {}).get(LAUNCHED_BY))
    wanted = {partition for _, partition in stale} | _unmetered(
        stale, workspace.pipeline.parameters.forecast_year, instance
    )
    job = _job(workspace.method, stage.name, tuple(stage.steps))
    selection = [dg.AssetKey(name) for name in {step.name for step, _ in stale}]
    config = {**QUIET, "resources": {"workspace": {"config": workspace.model_dump(exclude_none=True)}}}
    for span in covering_ranges(stage.steps[0].by, wanted, instance):
        run_id = str(uuid.uuid4())
        with attending(Store(Path(workspace.home)), run_id):
            run = job.execute_in_process(
                config,
                instance,
                raise_on_error=False,
                asset_selection=selection,
                run_id=run_id,
                tags=span | (tags or {}),
            )
        if not run.success:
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
