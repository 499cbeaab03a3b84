"""The Dagster instance, its event log and history, the webhook, and Celery workers."""
