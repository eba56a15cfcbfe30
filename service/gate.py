"""What every request passes through: an id, admission, a log line and a measurement."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.access import admit
from service.metrics import Metrics
from service.problems import problem
from workers.logs import log, log_context
from workers.settings import Settings

_SAFE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_VERBS = {"GET", "HEAD", "POST", "DELETE"}


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        offered = headers.get("x-request-id", "")
        request_id = offered if _SAFE_ID.fullmatch(offered) else secrets.token_hex(8)
        started, status = time.perf_counter(), 0

        async def respond(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                extra = {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                MutableHeaders(scope=message).update(extra)
            await send(message)

        with log_context(request_id=request_id):
            owner = admit(self._settings, scope["path"], headers)
            head = scope["method"] == "HEAD"
            scope.setdefault("state", {}).update(owner=owner, request_id=request_id, head=head)
            try:
                await (self._app if isinstance(owner, str) else owner)(scope, receive, respond)
            except Exception:  # noqa: BLE001 - answered here, since the server would log its text
                log("request_failed", logging.ERROR)
                if not status:
                    detail = f"bidlens has a fault. Please report it with request id {request_id}."
                    await problem(500, "internal_error", detail)(scope, receive, respond)
            self._record(scope, status, time.perf_counter() - started)
        return None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        verb = scope["method"] if scope["method"] in _VERBS else "other"
        self._metrics.observe(verb, route, status, seconds)
        job_id = scope.get("path_params", {}).get("job_id", "")
        about = {"job_id": job_id} if _SAFE_ID.fullmatch(job_id) else {}
        level = logging.DEBUG if route in ("/healthz", "/readyz", "/metrics") else logging.INFO
        log(
            "request",
            level,
            verb=verb,
            route=route,
            status=status,
            seconds=round(seconds, 4),
            **about,
        )
