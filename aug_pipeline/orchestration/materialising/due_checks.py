"""The asset check that fails when a snapshot is overdue. It depends on today's date, so its result is not stored."""

from datetime import datetime
from zoneinfo import ZoneInfo

import dagster as dg

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.engine.step import Step
from aug_pipeline.orchestration.instance.webhook import send
from aug_pipeline.orchestration.materialising.definitions import as_failure
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.queries.schedule import overdue_snapshots

TIMEZONE = "Europe/London"


def _due_check(step: Step) -> dg.AssetChecksDefinition:
    @dg.asset_check(asset=step.name, name="no_snapshot_is_overdue", description="The snapshot that is due has arrived.")
    def check(context: dg.AssetCheckExecutionContext, workspace: Folders) -> dg.AssetCheckResult:
        with as_failure():
            pipeline = workspace.pipeline
        held = [file.month for file in pipeline.files(step) if file.month]
        today = pipeline.parameters.checks.as_at or datetime.now(ZoneInfo(TIMEZONE)).date()
        late = overdue_snapshots(held, today, pipeline.parameters) if held else []
        if held and not late:
            finding = f"As at {today:%d/%m/%Y}, {max(held):%Y-%m} is the latest due."
            return dg.AssetCheckResult(passed=True, description=finding)
        later = f", and so are the {len(late) - 1} after it" if len(late) > 1 else ""
        name = step.name.upper()
        finding = f"{name}_{late[0]:%Y-%m} is overdue{later}." if late else f"There is no {name} snapshot."
        if context.run.job_name == check_snapshots_due.name:
            send(finding, context.run, context.log)
        return dg.AssetCheckResult(passed=False, severity=dg.AssetCheckSeverity.ERROR, description=finding)

    return check


DUE_CHECKS = [_due_check(feeds.sites), _due_check(feeds.unknown_projects)]
check_snapshots_due = dg.define_asset_job(
    "check_snapshots_due", dg.AssetSelection.checks(*DUE_CHECKS), description="See whether a snapshot is overdue."
)
