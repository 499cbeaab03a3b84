"""Re-exports the event log class under the import path that each home's `dagster.yaml` uses."""

from aug_pipeline.orchestration.instance.private_api import ReusedEngineEventLog

__all__ = ["ReusedEngineEventLog"]
