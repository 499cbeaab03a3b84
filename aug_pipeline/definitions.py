"""The Dagster code location. AUG_INPUT, AUG_HOME and AUG_OUT say where it works."""

import dagster as dg

from aug_pipeline.orchestration.assets import ASSETS
from aug_pipeline.orchestration.stages import STAGE_JOBS
from aug_pipeline.orchestration.workspace import Workspace

defs = dg.Definitions(
    assets=ASSETS,
    jobs=STAGE_JOBS,
    resources={"workspace": Workspace.from_environment()},
    executor=dg.in_process_executor,
)
