"""Bringing the statement up to date: one Dagster run for each stage that has stale assets.

A Dagster run has one kind of partition, so the graph is cut into stages where that kind changes.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import dagster as dg

from aug_pipeline.orchestration.assets import ASSETS, PROBLEMS
from aug_pipeline.orchestration.partitions import covering_ranges, register_partitions
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.pipeline.consumption import meter_consumption, national_sample
from aug_pipeline.pipeline.published import publish
from aug_pipeline.pipeline.statement import STEPS, aug_statement
from aug_pipeline.pipeline.step import By, Partition, Step
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.store.results import Result

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Stage(NamedTuple):
    name: str
    steps: list[Step]


def _steps(group: str, by: By) -> list[Step]:
    return [step for step in STEPS if step.group == group and step.by is by and step is not meter_consumption]


STAGES = (
    Stage("read_feeds", _steps("feeds", By.NOTHING)),
    Stage("prepare_meters", _steps("preparation", By.LDZ)),
    Stage("model_snapshots", _steps("pooled", By.NOTHING)),
    Stage("calculate_meters", [meter_consumption]),
    Stage("pool_samples", [national_sample]),
    Stage("total_consumption", _steps("consumption", By.LDZ_AND_YEAR)),
    Stage("calculate_components", _steps("components", By.LDZ_AND_YEAR)),
    Stage("account_for_rows", _steps("statement", By.NOTHING)),
    Stage("publish_statement", _steps("statement", By.FORECAST_YEAR)),
)
STAGE_JOBS = [dg.define_asset_job(stage.name, [step.name for step in stage.steps]) for stage in STAGES]


@cache
def _definitions() -> dg.Definitions:
    resources = {"workspace": Workspace.from_environment()}
    return dg.Definitions(assets=ASSETS, jobs=STAGE_JOBS, resources=resources, executor=dg.in_process_executor)


def run_stage(stage: Stage, workspace: Workspace, instance: dg.DagsterInstance) -> int:
    """Materialise the stage's stale assets. Returns how many partitions were stale."""
    pipeline = workspace.open()
    stale = [
        (step, partition)
        for step in stage.steps
        for partition in step.partitions(pipeline.parameters)
        if pipeline.find(step, partition) is None
    ]
    if not stale:
        return 0
    job = _definitions().resolve_job_def(stage.name)
    selection = [dg.AssetKey(name) for name in {step.name for step, _ in stale}]
    config = {**QUIET, "resources": {"workspace": {"config": workspace.model_dump(exclude_none=True)}}}
    for tags in covering_ranges(stage.steps[0].by, {partition for _, partition in stale}, instance):
        run = job.execute_in_process(config, instance, raise_on_error=False, asset_selection=selection, tags=tags)
        if not run.success:
            raise _failure(run)
    return len(stale)


def _failure(run: dg.ExecuteInProcessResult) -> Exception:
    problems: list[str] = []
    for event in run.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data and PROBLEMS in failure.user_failure_data.metadata:
            problems += failure.user_failure_data.metadata[PROBLEMS].value  # type: ignore[arg-type]
        elif error := failure.error and (failure.error.cause or failure.error):
            return RunFailed(f"{event.step_key} failed in run {run.run_id}: {error.message.strip()}")
    return InputError(*problems) if problems else RunFailed(f"Run {run.run_id} failed.")


def refresh(workspace: Workspace, instance: dg.DagsterInstance) -> tuple[Result, int]:
    """The up-to-date statement, published, and how many partitions had to be made for it."""
    register_partitions(instance, workspace.open().parameters)
    stale = sum(run_stage(stage, workspace, instance) for stage in STAGES)
    pipeline = workspace.open()
    statement = pipeline.find(aug_statement, Partition(year=pipeline.parameters.forecast_year))
    if statement is None:
        raise InputError("The input changed during the run. Run again when the copying has finished.")
    publish(pipeline.store, statement, Path(workspace.input), Path(workspace.out), not workspace.is_reproduction)
    return statement, stale
