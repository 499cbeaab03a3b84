"""Aliases of Dagster's own classes, kept because the `dagster.yaml` of older homes refers to them."""

from dagster import DefaultRunLauncher as WarmRunLauncher
from dagster import QueuedRunCoordinator as PromptQueue

__all__ = ["PromptQueue", "WarmRunLauncher"]
