"""The schedules: a refresh every two months, and a daily check for overdue snapshots."""

import dagster as dg

from aug_pipeline.orchestration.materialising.due_checks import TIMEZONE, check_snapshots_due
from aug_pipeline.orchestration.runs.jobs import refresh_statement

SCHEDULES = [
    dg.ScheduleDefinition(
        name=name,
        job=job,
        cron_schedule=cron,
        description=description,
        execution_timezone=TIMEZONE,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    for name, job, cron, description in (
        ("bi_monthly_ingestion", refresh_statement, "0 6 15 1,3,5,7,9,11 *", "Takes in whatever has arrived."),
        ("daily_snapshot_check", check_snapshots_due, "0 7 * * *", "Goes red when a snapshot is overdue."),
    )
]
