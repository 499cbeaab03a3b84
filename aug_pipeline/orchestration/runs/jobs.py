"""The jobs that operators, sensors and schedules launch. Each does the same as the matching `aug` command."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import dagster as dg

from aug_pipeline.assets.feeds.meter_feeds import METER_FEEDS, annual_quantity, files_of, meter_register
from aug_pipeline.assets.methods import Method, method_named
from aug_pipeline.engine.folder_state import FolderState, folder_state
from aug_pipeline.engine.publishing import Pointer, read_pointer
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.models.catalogue import AQ, DEMAND, LOSSES, MONTHLY
from aug_pipeline.feeds.reading.folder import InputFolder
from aug_pipeline.orchestration.instance.liveness import LAUNCHED_BY
from aug_pipeline.orchestration.materialising.definitions import as_failure
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.runs.refreshing import begin, noting_refusals, refresh, refresh_backfilled
from aug_pipeline.orchestration.runs.stages import LDZ_STAGES, READ_FEEDS, run_stage, stale_partitions
from aug_pipeline.problems import InputError
from aug_pipeline.queries.status import last_changes

FOLDER_STATE, SET_OFF_BY = "aug/folder_state", "aug/set_off_by"
LAUNCHER_TAGS = "dagster/sensor_name", "dagster/schedule_name"  # a run with neither is shown as "Manually launched"
MOST_FILES_NAMED = 4


def settle_seconds() -> float:
    """How long the input folder must stay unchanged before it is read."""
    return float(os.environ.get("AUG_SETTLE_SECONDS", 20))


def set_off_by(state: FolderState, published: Pointer | None) -> str:
    names = state.changed_since(published.files) or ["the code, or nothing"] if published else ["the first files"]
    more = len(names) - MOST_FILES_NAMED
    return ", ".join(names[:MOST_FILES_NAMED]) + (f" and {more} more" if more > 0 else "")


def _child_run_tags(context: dg.OpExecutionContext) -> dict[str, str]:
    run = context.instance.get_run_by_id(context.run_id) or context.run
    launcher = {name: run.tags[name] for name in LAUNCHER_TAGS if name in run.tags}
    return launcher | {LAUNCHED_BY: run.run_id, SET_OFF_BY: run.tags.get(SET_OFF_BY, ""), "aug/part_of": run.job_name}


def _wait_for_stable_folder(context: dg.OpExecutionContext, workspace: Folders) -> str:
    """Wait until the input folder stops changing, and return its digest. Tags the run with what changed."""
    if FOLDER_STATE in context.run.tags:  # the sensor that launched the run has already waited
        return context.run.tags[FOLDER_STATE]
    before, published = None, read_pointer(Path(workspace.home), workspace.pointer)
    while (state := folder_state(InputFolder(Path(workspace.input)))) != before:
        tags = {FOLDER_STATE: state.digest, SET_OFF_BY: set_off_by(state, published)}
        context.instance.add_run_tags(context.run_id, tags)
        time.sleep(settle_seconds())
        before = state
    return state.digest


def _has_workers() -> bool:
    return bool(os.environ.get("AUG_BROKER_URL"))


def _unparsed_files(workspace: Folders, *steps: Step) -> Iterator[dg.DynamicOutput]:
    """An output of [step name, file name] for each file of the steps' feeds that is not yet parsed and stored. If a
    feed has only one such file, it is left for the feed's own step."""
    pipeline = workspace.open()
    for step in steps:
        reader = None if pipeline.find(step, Partition()) else files_of(step, pipeline)
        unread = reader.unread() if reader else []
        for number, file in enumerate(unread if len(unread) > 1 else ()):
            yield dg.DynamicOutput([step.name, file.name], f"{step.name}_{number}", "files")


@dg.op(out={"state": dg.Out(str), "files": dg.DynamicOut(list)})
def list_aq_files(context: dg.OpExecutionContext, workspace: Folders) -> Iterator[dg.Output | dg.DynamicOutput]:
    """Wait for the input folder to stop changing, and list the ANNUAL_QUANTITY files that workers should parse."""
    with as_failure(), noting_refusals(workspace):
        state = _wait_for_stable_folder(context, workspace)
        pinned = begin(workspace.changed(folder_state=state), context.instance)
        files = list(_unparsed_files(pinned, annual_quantity)) if _has_workers() else []
    yield dg.Output(state, "state")
    yield from files


@dg.op(out={"files": dg.DynamicOut(list)})
def list_other_files(
    context: dg.OpExecutionContext, workspace: Folders, state: str, after: list[str]
) -> Iterator[dg.DynamicOutput]:
    """Build the register of meter points, and list the METER_READS and METER_INFO files that workers should parse."""
    if _has_workers():
        pinned = workspace.changed(folder_state=state)
        with as_failure(), noting_refusals(workspace):
            run_stage((annual_quantity, meter_register), pinned, context.instance, tags=_child_run_tags(context))
            files = list(_unparsed_files(pinned, *(step for step in METER_FEEDS if step.needs)))
        yield from files


