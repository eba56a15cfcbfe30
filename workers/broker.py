"""The Celery app. Messages carry only ids: the job's record is the source of truth."""

import logging
from urllib.parse import parse_qs, urlsplit

import redis
from celery import Celery
from kombu.exceptions import OperationalError

from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.store.connection import HELP, MAIN
from workers.store.records import Run

RUN_JOB, HELP_JOB = "bidlens.run_job", "bidlens.help_job"


def create_celery(settings: Settings) -> Celery:
    app = Celery("bidlens", broker=_broker_url(settings.store_url), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=MAIN,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        # A process holds one message, and only while it works on it.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        # Celery would redeliver a job that kills its process for ever; the store counts instead.
        task_reject_on_worker_lost=False,
        worker_lost_wait=0.1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        # With remote control on, a restart of Redis under a running job crashes the worker.
        worker_enable_remote_control=False,
        # polars hangs in the child of a fork.
        worker_pool_start_method="spawn",
        worker_proc_alive_timeout=120,
        worker_max_memory_per_child=min(settings.job_memory_mb // 2, 1_024) * 1_024,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "visibility_timeout": settings.job_seconds + 600,
            "priority_steps": [0],
            "socket_connect_timeout": 2,
            "socket_timeout": 10,
        },
    )
    return app


class Dispatcher:
    """Sends messages. A failure to send loses nothing, since a sweep sends the job again."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._celery = create_celery(settings)
        self._celery.conf.broker_transport_options["max_retries"] = 0

    def send(self, job_id: str, queue: str) -> None:
        try:
            self._celery.send_task(RUN_JOB, args=[job_id, queue], queue=queue)
            self._store.runs.mark_sent(job_id)
        except (OperationalError, redis.RedisError, OSError):
            log("job_not_sent", logging.WARNING, job_id=job_id)

    def invite(self, run: Run, stage: int, version: str) -> None:
        """Ask one idle process to share a stage of a running job."""
        try:
            self._celery.send_task(HELP_JOB, args=[*run, stage, version], queue=HELP)
        except (OperationalError, redis.RedisError, OSError):
            log("helper_not_invited", logging.WARNING)


def _broker_url(url: str) -> str:
    """Kombu spells sockets differently from redis-py, and checks no certificate unless told to."""
    parts = urlsplit(url)
    if parts.scheme == "unix":
        database = parse_qs(parts.query).get("db", ["0"])[0]
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    if parts.scheme == "rediss" and "ssl_cert_reqs" not in parts.query:
        return f"{url}{'&' if parts.query else '?'}ssl_cert_reqs=required"
    return url
