"""One Celery worker node, as the warden starts it: `python -m workers.node PROCESSES`."""

import os
import sys
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any

from celery import signals
from celery.exceptions import CPendingDeprecationWarning, SecurityWarning
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from workers.activity import declare, in_express_lane
from workers.broker import HELP_JOB, RUN_JOB, create_celery
from workers.logs import configure_logs
from workers.settings import Settings
from workers.store.connection import EXPRESS, HELP, MAIN
from workers.store.records import Run

if TYPE_CHECKING:
    from workers.runner import Runner

settings = Settings()
app = create_celery(settings)


class PromptConsumer(Consumer):  # type: ignore[misc]
    """Celery's pause between tries to reach Redis grows to 30 seconds, and has no setting."""

    def ensure_connected(self, conn: Any) -> Any:
        pauses = {"interval_start": 0.25, "interval_step": 0.25, "interval_max": 1}
        return super().ensure_connected(conn.ensure_connection(callback=maybe_shutdown, **pauses))


@cache
def _runner() -> "Runner":
    from workers.runner import Runner  # only pool processes need NumPy, SciPy and polars

    return Runner(settings)


def run_job() -> None:
    _runner().run()


def help_job(job_id: str, attempt: int, stage: int, version: str) -> None:
    _runner().help(Run(job_id, attempt), stage, version)


def _set_up_logs(**_: object) -> None:
    configure_logs(settings.log_level)


def _warm_up(**_: object) -> None:
    _set_up_logs()
    _runner()
    os.nice(5)  # on a shared machine, the API, Redis and the warden come first
    declare()


app.task(name=RUN_JOB)(run_job)
app.task(name=HELP_JOB)(help_job)
signals.setup_logging.connect(_set_up_logs)
signals.worker_process_init.connect(_warm_up)


def main(processes: str) -> None:
    queues = [EXPRESS] if in_express_lane() else [MAIN, EXPRESS, HELP]
    # Celery's warning about running as root concerns pickled messages, which this app refuses.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    warnings.filterwarnings("ignore", category=CPendingDeprecationWarning)
    app.conf.worker_consumer = PromptConsumer
    app.worker_main(
        [
            "--quiet",
            "worker",
            f"--concurrency={processes}",
            f"--queues={','.join(queues)}",
            f"--hostname=bidlens-{os.getpid()}@%h",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )


if __name__ == "__main__":
    main(sys.argv[1])
