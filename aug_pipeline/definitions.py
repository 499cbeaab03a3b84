"""The Dagster code location. AUG_INPUT, AUG_HOME and AUG_OUT say where it works."""

import warnings

import dagster as dg

from aug_pipeline.assets.methods import every_method
from aug_pipeline.orchestration.automation.failure_alerts import failure_webhook, recovery_webhook
from aug_pipeline.orchestration.automation.schedules import SCHEDULES
from aug_pipeline.orchestration.automation.sensors import SENSORS, companion_feeds, monthly_feeds
from aug_pipeline.orchestration.automation.sync_sensor import keep_pages_true
from aug_pipeline.orchestration.materialising.definitions import assets_of
from aug_pipeline.orchestration.materialising.due_checks import DUE_CHECKS, check_snapshots_due
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.runs.editions import editions, save_edition
from aug_pipeline.orchestration.runs.jobs import COMPANION_JOBS, refresh_monthly, refresh_statement

# Dagster copies each sensor and schedule as it loads them, and warns about an argument that it passes itself.
warnings.filterwarnings("ignore", "Parameter `owners`", dg.BetaWarning)

defs = dg.Definitions(
    assets=[*assets_of(*every_method()), editions],
    asset_checks=DUE_CHECKS,
    jobs=[refresh_statement, refresh_monthly, save_edition, check_snapshots_due, *COMPANION_JOBS.values()],
    sensors=[*SENSORS, monthly_feeds, keep_pages_true, companion_feeds, failure_webhook, recovery_webhook],
    schedules=SCHEDULES,
    resources={"workspace": Folders.from_environment()},
    executor=dg.in_process_executor,
)
