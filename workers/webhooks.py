"""Telling a job's owner that it has ended, as the Standard Webhooks specification describes."""

import asyncio
import json
from datetime import UTC, datetime

import httpx
from standardwebhooks.webhooks import Webhook

from estimation.errors import InputError, quote
from workers.settings import Settings
from workers.store.records import JobRecord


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


class Sender:
    """One attempt at each call. Use it inside one event loop."""

    def __init__(self, settings: Settings, answer_seconds: float) -> None:
        self._settings, self._answer_seconds = settings, answer_seconds
        self._http = httpx.AsyncClient(
            verify=httpx.create_ssl_context(),
            trust_env=False,
            follow_redirects=False,
            timeout=None,
            limits=httpx.Limits(max_connections=None),
        )

    async def aclose(self) -> None:
        await self._http.aclose()

    async def post(self, job: JobRecord, secrets: list[str]) -> tuple[str, bool]:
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
            async with asyncio.timeout(self._answer_seconds):
                reply = await self._http.send(request, stream=True)
                await reply.aclose()
        except InputError as error:
            return str(error), True
        except TimeoutError:
            return f"The receiver did not answer within {self._answer_seconds} seconds.", True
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
