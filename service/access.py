"""Who may come in, and whose records they see."""

import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response

from service.listening import is_loopback
from service.problems import problem
from workers.settings import Settings

LOCAL_OWNER = "local"
GUARDED = ("/v1", "/metrics")


def admit(settings: Settings, path: str, headers: Headers) -> str | Response:
    """The owner of the records that this request may see, or the refusal to send."""
    if not settings.api_keys:
        return _refuse_foreign(settings, headers) or LOCAL_OWNER
    if not path.startswith(GUARDED):
        return ""
    scheme, _, token = headers.get("authorization", "").partition(" ")
    offered = _digest(token.strip())
    known = [hmac.compare_digest(offered, _digest(key)) for key in settings.api_keys]
    if scheme.lower() == "bearer" and any(known):
        return settings.key_owners.get(token.strip(), offered[:32])
    return problem(
        401,
        "unauthorized",
        "The API key is missing or wrong. Send it as the header 'Authorization: Bearer KEY'.",
        {"WWW-Authenticate": "Bearer"},
    )


def _refuse_foreign(settings: Settings, headers: Headers) -> Response | None:
    """Without keys, a web page could otherwise reach the service through its visitor's browser."""
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        local = settings.allow_anonymous or is_loopback(urlsplit(f"//{host}").hostname)
        same_origin = origin is None or urlsplit(origin).netloc.lower() == host.lower()
    except ValueError:
        local = same_origin = False
    if local and same_origin:
        return None
    return problem(
        403,
        "foreign_request",
        f"The {'Origin' if local else 'Host'} header is foreign to this service, which has no API "
        "keys. Call it as localhost or 127.0.0.1 from its own pages, or set BIDLENS_API_KEYS.",
    )


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()
