"""The embedded Redis-protocol server: Valkey on a private socket, persisting in a folder."""

import contextlib
import fcntl
import logging
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
import redis

from bidlens.valkey import valkey_program
from workers.address import read_url
from workers.folders import restore_folder
from workers.logs import log
from workers.settings import Settings
from workers.store import pools
from workers.store.room import DISK_MARGIN
from workers.supervisor import Part, steady_heap

_KEPT_BYTES = 2**24  # for the copies that the server makes of each piece of a table
# A file that is given up when something else fills the disk, so that deletes can be recorded.
_RESERVE_BYTES = 2 * 2**20
_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class EmbeddedStore:
    """Use it from the main thread.

    A server that syncs every write exits when one fails. So while the disk is full it syncs once a
    second: it then stays up, answers reads, and refuses writes until there is room.
    """

    def __init__(
        self, folder: Path, socket: Path, lock: int, memory_mb: int, *, compacted: bool
    ) -> None:
        """`compacted` says that a worker decides when the append-only file is rewritten."""
        self.folder, self.url = folder, f"unix://{socket}"
        self._socket, self._memory_mb, self._compacted = socket, memory_mb, compacted
        self._redis = pools.client(read_url(f"{self.url}?socket_timeout=1"))
        self._disk_full = self._listening = False
        self._syncs = "always"
        self.part = Part("store", [], steady_heap(_KEPT_BYTES), keep_open=[lock])

    def start(self, stop: threading.Event) -> None:
        """Return once it has loaded its files."""
        self._keep_reserve()
        self.tend()
        while not stop.is_set():
            with contextlib.suppress(redis.RedisError):
                self._redis.ping()
                return
            if not self.part.running:
                cause = f"{self.folder / 'store.log'} says why"
                if self._disk_full:
                    cause = f"the disk that holds {self.folder} is full. Free some space on it"
                raise OSError(f"The store did not start; {cause}.")
            time.sleep(0.02)

    def tend(self) -> None:
        self._watch_disk()
        syncs = "everysec" if self._disk_full else "always"
        if not self.part.running:
            self.part.command, self._syncs, self._listening = self._command(syncs), syncs, False
            self._socket.unlink(missing_ok=True)
        elif syncs != self._syncs:
            with contextlib.suppress(redis.RedisError):
                self._redis.config_set("appendfsync", syncs)
                self._syncs = syncs
        elif self._socket.exists():
            self._listening = True
        elif self._listening:  # a cleaner has removed the temporary folder
            self._listening = False
            self.part.ask_to_stop()
        restore_folder(self._socket.parent)
        self.part.tend()

    def _watch_disk(self) -> None:
        free = shutil.disk_usage(self.folder).free
        if free < DISK_MARGIN / 4 and not self._disk_full:
            self._disk_full = True
            (self.folder / "reserve").unlink(missing_ok=True)
            remedy = "Free space on the disk that holds the folder, or delete datasets and jobs."
            log("disk_full", logging.WARNING, folder=self.folder, remedy=remedy)
        elif free > DISK_MARGIN and self._disk_full:
            self._disk_full = False
            self._keep_reserve()
            log("disk_has_room", logging.WARNING, folder=self.folder)

    def _keep_reserve(self) -> None:
        with contextlib.suppress(OSError):  # random, so that no file system compresses it away
            (self.folder / "reserve").write_bytes(os.urandom(_RESERVE_BYTES))

    def _command(self, syncs: str) -> list[str]:
        settings = {
            "port": "0",
            "unixsocket": str(self._socket),
            "unixsocketperm": "700",
            "dir": str(self.folder.resolve()),
            "logfile": "store.log",
            "save": "",
            "appendonly": "yes",
            "rdbcompression": "no",  # tables come compressed, and a rewrite would try them again
            "appendfsync": syncs,
            "auto-aof-rewrite-percentage": "0" if self._compacted else "100",
            "maxmemory": f"{self._memory_mb}mb",
            "maxmemory-policy": "noeviction",
        }
        flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
        return [valkey_program(), *flags]


@contextlib.contextmanager
def embedded_store(
    settings: Settings, data_dir: Path, stop: threading.Event, *, compacted: bool = False
) -> Iterator[EmbeddedStore]:
    """The running server, while holding the lock on its folder."""
    data_dir.mkdir(parents=True, exist_ok=True, mode=0o700)
    with (
        (data_dir / "lock").open("w") as lock,
        tempfile.TemporaryDirectory(prefix="bidlens-") as scratch,
    ):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(
                f"Another bidlens is using {data_dir}. Stop it, or choose another --data-dir."
            ) from None
        memory_mb = settings.store_memory_mb or _memory_bytes() // 2 // 2**20
        socket = Path(scratch, "store")
        store = EmbeddedStore(data_dir, socket, lock.fileno(), memory_mb, compacted=compacted)
        try:
            store.start(stop)
            yield store
        finally:
            store.part.ask_to_stop()
            store.part.stop(30)


def _memory_bytes() -> int:
    """The machine's, or the container's if that is less."""
    sizes = [psutil.virtual_memory().total]
    for path in _MEMORY_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)
