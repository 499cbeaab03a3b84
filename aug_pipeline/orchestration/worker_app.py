"""Re-exports the Celery application, for `celery --app aug_pipeline.orchestration.worker_app worker`."""

from aug_pipeline.orchestration.instance.worker_app import app

__all__ = ["app"]
