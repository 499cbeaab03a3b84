"""The asset check that fails when a snapshot is overdue. It depends on today's date, so its result is not stored."""

from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Step
from aug_pipeline.orchestration.instance.webhook import send
from aug_pipeline.orchestration.materialising.checks import NOT_OVERDUE, Verdict
from aug_pipeline.orchestration.materialising.definitions import as_failure
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.queries.schedule import overdue_snapshots

TIMEZONE = "Europe/London"
SNAPSHOT_STEPS = feeds.sites, feeds.unknown_projects


def due_verdict(step: Step, pipeline: Pipeline) -> Verdict:
    held = [file.month for file in pipeline.files(step) if file.month]
    today, name = pipeline.parameters.checks.as_at or datetime.now(ZoneInfo(TIMEZONE)).date(), step.name.upper()
    if not held:
        return Verdict(step.name, NOT_OVERDUE, False, f"There is no {name} snapshot.")
    if late := overdue_snapshots(held, today, pipeline.parameters):
        later = f", and so are the {len(late) - 1} after it" if len(late) > 1 else ""
        return Verdict(step.name, NOT_OVERDUE, False, f"{name}_{late[0]:%Y-%m} is overdue{later}.")
    return Verdict(step.name, NOT_OVERDUE, True, f"As at {today:%d/%m/%Y}, {max(held):%Y-%m} is the latest due.")


def _due_check(step: Step) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=step.name, name=NOT_OVERDUE, description="The snapshot that is due has arrived.")
    def check(context: dg.AssetCheckExecutionContext, workspace: Folders) -> dg.AssetCheckResult:
        with as_failure():
            verdict = due_verdict(step, workspace.pipeline)
        if not verdict.passed and context.run.job_name == check_snapshots_due.name:
            send(verdict.description, context.run, context.log)
        return verdict.as_result()

    return check


DUE_CHECKS = [_due_check(step) for step in SNAPSHOT_STEPS]
check_snapshots_due = dg.define_asset_job(
    "check_snapshots_due", dg.AssetSelection.checks(*DUE_CHECKS), description="See whether a snapshot is overdue."
)
