"""Every error as RFC 9457 problem+json."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import redis
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from estimation.errors import InputError, quote
from estimation.suggestions import Suggestion
from workers.logs import log
from workers.store import errors
from workers.store.connection import means_full, store_full

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[errors.StoreError], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.KeyReusedError: 422,
    errors.QuotaError: 429,
    errors.UnavailableError: 503,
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


async def _respond(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, redis.RedisError):
        log("store_error", logging.WARNING, kind=type(error).__name__)
        error = (
            store_full()
            if means_full(error)
            else errors.UnavailableError(
                "store_unavailable",
                "Redis cannot be reached or cannot write. Accepted jobs are kept; try again soon.",
            )
        )
    if isinstance(error, errors.StoreError):
        return problem(_STATUSES[type(error)], error.code, str(error))
    if isinstance(error, InputError):
        status = 413 if error.code == "too_large" else 422
        return problem(status, error.code, str(error), suggestions=error.suggestions)
    if isinstance(error, RequestValidationError):
        faults = (
            f"The {item['loc'][0]} parameter {quote(item['loc'][-1])}: {item['msg']}."
            for item in error.errors()[:5]
        )
        return problem(422, "invalid_parameter", " ".join(faults))
    if isinstance(error, HTTPException):
        phrase = HTTPStatus(error.status_code).phrase
        detail = (
            _REMEDIES.get(error.status_code, phrase) if error.detail == phrase else error.detail
        )
        return problem(error.status_code, phrase.lower().replace(" ", "_"), detail, error.headers)
    return problem(
        400, "bad_request", "The connection closed before the body ended. Send it again."
    )
