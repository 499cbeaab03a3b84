"""The job that sensors and the schedule launch. It does what `aug run` does, with a step for each stale LDZ."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from aug_pipeline.orchestration.assets import as_failure
from aug_pipeline.orchestration.stages import LDZ_STAGES, READ_FEEDS, begin, refresh, run_stage, stale_partitions
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.problems import RunFailed

FOLDER_STATE = "aug/folder_state"
LAUNCHED_BY = "aug/launched_by"


def settle_seconds() -> float:
    """How long the input folder must lie still before it is read."""
    return float(os.environ.get("AUG_SETTLE_SECONDS", 20))


@contextmanager
def _plain_failures() -> Iterator[None]:
    try:
        with as_failure():
            yield
    except RunFailed as error:
        raise dg.Failure(str(error)) from None


@dg.op(out={"state": dg.Out(str), "ldzs": dg.DynamicOut(str)})
def read_changed_feeds(context: dg.OpExecutionContext, workspace: Workspace) -> Iterator[dg.Output | dg.DynamicOutput]:
    """Read the feeds that changed, and name the LDZs whose meters must be calculated again."""
    with _plain_failures():
        state = context.run.tags.get(FOLDER_STATE)
        while state is None:  # no sensor has watched the folder lie still, so do that here
            before = workspace.open().state.digest
            time.sleep(settle_seconds())
            state = before if workspace.open().state.digest == before else None
        pinned = begin(workspace.changed(folder_state=state), context.instance)
        run_stage(READ_FEEDS, pinned, context.instance, tags={LAUNCHED_BY: context.run_id})
        stale = {partition.zone for stage in LDZ_STAGES for _, partition in stale_partitions(stage, pinned)}
    yield dg.Output(state, "state")
    for ldz in sorted(filter(None, stale)):
        yield dg.DynamicOutput(ldz, ldz, "ldzs")


@dg.op
def calculate_ldz(context: dg.OpExecutionContext, workspace: Workspace, state: str, ldz: str) -> str:
    """Prepare one LDZ's reads and calculate its meters. With workers, each LDZ goes to one of them."""
    with _plain_failures():
        for stage in LDZ_STAGES:
            run_stage(
                stage, workspace.changed(folder_state=state), context.instance, ldz, {LAUNCHED_BY: context.run_id}
            )
    return ldz


@dg.op
def finish_statement(context: dg.OpExecutionContext, workspace: Workspace, state: str, ldzs: list[str]) -> None:
    """Materialise everything else that is stale, and publish the statement."""
    with _plain_failures():
        _, stale = refresh(workspace.changed(folder_state=state), context.instance, {LAUNCHED_BY: context.run_id})
    context.log.info(f"Calculated {len(ldzs)} LDZs and {stale} other partitions. The statement is in {workspace.out}.")


def _executor() -> dg.ExecutorDefinition:
    if not os.environ.get("AUG_BROKER_URL"):
        return dg.in_process_executor
    from aug_pipeline.orchestration.workers import worker_executor  # needs the `deploy` extra

    return worker_executor


@dg.job(executor_def=_executor())
def refresh_statement() -> None:
    """Bring the statement up to date, redoing only what is stale. Each stage of assets is a run of its own."""
    state, ldzs = read_changed_feeds()
    finish_statement(state, ldzs.map(lambda ldz: calculate_ldz(state, ldz)).collect())
