"""The Celery application: `celery --app aug_pipeline.orchestration.worker_app worker`.

It must not import Polars: a worker forks a process for each step, and forking after Polars has run can deadlock.
"""

import os

from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

# A step is acknowledged only when it is done, so a dead worker's step goes back on the queue after this long.
# One that is merely slow is then started twice, which is harmless: the second waits for the first's results.
TIMEOUT_SECONDS = int(os.environ.get("AUG_WORKER_TIMEOUT_SECONDS", 900))

SETTINGS = {
    "task_acks_late": True,
    "task_default_queue": "dagster",
    "worker_concurrency": 1,
    "worker_prefetch_multiplier": 1,
    "worker_max_tasks_per_child": 1,
    "broker_connection_retry_on_startup": True,
    "broker_transport_options": {"visibility_timeout": TIMEOUT_SECONDS},
}

app = make_app({"broker": os.environ.get("AUG_BROKER_URL"), "backend": os.environ.get("AUG_BROKER_URL")})
app.conf.update(SETTINGS)
create_task(app)
