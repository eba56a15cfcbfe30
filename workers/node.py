"""A process for jobs, as the worker starts it: `python -m workers.node`.

It is a Celery node that runs each task itself. A pool would add two idle processes, and do
nothing that the worker and its warden do not.
"""

import os
import socket
import sys
import warnings
from typing import Any

from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker import state
from celery.worker.consumer import Consumer

from workers.activity import declare, in_express_lane
from workers.broker import HELP_JOB, RUN_JOB, create_celery
from workers.logs import configure_logs
from workers.runner import Runner
from workers.settings import Settings
from workers.store.connection import EXPRESS, HELP, MAIN
from workers.store.records import Run
from workers.supervisor import resident_bytes

# Freed memory seldom goes back to the system, so a process left this large makes way for a new one.
_RETIRE_MB = 1_024

settings = Settings()
app = create_celery(settings)
runner = Runner(settings)


class PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's pause between tries to reach Redis grows to 30 seconds, and has no setting."""

    def ensure_connected(self, conn: Any) -> Any:
        pauses = {"interval_start": 0.25, "interval_step": 0.25, "interval_max": 1}
        return super().ensure_connected(
            conn.ensure_connection(callback=state.maybe_shutdown, **pauses)
        )


def run_job() -> None:
    runner.run()


def help_job(job_id: str, attempt: int, stage: int, version: str) -> None:
    runner.help(Run(job_id, attempt), stage, version)


def _set_up_logs(**_: object) -> None:
    configure_logs(settings.log_level)


def _report_for_work(**_: object) -> None:
    os.nice(5)  # on a shared machine, the API, Redis and the warden come first
    declare()


def _retire_if_large(**_: object) -> None:
    """Half the limit leaves the next job at least the other half."""
    if (resident_bytes(os.getpid()) or 0) > min(settings.job_memory_mb // 2, _RETIRE_MB) * 2**20:
        state.should_stop = os.EX_OK


app.task(name=RUN_JOB)(run_job)
app.task(name=HELP_JOB)(help_job)
signals.setup_logging.connect(_set_up_logs)
signals.worker_ready.connect(_report_for_work)
signals.task_postrun.connect(_retire_if_large)


def main() -> None:
    queues = [EXPRESS] if in_express_lane() else [MAIN, EXPRESS, HELP]
    # Celery's warning about running as root concerns pickled messages, which this app refuses.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
    app.conf.worker_consumer = PromptConsumer
    # Celery's command line would load a shell and its libraries, 10 MB in each process.
    node = app.Worker(
        hostname=f"bidlens-{os.getpid()}@{socket.gethostname()}",
        pool_cls="solo",
        concurrency=1,
        queues=queues,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    node.start()
    sys.exit(node.exitcode)


if __name__ == "__main__":
    main()
