"""Polls, answered without a thread. One subscription wakes every request that waits."""

import asyncio
import contextlib
import time

import redis

from workers.settings import Settings
from workers.store import pools
from workers.store.connection import FINISHED_CHANNEL, key
from workers.store.records import JobRecord

LONGEST_WAIT = 60
# A notice can be missed while Redis restarts, so waiters also look for themselves.
_RECHECK_SECONDS, _UNSUBSCRIBED_SECONDS = 1.0, 0.1


class Waiting:
    def __init__(self, settings: Settings) -> None:
        self._redis = pools.async_client(settings.address)
        self._waiters: dict[asyncio.Event, str] = {}
        self._subscribed = self.closing = False

    async def listen(self) -> None:
        while True:
            try:
                await self._listen_until_outdated()
            except (redis.RedisError, OSError) as error:
                self._subscribed = False
                forbidden = isinstance(error, redis.ResponseError)
                await asyncio.sleep(60 if forbidden else _RECHECK_SECONDS / 4)

    async def _listen_until_outdated(self) -> None:
        opened = time.monotonic()
        async with self._redis.pubsub() as channel:
            await channel.subscribe(FINISHED_CHANNEL)
            while not pools.is_outdated(opened):
                if message := await channel.get_message(timeout=_RECHECK_SECONDS):
                    self._subscribed = True
                    self._wake(message["data"].decode() if message["type"] == "message" else None)

    async def job(self, job_id: str, owner: str, seconds: float) -> JobRecord:
        """The job once it has finished, or as it is when time is up or the server closes."""
        deadline, finished = time.monotonic() + min(seconds, LONGEST_WAIT), asyncio.Event()
        self._waiters[finished] = job_id
        try:
            while True:
                job = JobRecord.owned(await self._redis.hgetall(key("job", job_id)), "job", owner)
                remaining = deadline - time.monotonic()
                if job.finished or remaining <= 0 or self.closing:
                    return job
                pause = _RECHECK_SECONDS if self._subscribed else _UNSUBSCRIBED_SECONDS
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(finished.wait(), min(remaining, pause))
                finished.clear()
        finally:
            del self._waiters[finished]

    def _wake(self, job_id: str | None) -> None:
        """None wakes all, since a new subscription has missed whatever came before it."""
        for event, wanted in self._waiters.items():
            if job_id in (wanted, None):
                event.set()
