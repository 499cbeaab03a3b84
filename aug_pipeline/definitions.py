"""The Dagster code location. AUG_INPUT, AUG_HOME and AUG_OUT say where it works."""

import dagster as dg

from aug_pipeline.assets.methods import method_named
from aug_pipeline.feeds.models.catalogue import FEEDS_OF
from aug_pipeline.orchestration.assets import assets_of
from aug_pipeline.orchestration.due_checks import DUE_CHECKS, check_snapshots_due
from aug_pipeline.orchestration.refresh_job import refresh_statement
from aug_pipeline.orchestration.schedules import SCHEDULES
from aug_pipeline.orchestration.sensors import SENSORS
from aug_pipeline.orchestration.webhook import failure_webhook
from aug_pipeline.orchestration.workspace import Workspace

METHODS = [method_named(name) for name in FEEDS_OF]

defs = dg.Definitions(
    assets=assets_of(*METHODS),
    asset_checks=DUE_CHECKS,
    jobs=[refresh_statement, check_snapshots_due],
    sensors=[*SENSORS, failure_webhook],
    schedules=SCHEDULES,
    resources={"workspace": Workspace.from_environment()},
    executor=dg.in_process_executor,
)
