"""`bidlens worker`: two Celery nodes, their warden, and the sweep that recovers lost jobs.

One node runs jobs of any length. The other has a single process that gives each job a short try
when the first is busy, so that short jobs do not wait behind long ones.
"""

import contextlib
import logging
import secrets
import tempfile
import threading
import time
from pathlib import Path

import redis

from workers.activity import FOLDER_VARIABLE, LANE_VARIABLE
from workers.broker import Dispatcher
from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.supervisor import ONE_THREAD, Part, python_module, stop_signal
from workers.warden import Warden

_INSPECT_SECONDS = 0.1
_SETTLE_SECONDS = 0.25
# glibc otherwise hands each bootstrap draw's arrays back to the kernel, and faults them in again.
_STEADY_HEAP = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


def run_worker(settings: Settings, processes: int) -> None:
    """Work until asked to stop. Jobs that outlast the shutdown time go back to the queue."""
    stop = stop_signal()
    with tempfile.TemporaryDirectory(prefix="bidlens-") as folder:
        env = ONE_THREAD | _STEADY_HEAP | {FOLDER_VARIABLE: folder, "C_FORCE_ROOT": "1"}
        nodes = [
            Part(lane, python_module("workers.node", str(size)), env | {LANE_VARIABLE: lane})
            for lane, size in (("main", processes), ("express", 1))
        ]
        store = Store(settings)
        warden = Warden(store, settings, Path(folder))
        clerk = _Clerk(store, settings, warden, stop)
        clerk.start()
        log("worker_started", processes=processes)
        try:
            while not stop.is_set() and clerk.is_alive():
                for node in nodes:
                    node.tend()
                warden.inspect()
                time.sleep(_INSPECT_SECONDS)
        finally:
            stop.set()
            _drain(nodes, warden, settings.shutdown_seconds)
            clerk.finish()
            log("worker_stopped")


def _drain(nodes: list[Part], warden: Warden, patience: float) -> None:
    deadline = time.monotonic() + patience
    for node in nodes:
        node.ask_to_stop()
    while any(node.running for node in nodes) and time.monotonic() < deadline:
        time.sleep(_INSPECT_SECONDS)
        warden.inspect(stopping=True)
        if not any(activity.run for activity in warden.activities):
            deadline = min(deadline, time.monotonic() + 0.5)
    for node in nodes:
        node.kill()
    warden.inspect(stopping=True)
    while warden.activities and time.monotonic() < deadline + 2:
        time.sleep(_INSPECT_SECONDS)
        warden.inspect(stopping=True)


class _Clerk(threading.Thread):
    """All of the worker's own talk with Redis, kept off the thread that enforces limits."""

    def __init__(
        self, store: Store, settings: Settings, warden: Warden, stop: threading.Event
    ) -> None:
        super().__init__(daemon=True)
        self._store, self._warden, self._stopping = store, warden, stop
        self._dispatcher = Dispatcher(store, settings)
        self._worker = secrets.token_hex(8)
        self._done = threading.Event()

    def run(self) -> None:
        reachable = True
        while not self._done.wait(_SETTLE_SECONDS):
            try:
                self._warden.settle()
                self._sweep()
            except redis.RedisError:
                if reachable:
                    log("store_unreachable", logging.WARNING)
                reachable = False
            else:
                reachable = True

    def finish(self) -> None:
        self._done.set()
        self.join(2)
        if not self.is_alive():
            with contextlib.suppress(redis.RedisError):
                self._warden.settle()
                self._store.fleet.announce(self._worker, 0)

    def _sweep(self) -> None:
        ready = sum(not activity.express for activity in self._warden.activities)
        self._store.fleet.announce(self._worker, 0 if self._stopping.is_set() else ready)
        for job_id, queue in self._store.runs.sweep():
            self._dispatcher.send(job_id, queue)
