"""Threads for work that opens tables. They are few, so memory is bounded, and keys take turns."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread

T = TypeVar("T")

_THREADS = 3


class Turns:
    """A key holds one thread at most, so another key's work never queues behind its backlog."""

    def __init__(self) -> None:
        self._threads = CapacityLimiter(_THREADS)
        self._keys: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def run(self, work: Callable[[], T], owner: str) -> T:
        async with self._keys[owner]:
            return await to_thread.run_sync(work, limiter=self._threads)
