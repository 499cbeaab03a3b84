"""The name under which each home's `dagster.yaml` finds its event log."""

from aug_pipeline.orchestration.instance.private_api import ReusedEngineEventLog

__all__ = ["ReusedEngineEventLog"]
