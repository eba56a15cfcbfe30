"""What a Redis URL says. Every client, Celery's too, connects by this one reading of it."""

import inspect
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.connection import (
    AbstractConnection,
    Connection,
    SSLConnection,
    UnixDomainSocketConnection,
    parse_url,
)

_SENTINEL = re.compile(r"(?:(rediss?)\+)?sentinel://")
_SENTINEL_PORT = 26_379
_DEFAULTS = {"socket_timeout": 10, "socket_connect_timeout": 2, "max_connections": 2_000}
# The code reads replies as bytes in the older protocol, and does its own retrying.
_FIXED = {"decode_responses", "encoding", "legacy_responses", "retry", "connection_class"}


# Without its own repr it shows no password, and Kombu, which pools by repr, tells two apart.
@dataclass(frozen=True, repr=False)
class Address:
    """`options` are the arguments of a connection. With sentinels, they name the primary."""

    scheme: str
    options: dict[str, Any]
    sentinels: tuple[tuple[str, int], ...] = ()
    service: str = ""
    sentinel_options: dict[str, Any] = field(default_factory=dict)


def read_url(url: str) -> Address:
    """Raises a ValueError that does not quote the URL, which may hold a password."""
    if _SENTINEL.match(url):
        return _through_sentinels(url)
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("start it with redis://, rediss://, unix:// or redis+sentinel://")
    scheme, path = url.partition(":")[0], urlsplit(url).path
    if scheme != "unix" and not re.fullmatch(r"/?\d*/?", path):
        raise ValueError("its path must be a database's number, such as /0")
    return Address(scheme, _checked(scheme, _parsed(url)))


def _through_sentinels(url: str) -> Address:
    """`redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/NAME/DB`, or Celery's spelling."""
    scheme = "rediss" if url.startswith("rediss") else "redis"
    urls = [urlsplit(f"//{_SENTINEL.sub('', part, 1)}") for part in re.split(r";(?=\S*://)", url)]
    hosts = [host for part in urls for host in part.netloc.rpartition("@")[2].split(",")]
    login = "".join(urls[0].netloc.rpartition("@")[:2])
    query = "&".join(part.query for part in urls if part.query)
    options = _parsed(f"{scheme}://{login}/?{query}")
    steps = [unquote(step) for step in urls[-1].path.split("/") if step]
    service = options.pop("master_name", None) or (steps.pop(0) if steps else "")
    if (
        not service
        or service.isdecimal()
        or not all(hosts)
        or not re.fullmatch(r"\d*", "/".join(steps))
    ):
        raise ValueError("write a Sentinel URL as redis+sentinel://HOST:PORT,HOST:PORT/NAME/DB")
    if steps:
        options.setdefault("db", int(steps[0]))
    own = {
        name: options.pop(f"sentinel_{name}")
        for name in ("username", "password")
        if f"sentinel_{name}" in options
    }
    own |= {name: value for name, value in options.items() if name.startswith("ssl_")}
    own |= {"ssl": scheme == "rediss", "socket_timeout": 1, "socket_connect_timeout": 1}
    places = [_parsed(f"redis://{host}") for host in hosts]
    sentinels = tuple((p.get("host", "localhost"), p.get("port", _SENTINEL_PORT)) for p in places)
    return Address(scheme, _checked(scheme, options), sentinels, service, own | {"protocol": 2})


def _parsed(url: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError as error:
        about_option = str(error).startswith("Invalid value for")
        raise ValueError(
            str(error).rstrip(".") if about_option else "its host or port cannot be read"
        ) from None
    options.pop("connection_class", None)
    return options


def _checked(scheme: str, options: dict[str, Any]) -> dict[str, Any]:
    kinds: dict[str, list[type]] = {"redis": [Connection], "rediss": [Connection, SSLConnection]}
    known = {
        name
        for kind in (AbstractConnection, *kinds.get(scheme, [UnixDomainSocketConnection]))
        for name in inspect.signature(kind).parameters
    }
    if unknown := sorted(options.keys() - (known - _FIXED) - _DEFAULTS.keys()):
        raise ValueError(f"a {scheme}:// connection has no option {unknown[0]!r}; remove it")
    return _DEFAULTS | options | {"protocol": 2}
