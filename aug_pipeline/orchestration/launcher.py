"""Names in the `dagster.yaml` of older homes. Each is Dagster's own class."""

from dagster import DefaultRunLauncher as WarmRunLauncher
from dagster import QueuedRunCoordinator as PromptQueue

__all__ = ["PromptQueue", "WarmRunLauncher"]
