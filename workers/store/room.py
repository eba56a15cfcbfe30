"""Whether the store has room, in memory and on its disk."""

import shutil
from typing import Any

import redis

from workers.store.connection import Connection
from workers.store.errors import FullError, UnavailableError, disk_full, store_full, translated

_FULL_SHARE = 0.9
# Kept free for deletes, leases and the records of failures, which are small.
DISK_MARGIN = 16 * 2**20
_SMALL_RESULT = 2**16


class Room:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        # Redis refuses any script that might write while it is full. This one does nothing.
        self._probe = connection.redis.register_script("#!lua\nreturn 1")

    def require(self, size: int = 0) -> None:
        """Refuse new records early, so that accepted jobs have room to finish."""
        memory = self._state()
        if memory.get("aof_last_write_status", "ok") != "ok":
            raise disk_full()
        if memory.get("maxmemory"):
            if memory["maxmemory_policy"] != "noeviction":
                raise UnavailableError(
                    "store_evicts",
                    "Redis is set to evict keys when full, which would lose records. The operator "
                    "must set maxmemory-policy to noeviction.",
                )
            if memory["used_memory"] + size > _FULL_SHARE * memory["maxmemory"]:
                raise store_full()
        # Deleting frees disk only through a rewrite, which needs room for a copy of what is left.
        if not self.disk_holds(memory.get("used_memory", 0) + 2 * size + 2 * DISK_MARGIN):
            raise disk_full()

    def require_for_result(self, size: int) -> None:
        """A small result may use the margin too."""
        if not self.disk_holds(size + DISK_MARGIN * (size > _SMALL_RESULT)):
            raise disk_full()

    def shortage(self) -> FullError | None:
        """Why new records are refused, if they are for want of room."""
        try:
            self.require()
        except FullError as error:
            return error
        return None

    def disk_holds(self, size: int) -> bool:
        """True also where the store's disk cannot be seen from here."""
        folder = self._connection.settings.store_dir
        try:
            return folder is None or shutil.disk_usage(folder).free >= size
        except OSError:
            return True

    def _state(self) -> dict[str, Any]:
        try:
            return dict(self._connection.redis.info("memory", "persistence"))
        except redis.ResponseError:  # INFO is forbidden, or renamed away
            try:
                self._probe()
            except redis.ResponseError as error:
                raise translated(error) from None
            return {}
