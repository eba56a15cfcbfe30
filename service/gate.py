"""What every request passes through: an id, admission, a log line and a measurement."""

import logging
import re
import secrets
import tempfile
import time
from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.access import admit
from service.metrics import Metrics
from service.problems import unexpected
from workers.folders import restore_folder
from workers.logs import log, log_context
from workers.settings import Settings

_SAFE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_VERBS = {"GET", "HEAD", "POST", "DELETE"}


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, metrics: Metrics) -> None:
        self._app, self._settings, self._metrics = app, settings, metrics
        self._scratch = Path(tempfile.gettempdir())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, verb, root = Headers(scope=scope), scope["method"], self._settings.root_path
        # A proxy may or may not strip its prefix. The server drops the body of a reply to HEAD.
        path = (
            scope["path"].removeprefix(root)
            if f"{scope['path']}/".startswith(f"{root}/")
            else scope["path"]
        )
        scope = {**scope, "method": "GET" if verb == "HEAD" else verb}
        scope.update(path=root + path, root_path=root)
        offered = headers.get("x-request-id", "")
        request_id = offered if _SAFE_ID.fullmatch(offered) else secrets.token_hex(8)
        started, status = time.perf_counter(), 0

        async def respond(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                extra = {"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"}
                if path == "/" or path.startswith("/static/"):  # no old scripts after an upgrade
                    extra["Cache-Control"] = "no-cache"
                MutableHeaders(scope=message).update(extra)
            await send(message)

        with log_context(request_id=request_id):
            owner = admit(self._settings, path, headers)
            head = verb == "HEAD"
            scope.setdefault("state", {}).update(owner=owner, request_id=request_id, head=head)
            try:
                if not self._scratch.is_dir():
                    restore_folder(self._scratch)
                await (self._app if isinstance(owner, str) else owner)(scope, receive, respond)
            except Exception as error:  # noqa: BLE001 - answered here, since the server would log its text
                log("request_failed", logging.ERROR)
                if not status:
                    await unexpected(error, request_id)(scope, receive, respond)
            self._record(scope, verb, status, time.perf_counter() - started)
        return None

    def _record(self, scope: Scope, verb: str, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        verb = verb if verb in _VERBS else "other"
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
