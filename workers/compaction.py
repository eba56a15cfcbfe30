"""Rewriting Redis's append-only file, which frees the disk and drops the bytes of deleted bids.

Redis's own rule is to rewrite whenever the file has doubled. Most growth here is tables that are
still stored, so that would copy the whole store and free nothing.
"""

import logging
import time
from collections.abc import Mapping
from typing import Any

import redis

from workers.logs import log
from workers.store import Store
from workers.store.connection import key
from workers.store.room import DISK_MARGIN

# A rewrite copies the whole store. So the next waits ten times as long as it took, within limits.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 20.0
_SMALL_FILE = 64 * 2**20  # Redis's own threshold


class Compactor:
    """The counter `removed` counts deletes, and `erased` those that a finished rewrite followed."""

    def __init__(self, store: Store) -> None:
        self._store, self._redis = store, store.connection.redis
        self._not_before = self._started = 0.0
        self._awaited: tuple[str, bytes] | None = None

    def tend(self) -> None:
        now = time.monotonic()
        if now < self._not_before:
            return
        try:
            self._not_before = now + self._step(now)
        except redis.ResponseError:  # a privilege is missing, or another worker began first
            self._not_before = now + _LONGEST_PAUSE

    def _step(self, now: float) -> float:
        """Seconds until the next step."""
        state = self._redis.info("server", "memory", "persistence")
        if not state["aof_enabled"]:
            return _LONGEST_PAUSE
        if state["aof_rewrite_in_progress"] or state["aof_rewrite_scheduled"]:
            return 0
        if self._awaited is not None:
            (server, removed), self._awaited = self._awaited, None
            if state["aof_last_bgrewrite_status"] != "ok":
                log("compaction_failed", logging.WARNING, remedy="Check the store's disk and log.")
                return _LONGEST_PAUSE
            if server == state["run_id"]:
                self._redis.hset(key("counters"), "erased", removed)
            return min(max(10 * (now - self._started), _SHORTEST_PAUSE), _LONGEST_PAUSE)
        removed, erased = self._redis.hmget(key("counters"), "removed", "erased")
        if (removed or b"0") == (erased or b"0") and not self._is_bloated(state):
            return 1
        if not self._store.room.disk_holds(self._store.fleet.census().stored_bytes + 2**20):
            log("compaction_waits", logging.WARNING, remedy="Free disk space, or delete more.")
            return 5
        self._redis.bgrewriteaof()
        self._awaited, self._started = (state["run_id"], removed or b"0"), now
        return 0

    def _is_bloated(self, state: Mapping[str, Any]) -> bool:
        """Whether the file is mostly outdated writes, or has grown on a disk that is filling."""
        size, grown = state["aof_current_size"], state["aof_current_size"] - state["aof_base_size"]
        if grown < DISK_MARGIN / 2:
            return False
        outdated = size > max(2 * state["used_memory"], _SMALL_FILE)
        return outdated or not self._store.room.disk_holds(size + 2 * DISK_MARGIN)
