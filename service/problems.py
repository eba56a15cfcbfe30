"""Every error as RFC 9457 problem+json."""

import errno
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import redis
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from estimation.errors import InputError, quote
from estimation.suggestions import Suggestion
from workers.logs import log
from workers.store import errors

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[errors.StoreError], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.KeyReusedError: 422,
    errors.QuotaError: 429,
    errors.UnavailableError: 503,
    errors.FullError: 503,
}
_MEANINGS = {
    400: "The request is malformed.",
    401: "The API key is missing or wrong.",
    403: "The Host or Origin header is foreign to a service without keys.",
    404: "There is no such record for this key.",
    409: "The record's state does not allow this.",
    413: "The input passes a stated limit.",
    422: "The data, fields or options cannot be used.",
    429: "The key has reached a limit. See Retry-After.",
    503: "Redis is down or full. See Retry-After.",
}
_REMEDIES = {
    404: "There is no such route. /docs lists them.",
    405: "This route does not take that HTTP method. The Allow header lists those that it does.",
}


class Problem(BaseModel):
    """An error."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, the place and the remedy.")
    code: str = Field(description="Stable, for programs.")
    suggestions: list[Suggestion] = Field(
        default=[], description="For a refused upload, fields that may settle the matter."
    )


def problem(
    status: int,
    code: str,
    detail: str,
    headers: Mapping[str, str] | None = None,
    suggestions: Sequence[Suggestion] = (),
) -> JSONResponse:
    text = detail.encode(errors="replace").decode()
    body = Problem(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=text,
        code=code,
        suggestions=list(suggestions),
    )
    retry = {"Retry-After": "2"} if status in (429, 503) else {}
    content = body.model_dump(exclude=None if suggestions else {"suggestions"})
    return JSONResponse(content, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """These errors, for a route's OpenAPI entry."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def handle_errors(app: FastAPI) -> None:
    known = (InputError, errors.StoreError, redis.RedisError, RequestValidationError)
    for kind in (*known, HTTPException, ClientDisconnect):
        app.add_exception_handler(kind, _respond)


async def _respond(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, redis.RedisError):
        kind, error = type(error).__name__, errors.translated(error)
        log("store_error", logging.WARNING, kind=kind, code=error.code)
        if error.code == "store_unavailable" and not request.app.state.parts.store.room.disk_holds(
            2**20
        ):
            error = errors.disk_full()
    if isinstance(error, errors.StoreError):
        return problem(_STATUSES[type(error)], error.code, str(error))
    if isinstance(error, InputError):
        status = 413 if error.code == "too_large" else 422
        return problem(status, error.code, str(error), suggestions=error.suggestions)
    if isinstance(error, RequestValidationError):
        faults = (
            f"The {item['loc'][0]} parameter {quote(item['loc'][:2][-1])}: {item['msg']}."
            for item in error.errors()[:5]
        )
        return problem(422, "invalid_parameter", " ".join(faults))
    if isinstance(error, HTTPException):
        phrase = HTTPStatus(error.status_code).phrase
        detail = (
            _REMEDIES.get(error.status_code, phrase) if error.detail == phrase else error.detail
        )
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return problem(error.status_code, phrase.lower().replace(" ", "_"), detail, headers)
    return problem(
        400, "bad_request", "The connection closed before the body ended. Send it again."
    )


def _allowed(request: Request) -> str:
    """Starlette names only the verbs of the first route with this path."""
    path = request.scope["path"].removeprefix(request.app.state.parts.settings.root_path)
    verbs = {
        verb
        for route in iter_route_contexts(request.app.routes)
        if route.methods and route.path_regex.match(path)
        for verb in route.methods
    } or {"GET"}  # static files
    return ", ".join(sorted(verbs | ({"HEAD"} if "GET" in verbs else set())))


def unexpected(error: Exception, request_id: str) -> JSONResponse:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return problem(
            503,
            "disk_full",
            "The disk that holds the API's temporary folder is full; nothing stored was lost. The "
            "operator must free space on it.",
        )
    detail = f"bidlens has a fault. Please report it with request id {request_id}."
    return problem(500, "internal_error", detail)
