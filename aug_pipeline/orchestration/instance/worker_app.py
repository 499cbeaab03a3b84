"""The Celery application, which each worker runs.

It must not import Polars: a worker forks a process for each step, and forking after Polars has run can deadlock.
"""

import os
import time
from typing import Any

from celery import bootsteps
from celery.worker.state import reserved_requests
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

BROKER_URL = os.environ.get("AUG_BROKER_URL", "")
if not BROKER_URL.startswith(("redis://", "rediss://")):  # Celery would look for RabbitMQ on this machine, for ever
    raise SystemExit("Workers need AUG_BROKER_URL, as redis://:PASSWORD@HOST:PORT/0. See docs/deployment.md.")

# A step is acknowledged only when it is done, and goes back on the queue once its worker has been silent this long.
TIMEOUT_SECONDS = int(os.environ.get("AUG_WORKER_TIMEOUT_SECONDS", 120))
BEAT_SECONDS = TIMEOUT_SECONDS / 5

SETTINGS = {
    "task_acks_late": True,
    "task_default_queue": "dagster",
    "worker_concurrency": 1,
    "worker_prefetch_multiplier": 1,
    "worker_max_tasks_per_child": 1,
    "worker_redirect_stdouts": False,  # Dagster captures a step's output itself
    "broker_connection_retry_on_startup": True,
    "broker_transport_options": {
        "visibility_timeout": TIMEOUT_SECONDS,
        "unacked_restore_interval": BEAT_SECONDS,
        "unacked_restore_throttle": 1,
        "unacked_mutex_expire": TIMEOUT_SECONDS,
    },
}


class RenewClaims(bootsteps.StartStopStep):
    """Keep telling Redis that this worker still has its step.

    Kombu counts the timeout from delivery, so it would otherwise hand a long LDZ to every idle worker in turn.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    timer: Any = None

    def start(self, consumer: Any) -> None:
        self.timer = consumer.timer.call_repeatedly(BEAT_SECONDS, self.renew, (consumer.task_consumer.channel,))

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()

    shutdown = stop

    @staticmethod
    def renew(channel: Any) -> None:
        if claims := {request.message.delivery_tag: time.time() for request in tuple(reserved_requests)}:
            with channel.conn_or_acquire() as redis:
                redis.zadd(channel.unacked_index_key, claims, xx=True)


app = make_app({"broker": BROKER_URL, "backend": BROKER_URL})
app.conf.update(SETTINGS)
app.steps["consumer"].add(RenewClaims)
create_task(app)
