"""`bidlens worker`: the processes for jobs, their warden, the sweep, and the sender of webhooks.

Those of the main lane run jobs of any length. One more gives each job a short try when they are
all busy, so that short jobs do not wait behind long ones.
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
from workers.compaction import Compactor
from workers.courier import Courier
from workers.crew import Crew
from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.store.connection import EXPRESS
from workers.store.errors import translated
from workers.store.privileges import check_privileges
from workers.supervisor import ONE_THREAD, Part, python_module, steady_heap, stop_signal
from workers.warden import Warden

_INSPECT_SECONDS = 0.1
_SETTLE_SECONDS = 0.25
# polars has an allocator of its own, which keeps freed memory for a time.
_STEADY_HEAP = steady_heap(2**28) | {"_RJEM_MALLOC_CONF": "dirty_decay_ms:3000"}


def run_worker(settings: Settings, processes: int) -> None:
    """Work until asked to stop. Jobs that outlast the shutdown time go back to the queue.

    Raises OSError if the worker cannot go on.
    """
    stop, store = stop_signal(), Store(settings)
    checked = check_privileges(store.connection)
    with tempfile.TemporaryDirectory(prefix="bidlens-") as folder:
        env = ONE_THREAD | _STEADY_HEAP | {FOLDER_VARIABLE: folder, "C_FORCE_ROOT": "1"}
        command = python_module("workers.node")
        *main, express = (
            Part(lane, command, env | {LANE_VARIABLE: lane}, relayed=True, retires=True)
            for lane in [*["main"] * processes, "express"]
        )
        crew = Crew(main, express)
        warden = Warden(store, settings, Path(folder))
        clerk = _Clerk(store, settings, warden, stop, checked)
        courier = Courier(store, settings, stop)
        clerk.start()
        courier.start()
        log("worker_started", processes=processes)
        try:
            while not stop.is_set():
                if not (clerk.is_alive() and (courier.is_alive() or stop.is_set())):
                    raise clerk.refusal or OSError("The worker has a fault, which its log names.")
                warden.inspect()
                crew.tend(warden.activities, time.monotonic(), express_waits=clerk.express_waits)
                time.sleep(_INSPECT_SECONDS)
        finally:
            stop.set()
            _drain(crew.parts, warden, settings.shutdown_seconds)
            clerk.finish()
            courier.join(1)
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
        self, store: Store, settings: Settings, warden: Warden, stop: threading.Event, checked: bool
    ) -> None:
        super().__init__(daemon=True)
        self._store, self._warden, self._stopping = store, warden, stop
        self._dispatcher = Dispatcher(settings)
        self._compactor = Compactor(store) if settings.compact_store else None
        self._checked = checked
        self.refusal: PermissionError | None = None
        self.express_waits = False
        self._worker = secrets.token_hex(8)
        self._done = threading.Event()

    def run(self) -> None:
        trouble = None
        while not self._done.wait(_SETTLE_SECONDS):
            try:
                self._checked = self._checked or check_privileges(self._store.connection)
                self._warden.settle()
                self._sweep()
            except PermissionError as refusal:
                self.refusal = refusal
                return
            except redis.RedisError as error:
                if trouble != (trouble := translated(error).code):
                    log("store_unreachable", logging.WARNING, code=trouble)
            else:
                trouble = None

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
        self.express_waits = self._store.fleet.has_waiting_jobs(EXPRESS)
        for queue in self._store.runs.sweep():
            if not self._dispatcher.wake(queue):
                break
        if self._compactor:
            self._compactor.tend()
