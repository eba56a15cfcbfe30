"""Watching jobs from outside, where no computation can hold up a lease or a limit."""

import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import psutil

from workers.activity import EXPRESS_SECONDS, Activity, read_activity
from workers.folders import restore_folder
from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.supervisor import resident_bytes

_GRACE_SECONDS = 2.0


class Warden:
    """`inspect` needs no Redis. What it decides waits in a queue until `settle` can record it."""

    def __init__(self, store: Store, settings: Settings, folder: Path) -> None:
        self._store, self._settings, self._folder = store, settings, folder
        self._verdicts: deque[Callable[[], None]] = deque()
        self._unwanted: dict[Activity, float] = {}
        self.activities: list[Activity] = []

    def inspect(self, *, stopping: bool = False) -> None:
        """Notice dead processes, and kill those past a limit or slow to leave a cancelled job."""
        # If the folder was removed, what each process last declared still holds.
        last = {self._folder / f"{activity.pid}.json": activity for activity in self.activities}
        paths = set(last)
        with contextlib.suppress(OSError):
            restore_folder(self._folder)
            paths.update(self._folder.glob("*.json"))
        inspected = (self._inspect(path, last.get(path), stopping) for path in paths)
        self.activities = [activity for activity in inspected if activity]

    def settle(self) -> None:
        """Record verdicts, and renew the leases of live runs. Raises while Redis is down."""
        while self._verdicts:
            self._verdicts[0]()
            self._verdicts.popleft()
        runs, now = self._store.runs, time.monotonic()
        self._unwanted = {
            activity: self._unwanted.get(activity, now)
            for activity in self.activities
            if activity.run
            and not (runs.is_current if activity.helper else runs.renew)(activity.run)
        }

    def _inspect(self, path: Path, last: Activity | None, stopping: bool) -> Activity | None:
        activity = read_activity(path, last)
        if activity is None:
            return None
        memory = resident_bytes(activity.pid)
        if memory is None:
            activity = read_activity(path, None) or activity
            path.unlink(missing_ok=True)
            if (run := activity.run) and not activity.helper:
                log("process_died", logging.WARNING, job_id=run.job_id)
                runs = self._store.runs
                self._verdicts.append(
                    lambda: runs.hand_back(run) if stopping else runs.crash(run, "process")
                )
            return None
        verdict = self._judge(activity, memory)
        if verdict is None or read_activity(path, activity) != activity:
            return activity
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(activity.pid)
            process.kill()
        path.unlink(missing_ok=True)
        if not activity.helper:
            self._verdicts.append(verdict)
        return None

    def _judge(self, activity: Activity, memory: int) -> Callable[[], None] | None:
        """If the process must be killed, what is then to be recorded about its job."""
        run, runs, settings = activity.run, self._store.runs, self._settings
        if run is None:
            return None
        now = time.monotonic()
        if memory > settings.job_memory_mb * 2**20:
            code, detail = (
                "memory_limit",
                f"The job passed its memory limit of {settings.job_memory_mb:,} MB. Send less "
                "data, use fewer replications, or have BIDLENS_JOB_MEMORY_MB raised.",
            )
        elif now - activity.since > settings.job_seconds:
            code, detail = (
                "time_limit",
                f"The job passed its time limit of {settings.job_seconds:g} seconds. Send less "
                "data, use fewer replications, or have BIDLENS_JOB_SECONDS raised.",
            )
        elif now - self._unwanted.get(activity, now) > _GRACE_SECONDS or (
            activity.express and now - activity.since > EXPRESS_SECONDS + _GRACE_SECONDS
        ):
            return lambda: runs.hand_back(run)
        else:
            return None
        log("job_failed", job_id=run.job_id, code=code)
        return lambda: runs.fail(run, code, detail)
