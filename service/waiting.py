"""Polls, answered without a thread. One subscription wakes every request that waits."""

import asyncio
import contextlib
import time
from typing import Any

import redis
import redis.asyncio
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from workers.settings import Settings
from workers.store.connection import CLIENT_OPTIONS, FINISHED_CHANNEL, key
from workers.store.records import JobRecord

LONGEST_WAIT = 60
# A notice can be missed while Redis restarts, so waiters also look for themselves.
_RECHECK_SECONDS = 1.0


class Waiting:
    def __init__(self, settings: Settings) -> None:
        self._redis: Any = redis.asyncio.Redis.from_url(
            settings.store_url,
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
            **CLIENT_OPTIONS,
        )
        self._waiters: dict[asyncio.Event, str] = {}
        self.closing = False

    async def listen(self) -> None:
        while True:
            with contextlib.suppress(redis.RedisError, OSError):
                async with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(FINISHED_CHANNEL)
                    while True:
                        if message := await channel.get_message(timeout=_RECHECK_SECONDS):
                            self._wake(message["data"].decode())
            await asyncio.sleep(_RECHECK_SECONDS / 4)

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
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(finished.wait(), min(remaining, _RECHECK_SECONDS))
                finished.clear()
        finally:
            del self._waiters[finished]

    def _wake(self, job_id: str) -> None:
        for event, wanted in self._waiters.items():
            if wanted == job_id:
                event.set()
