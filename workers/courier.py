"""Sending the webhooks that are due, and putting off those that fail."""

import asyncio
import logging
import random
import threading
from collections import Counter
from typing import TYPE_CHECKING

import redis

from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.store.errors import StoreError

if TYPE_CHECKING:
    from workers.webhooks import Sender

# The specification's schedule of three days, with more tries in the first minutes.
_PAUSES = (1, 5, 15, 60, 300, 1_800, 7_200, 18_000, 36_000, 50_400, 72_000, 86_400)
_ANSWER_SECONDS = 15
_AT_ONCE = 8  # for each owner, so that one's dead receiver holds up no other's
_LOOK_SECONDS = 0.25


class Courier(threading.Thread):
    """Sends the webhooks that are due. If it dies in the middle of one, that is sent again."""

    def __init__(self, store: Store, settings: Settings, stop: threading.Event) -> None:
        super().__init__(daemon=True)
        self._store, self._settings, self._stopping = store, settings, stop

    def run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        sending: dict[asyncio.Task[None], str] = {}
        sender = None
        while sending or not self._stopping.is_set():
            for job_id, owner in await asyncio.to_thread(self._take, Counter(sending.values())):
                sender = sender or self._sender()
                sending[asyncio.create_task(self._deliver(sender, job_id))] = owner
            if sending:
                await asyncio.wait(sending, timeout=_LOOK_SECONDS, return_when="FIRST_COMPLETED")
            else:
                await asyncio.sleep(_LOOK_SECONDS)
            sending = {task: owner for task, owner in sending.items() if not task.done()}
        if sender:
            await sender.aclose()

    def _sender(self) -> "Sender":
        from workers.webhooks import Sender  # an HTTP client takes 13 MB, and most send nothing

        return Sender(self._settings, _ANSWER_SECONDS)

    def _take(self, busy: Counter[str]) -> list[tuple[str, str]]:
        if self._stopping.is_set():
            return []
        try:
            return self._store.deliveries.take(busy, _AT_ONCE, _ANSWER_SECONDS + 5)
        except redis.RedisError:
            return []

    async def _deliver(self, sender: "Sender", job_id: str) -> None:
        store = self._store
        try:
            job = await asyncio.to_thread(store.jobs.get, job_id, None)
            secrets = await asyncio.to_thread(store.accounts.secrets, job.owner)
            error, again = await sender.post(job, secrets)
            pauses = _PAUSES[job.webhook_attempts :] if again else ()
            pause = pauses[0] * random.uniform(1, 1.2) if pauses else 0
            await asyncio.to_thread(store.deliveries.record, job, error, pause)
        except (redis.RedisError, StoreError):
            return  # it falls due again, unless the job was deleted
        event = "webhook_postponed" if pause else "webhook_failed" if error else "webhook_delivered"
        log(event, logging.WARNING if error and not pause else logging.INFO, job_id=job_id)