@dg.op
def parse_file(workspace: Folders, state: str, names: list[str]) -> str:
    """Parse and store one file of a meter-level feed, on a worker. Its feed's asset reports any fault in it."""
    step = next(step for step in METER_FEEDS if step.name == names[0])
    with suppress(InputError):
        if reader := files_of(step, workspace.changed(folder_state=state).open()):
            for file in (file for file in reader.files if file.name == names[1]):
                reader.read(file, reader.feed)
    return names[1]


@dg.op(out={"state": dg.Out(str), "ldzs": dg.DynamicOut(str)})
def read_changed_feeds(
    context: dg.OpExecutionContext, workspace: Folders, state: str, after: list[str]
) -> Iterator[dg.Output | dg.DynamicOutput]:
    """Read the feeds that changed, and name the LDZs whose meters must be calculated again."""
    pinned = workspace.changed(folder_state=state)
    with as_failure(), noting_refusals(workspace):
        run_stage(READ_FEEDS, pinned, context.instance, tags=_child_run_tags(context))
        stale = {partition.zone for stage in LDZ_STAGES for _, partition in stale_partitions(stage, pinned)}
    yield dg.Output(state, "state")
    for ldz in sorted(filter(None, stale)) if _has_workers() else ():  # else one run takes them all
        yield dg.DynamicOutput(ldz, ldz, "ldzs")


@dg.op
def calculate_ldz(context: dg.OpExecutionContext, workspace: Folders, state: str, ldz: str) -> str:
    """Prepare one LDZ's reads and calculate its meters, on a worker."""
    with as_failure(), noting_refusals(workspace):
        for stage in LDZ_STAGES:
            run_stage(stage, workspace.changed(folder_state=state), context.instance, ldz, _child_run_tags(context))
    return ldz


@dg.op
def finish_statement(context: dg.OpExecutionContext, workspace: Folders, state: str, ldzs: list[str]) -> None:
    """Materialise everything else that is stale, and publish the statement. Then redo any backfilled years."""
    pinned, tags = workspace.changed(folder_state=state), _child_run_tags(context)
    with as_failure(), noting_refusals(workspace):
        _, stale = refresh(pinned, context.instance, tags)
        made = f"Made {stale} partitions, after {len(ldzs)} LDZs on workers."
        context.log.info(f"{made} The statement is in {workspace.out}.")
        for problem in refresh_backfilled(pinned, context.instance, tags):
            context.log.warning(f"A backfilled partition stays out of date. {problem}")


def _executor() -> dg.ExecutorDefinition:
    if not _has_workers():
        return dg.in_process_executor
    from aug_pipeline.orchestration.instance.workers import worker_executor  # needs the `deploy` extra

    return worker_executor


@dg.job(executor_def=_executor())
def refresh_statement() -> None:
    """Bring the statement up to date and publish it, redoing only what is stale. This is the usual job."""
    still, aq_files = list_aq_files()
    aqs_read = aq_files.map(lambda file: parse_file.alias("parse_aq_file")(still, file)).collect()
    others_read = list_other_files(still, aqs_read).map(lambda file: parse_file(still, file)).collect()
    state, ldzs = read_changed_feeds(still, others_read)
    finish_statement(state, ldzs.map(lambda ldz: calculate_ldz(state, ldz)).collect())


def _companion_job(method: Method, name: str) -> dg.JobDefinition:
    @dg.op(name=f"make_{method.last.name}")
    def make(context: dg.OpExecutionContext, workspace: Folders) -> None:
        workspace = workspace.for_method(method.name)
        with as_failure(), noting_refusals(workspace):
            changes = last_changes(Path(workspace.home), method) | json.loads(workspace.changes)
            state = _wait_for_stable_folder(context, workspace)
            pinned = workspace.changed(folder_state=state, changes=json.dumps(changes))
            if not method.last.partitions(pinned.open().parameters) and method.name == AQ:
                raise InputError("The AQ review has no date. Set aq.calculation_date in parameters.toml.")
            refresh(pinned, context.instance, _child_run_tags(context))

    @dg.job(name=name, description=f"{method.title}: bring it up to date and publish it, as `{method.command}` does.")
    def job() -> None:
        make()

    return job


COMPANION_JOBS = {
    name: _companion_job(method_named(name), job)
    for name, job in {AQ: "review_aqs", DEMAND: "fit_demand_models", LOSSES: "quantify_electricity_losses"}.items()
}
refresh_monthly = _companion_job(method_named(MONTHLY), "refresh_monthly")
