"""Telling a job's owner that it has ended, as the Standard Webhooks specification describes."""

import asyncio
import json
import logging
import random
import threading
from collections import Counter
from datetime import UTC, datetime

import httpx
import redis
from standardwebhooks.webhooks import Webhook

from estimation.errors import InputError, quote
from workers.logs import log
from workers.settings import Settings
from workers.store import Store
from workers.store.errors import StoreError
from workers.store.records import JobRecord

# The specification's schedule of three days, with more tries in the first minutes.
_PAUSES = (1, 5, 15, 60, 300, 1_800, 7_200, 18_000, 36_000, 50_400, 72_000, 86_400)
_ANSWER_SECONDS = 15
_AT_ONCE = 8  # for each owner, so that one's dead receiver holds up no other's
_LOOK_SECONDS = 0.25


def allowed_url(text: str, settings: Settings) -> httpx.URL:
    """The address as the sender reads it. Raises `InputError` unless the operator allows it."""
    if not settings.webhook_hosts:
        raise InputError(
            "webhooks_off",
            "This service sends no webhooks. Leave out `webhook`, or have the operator list your "
            "host in BIDLENS_WEBHOOK_HOSTS.",
        )
    try:
        url = httpx.URL(text)
        plain = url.scheme in ("http", "https") and url.host and not url.userinfo
    except (httpx.InvalidURL, ValueError):
        plain = False
    if not plain or not 0 < (port := _port(url)) < 2**16:
        raise InputError(
            "invalid_field",
            "The field 'webhook' must be an http:// or https:// URL without a user or password.",
        )
    host = url.raw_host.decode().lower()
    host = f"[{host}]" if ":" in host else host
    if not {host, f"{host}:{port}"} & set(settings.webhook_hosts):
        raise InputError(
            "webhook_not_allowed",
            f"The field 'webhook' names {quote(f'{host}:{port}')}, which this service may not "
            "call. Use another host, or have the operator add it to BIDLENS_WEBHOOK_HOSTS.",
        )
    return url


def _port(url: httpx.URL) -> int:
    return {"http": 80, "https": 443}[url.scheme] if url.port is None else url.port


class Courier(threading.Thread):
    """Sends the webhooks that are due. If it dies in the middle of one, that is sent again."""

    def __init__(self, store: Store, settings: Settings, stop: threading.Event) -> None:
        super().__init__(daemon=True)
        self._store, self._settings, self._stopping = store, settings, stop

    def run(self) -> None:
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        sending: dict[asyncio.Task[None], str] = {}
        async with httpx.AsyncClient(
            verify=httpx.create_ssl_context(),
            trust_env=False,
            follow_redirects=False,
            timeout=None,
            limits=httpx.Limits(max_connections=None),
        ) as http:
            while sending or not self._stopping.is_set():
                for job_id, owner in await asyncio.to_thread(self._take, Counter(sending.values())):
                    sending[asyncio.create_task(self._deliver(http, job_id))] = owner
                if sending:
                    await asyncio.wait(
                        sending, timeout=_LOOK_SECONDS, return_when="FIRST_COMPLETED"
                    )
                else:
                    await asyncio.sleep(_LOOK_SECONDS)
                sending = {task: owner for task, owner in sending.items() if not task.done()}

    def _take(self, busy: Counter[str]) -> list[tuple[str, str]]:
        if self._stopping.is_set():
            return []
        try:
            return self._store.deliveries.take(busy, _AT_ONCE, _ANSWER_SECONDS + 5)
        except redis.RedisError:
            return []

    async def _deliver(self, http: httpx.AsyncClient, job_id: str) -> None:
        store = self._store
        try:
            job = await asyncio.to_thread(store.jobs.get, job_id, None)
            secrets = await asyncio.to_thread(store.accounts.secrets, job.owner)
            error, again = await self._post(http, job, secrets)
            pauses = _PAUSES[job.webhook_attempts :] if again else ()
            pause = pauses[0] * random.uniform(1, 1.2) if pauses else 0
            await asyncio.to_thread(store.deliveries.record, job, error, pause)
        except (redis.RedisError, StoreError):
            return  # it falls due again, unless the job was deleted
        event = "webhook_postponed" if pause else "webhook_failed" if error else "webhook_delivered"
        log(event, logging.WARNING if error and not pause else logging.INFO, job_id=job_id)

    async def _post(
        self, http: httpx.AsyncClient, job: JobRecord, secrets: list[str]
    ) -> tuple[str, bool]:
        """What went wrong, if anything, and whether to try again."""
        body, now, name = _event(job), datetime.now(UTC), job.id.replace("job_", "msg_", 1)
        headers = {
            "content-type": "application/json",
            "user-agent": "bidlens",
            "webhook-id": name,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(Webhook(s).sign(name, now, body) for s in secrets),
        }
        try:
            url = allowed_url(job.webhook or "", self._settings)
            # Made apart from the client, so that no receiver's cookie travels with it.
            request = httpx.Request("POST", url, headers=headers, content=body)
            async with asyncio.timeout(_ANSWER_SECONDS):
                reply = await http.send(request, stream=True)
                await reply.aclose()
        except InputError as error:
            return str(error), True
        except TimeoutError:
            return f"The receiver did not answer within {_ANSWER_SECONDS} seconds.", True
        except Exception as error:  # noqa: BLE001 - whatever a receiver causes, the attempt counts
            return f"The receiver could not be reached ({type(error).__name__}).", True
        if reply.is_success:
            return "", False
        note = " Redirects are not followed." * reply.is_redirect
        return f"The receiver answered {reply.status_code}.{note}", reply.status_code != 410


def _event(job: JobRecord) -> str:
    about = {"id", "method", "dataset_id", "status", "labels", "error"}
    data = job.model_dump(mode="json", include=about | {"finished_at"})
    return json.dumps(
        {"type": f"job.{job.status}", "timestamp": data.pop("finished_at"), "data": data}
    )
