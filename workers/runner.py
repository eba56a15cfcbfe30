"""What a pool process does with a message: run a job, or help with one."""

import contextlib
import logging
import secrets
import sys
import time
from collections.abc import Callable
from importlib import import_module
from typing import TypeVar

import redis

from estimation.by_group import MOST_GROUPS
from estimation.catalog import find_method
from estimation.errors import InputError
from estimation.method import VERSION
from estimation.progress import Progress
from estimation.result import Result
from workers.activity import EXPRESS_SECONDS, declare, in_express_lane, working_on
from workers.broker import Dispatcher
from workers.codec import load_dataset
from workers.logs import log, log_context
from workers.results import ResultWriter
from workers.settings import Settings
from workers.sharing import FROM_THE_START, Helper, Lead, SharedBlocks, Stop, TooLong
from workers.store import Store
from workers.store.connection import EXPRESS, MAIN
from workers.store.errors import FullError, StoreError, UnavailableError, is_outage, translated
from workers.store.records import JobRecord, Run

T = TypeVar("T")

_REPORT_SECONDS = 0.2
_RETRY_SECONDS = 0.25
_LARGE_MODULES = "scipy.integrate", "scipy.interpolate", "scipy.optimize", "scipy.stats"
_LOADING_SECONDS = 30  # they take under one on an idle machine


class Runner:
    def __init__(self, settings: Settings) -> None:
        self._store = Store(settings)
        self._dispatcher = Dispatcher(settings)

    def run(self) -> None:
        runs, token = self._store.runs, secrets.token_hex(8)
        declare()  # a process that its warden cannot watch must not take a job
        run = _patiently(lambda: runs.claim(EXPRESS if in_express_lane() else MAIN, token))
        if run is None:
            return
        with working_on(run), log_context(job_id=run.job_id, attempt=run.attempt):
            try:
                self._run(run)
            except TooLong:
                _patiently(lambda: runs.hand_back(run))
                self._dispatcher.wake(MAIN)
            except Stop:
                log("job_stopped")
            except Exception as error:  # noqa: BLE001 - every accepted job must end
                code, detail = _explain(error)
                log(
                    "job_failed",
                    logging.ERROR if code == "internal_error" else logging.INFO,
                    code=code,
                )
                _patiently(lambda: runs.fail(run, code, detail))

    def help(self, run: Run, stage: int, version: str) -> None:
        """Repeat the job up to a stage, and compute blocks of it. The lead covers any failure."""

        def leave_if_not_wanted() -> None:
            if not self._store.runs.is_current(run) or self._store.fleet.has_waiting_jobs():
                raise Stop

        def look_up(*_: object) -> None:
            if check.due():
                leave_if_not_wanted()

        shared, check = SharedBlocks(self._store.connection, run), _Throttle()
        helper = Helper(shared, stage, look_up)
        with working_on(run, helper=True), log_context(job_id=run.job_id):
            with contextlib.suppress(Stop, Exception):  # the lead meets a fault too, and reports it
                leave_if_not_wanted()
                if version == VERSION and shared.has_work(stage):
                    _load_scipy(run, helper=True)
                    progress = Progress(look_up, helper, side_by_side=stage == FROM_THE_START)
                    self._compute(self._store.jobs.get(run.job_id, None), progress)
            with contextlib.suppress(redis.RedisError):
                if not self._store.runs.is_current(run):  # what it wrote after the run had ended
                    shared.discard()
            if helper.delivered:
                log("helped", stage=stage, blocks=helper.delivered)

    def _run(self, run: Run) -> None:
        job = _patiently(lambda: self._store.jobs.get(run.job_id, None))
        side_by_side = not in_express_lane() and self._invited_from_the_start(run, job)
        _load_scipy(run)
        log("job_started", method=job.method, request_id=job.request_id)
        started = time.monotonic()
        deadline = started + EXPRESS_SECONDS if in_express_lane() else float("inf")
        throttle = _Throttle()

        def report(progress: float, stage: str) -> None:
            if time.monotonic() > deadline and progress < 0.8:
                raise TooLong
            try:
                if throttle.due() and not self._store.runs.report(run, progress, stage):
                    raise Stop
            except redis.RedisError:
                return  # the work goes on, and its result waits for Redis

        lead = Lead(
            SharedBlocks(self._store.connection, run),
            other_processes=lambda: self._store.fleet.processes() - 1,
            invite=lambda stage: self._dispatcher.invite(run, stage, VERSION),
            look_up=lambda: report(0, "waiting for other workers"),
            deadline=deadline,
            side_by_side=side_by_side,
        )
        with ResultWriter(self._store, run) as writer:
            progress = Progress(report, lead, side_by_side=side_by_side, table_ready=writer.begin)
            result = self._compute(job, progress)
            _patiently(lambda: writer.finish(result))
        log("job_succeeded", seconds=round(time.monotonic() - started, 3))

    def _invited_from_the_start(self, run: Run, job: JobRecord) -> bool:
        """Invite the idle processes, if there are any and the job has parts for them."""
        parts = MOST_GROUPS if job.options.get("by") else find_method(job.method).parts
        idle = 0
        with contextlib.suppress(redis.RedisError):
            if parts > 1 and not (census := self._store.fleet.census()).queued:
                idle = min(census.processes - census.running, parts - 1)
        for _ in range(idle):
            self._dispatcher.invite(run, FROM_THE_START, VERSION)
        return idle > 0

    def _compute(self, job: JobRecord, progress: Progress) -> Result:
        store = self._store
        dataset = _patiently(lambda: load_dataset(store, store.datasets.get(job.dataset_id, None)))
        method = find_method(job.method)
        return method.run(dataset, method.parse(job.options), progress)


class _Throttle:
    def __init__(self) -> None:
        self._last = time.monotonic()

    def due(self) -> bool:
        if time.monotonic() - self._last < _REPORT_SECONDS:
            return False
        self._last = time.monotonic()
        return True


def _load_scipy(run: Run, *, helper: bool = False) -> None:
    """An idle process does without these, but loading them must not count against a job's time."""
    if missing := [name for name in _LARGE_MODULES if name not in sys.modules]:
        declare(run, helper=helper, allowance=_LOADING_SECONDS)
        for name in missing:
            import_module(name)
        declare(run, helper=helper)


def _patiently(action: Callable[[], T]) -> T:
    """Wait out an outage of Redis."""
    while True:
        try:
            return action()
        except (redis.RedisError, UnavailableError) as error:
            passing = is_outage(error) or isinstance(error, UnavailableError)
            if not passing or isinstance(error, FullError):
                raise
            time.sleep(_RETRY_SECONDS)


def _explain(error: Exception) -> tuple[str, str]:
    if isinstance(error, redis.RedisError):
        error = translated(error)
    if isinstance(error, InputError | StoreError):
        return error.code, str(error)
    if isinstance(error, MemoryError):
        return "memory_limit", "The machine ran out of memory. Send less data, or use fewer draws."
    return (
        "internal_error",
        f"The method stopped on a fault in bidlens ({type(error).__name__}), not in your request. "
        "The worker's log has the details under this job's id; please report it.",
    )
