"""Spreading LDZs over Celery workers. AUG_BROKER_URL switches it on."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.execution.retries import RetryMode
from dagster_celery.executor import CeleryExecutor

from aug_pipeline.orchestration import worker_app
from aug_pipeline.orchestration.liveness import attending
from aug_pipeline.orchestration.workspace import Workspace
from aug_pipeline.store.results import Store


class AttendedCeleryExecutor(CeleryExecutor):
    """Marks the run as alive from the process that hands out its steps, so that it outlives any one worker."""

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        with attending(Store(Path(Workspace.from_environment().home)), plan_context.run_id):
            yield from super().execute(plan_context, execution_plan)


@dg.executor(name="celery_workers", requirements=dg.multiple_process_executor_requirements())
def worker_executor(_: dg.InitExecutorContext) -> CeleryExecutor:
    """The broker's address comes from the environment, so that its password is never stored with a run."""
    broker = worker_app.BROKER_URL
    return AttendedCeleryExecutor(RetryMode.ENABLED, broker, broker, config_source=worker_app.SETTINGS)
