"""Spreading work over Celery workers. AUG_BROKER_URL switches it on."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg
from dagster_celery import celery_executor
from dagster_celery.executor import CeleryExecutor

from aug_pipeline.locations import DEFAULT_HOME
from aug_pipeline.orchestration.instance import worker_app
from aug_pipeline.orchestration.instance.liveness import claim, marked_alive
from aug_pipeline.store.results import Store


class LiveCeleryExecutor(CeleryExecutor):
    """A Celery executor that marks the run as alive from the coordinating process, so it survives a worker's death."""

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        home = Path(os.environ.get("AUG_HOME", DEFAULT_HOME))
        with marked_alive(Store(home), plan_context.run_id):
            claim(plan_context.dagster_run, home, plan_context.instance)
            yield from super().execute(plan_context, execution_plan)


@dg.executor(name="celery_workers", requirements=dg.multiple_process_executor_requirements())
def worker_executor(context: dg.InitExecutorContext) -> CeleryExecutor:
    """The Celery executor. The broker URL holds a password, so it is read from the environment and kept out of the
    run's stored configuration."""
    make: Any = celery_executor.executor_creation_fn
    broker, usual = worker_app.BROKER_URL, make(context._replace(executor_config={"retries": {"enabled": {}}}))
    return LiveCeleryExecutor(usual.retries, broker, broker, config_source=worker_app.SETTINGS)
