"""Child processes that are restarted when they die, and that die with their parent."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import psutil

from workers.logs import log, relay

# Processes that each start several BLAS threads run many times slower.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
_SET_PARENT_DEATH_SIGNAL = 1
_STEADY_SECONDS = 5.0
_LONGEST_PAUSE = 5.0
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def stop_signal() -> threading.Event:
    """An event that is set when this process is asked to stop."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: stop.set())
    return stop


def python_module(name: str, *arguments: str) -> list[str]:
    """The command that runs a module, ignoring any of the same name in the working folder."""
    return [sys.executable, "-P", "-m", name, *arguments]


def steady_heap(kept_bytes: int) -> dict[str, str]:
    """The environment in which glibc keeps so much freed memory, and not just a few megabytes.

    Faulting it in again takes a quarter of the time of a job on a million bids.
    """
    return {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(kept_bytes)}


def resident_bytes(pid: int) -> int | None:
    """None if the process is dead."""
    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process.memory_info().rss
    except psutil.Error:
        return None


@dataclass
class Part:
    """One supervised command, in a process group of its own. Use it from the main thread.

    The output of a `relayed` part reaches the log only as far as it consists of log lines. One that
    `retires` may exit with status 0 to be replaced, which is no fault.
    """

    name: str
    command: Sequence[str]
    env: Mapping[str, str] = field(default_factory=dict)
    keep_open: Sequence[int] = ()
    relayed: bool = False
    retires: bool = False
    _process: subprocess.Popen[bytes] | None = None
    _started: float = 0.0
    _pause: float = 0.0
    _not_before: float = 0.0

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def tend(self) -> None:
        """Start the part if it is not running, pausing longer each time that it dies young."""
        now = time.monotonic()
        if self._process is not None and not self.running:
            status = self._process.returncode
            retired = self.retires and status == 0
            if not retired:
                log("part_died", logging.WARNING, part=self.name, status=status)
            self.kill()
            young = not retired and now - self._started < _STEADY_SECONDS
            self._not_before = now + self._pause * young
            self._pause = min(2 * self._pause + 0.1, _LONGEST_PAUSE) * young
        if self._process is None and now >= self._not_before:
            self._started = now
            self._process = subprocess.Popen(
                self.command,
                env={**os.environ, **self.env},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE if self.relayed else None,
                stderr=subprocess.STDOUT if self.relayed else None,
                pass_fds=self.keep_open,
                process_group=0,
                preexec_fn=_die_with_parent,
            )
            if self._process.stdout:
                threading.Thread(target=relay, args=[self._process.stdout], daemon=True).start()

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def stop(self, patience: float) -> None:
        """Wait for a part that was asked to stop, then kill whatever is left of it."""
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(patience)
        self.kill()

    def kill(self) -> None:
        if self._process is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._process = None


def _die_with_parent() -> None:
    if _prctl is not None:
        _prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
