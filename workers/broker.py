"""The Celery app. A message only wakes a process: the jobs' records are the source of truth."""

import logging
import os

import redis
from celery import Celery
from kombu.exceptions import OperationalError

from workers.logs import log
from workers.settings import Settings
from workers.store.connection import HELP, MAIN, messages_key
from workers.store.records import Run

RUN_JOB, HELP_JOB = "bidlens.run_job", "bidlens.help_job"


def create_celery(settings: Settings) -> Celery:
    # Celery lets these variables, which are meant for other programs, overrule any configuration.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("bidlens", set_as_current=False)
    app.conf.update(
        broker_transport="workers.transport:Transport",
        broker_url="redis://localhost",  # only a name: the transport connects to `address`
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=MAIN,
        task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
        # A process holds one message, and only while it works on it.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        # With remote control on, a restart of Redis under a running job crashes the worker.
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "address": settings.address,
            "global_keyprefix": messages_key(""),
            "ack_emulation": False,  # the sweep replaces a lost message
            "priority_steps": [0],
            "health_check_interval": 2,  # how soon a wait on a silent Redis is given up
        },
    )
    return app


class Dispatcher:
    """Sends messages. A failure to send loses nothing, since a sweep makes up for it."""

    def __init__(self, settings: Settings) -> None:
        self._celery = create_celery(settings)
        self._celery.conf.broker_transport_options["max_retries"] = 0

    def wake(self, queue: str) -> bool:
        """Have a process that serves this queue claim a job."""
        return self._send(RUN_JOB, [], queue)

    def invite(self, run: Run, stage: int, version: str) -> None:
        """Ask one idle process to share a stage of a running job."""
        self._send(HELP_JOB, [*run, stage, version], HELP)

    def _send(self, task: str, arguments: list[object], queue: str) -> bool:
        try:
            self._celery.send_task(task, args=arguments, queue=queue)
        except Exception as error:  # noqa: BLE001 - the job is accepted, whatever the fault
            expected = isinstance(error, OperationalError | redis.RedisError | OSError)
            log("message_not_sent", logging.WARNING if expected else logging.ERROR, queue=queue)
            return False
        return True
