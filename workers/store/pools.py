"""Connections that follow the primary through a failover.

A demoted primary may keep its connections, refuse writes and go on answering reads. So a refusal
to write counts as a lost connection, and retires every other connection of the process. One that
only reads would never be refused, so none is reused once it is a few seconds old.
"""

import time
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.asyncio.sentinel
import redis.retry
import redis.sentinel
from redis.backoff import NoBackoff

from workers.address import Address

_REUSED_SECONDS = 5.0
_last_demotion = -float("inf")


def is_outdated(opened: float) -> bool:
    """Whether a connection opened at this monotonic time might no longer lead to the primary."""
    return opened <= max(time.monotonic() - _REUSED_SECONDS, _last_demotion)


def connection_class(address: Address) -> Any:
    class PrimaryConnection(_kind(redis, address)):  # type: ignore[misc]
        def read_response(self, *args: Any, **kwargs: Any) -> Any:
            global _last_demotion
            try:
                return super().read_response(*args, **kwargs)
            except redis.RedisError as error:
                if not _means_demoted(error):
                    raise
                _last_demotion = time.monotonic()
                self.disconnect()
                raise redis.ConnectionError("This Redis is no longer the primary.") from None

    return PrimaryConnection


def pool(address: Address, kind: type | None = None) -> Any:
    """`kind` extends `connection_class`."""

    class Pool(_pool_kind(redis, address)):  # type: ignore[misc]
        def ensure_connection(self, connection: Any) -> None:
            if _is_due(connection):
                connection.disconnect()
            super().ensure_connection(connection)

    arguments = _arguments(redis, address)
    if address.scheme == "rediss":
        arguments["redis_connect_func"] = _connect_and_ping
    return Pool(connection_class=kind or connection_class(address), **arguments)


def client(address: Address) -> Any:
    return redis.Redis.from_pool(pool(address))


def async_client(address: Address) -> Any:
    """For reading only."""

    class Pool(_pool_kind(redis.asyncio, address)):  # type: ignore[misc]
        async def ensure_connection(self, connection: Any) -> None:
            if _is_due(connection):
                await connection.disconnect(nowait=True)
            await super().ensure_connection(connection)

    kind = _kind(redis.asyncio, address)
    return redis.asyncio.Redis.from_pool(
        Pool(connection_class=kind, **_arguments(redis.asyncio, address))
    )


def _connect_and_ping(connection: Any) -> None:
    """This reads the session tickets of TLS 1.3, which hiredis would take for a stray reply."""
    connection.on_connect_check_health(check_health=False)
    connection.send_command("PING", check_health=False)
    connection.read_response()


def _means_demoted(error: redis.RedisError) -> bool:
    return isinstance(error, redis.ReadOnlyError | redis.exceptions.MasterDownError) or any(
        words in str(error) for words in ("READONLY", "UNBLOCKED", "master is now a slave")
    )


def _is_due(connection: Any) -> bool:
    due = is_outdated(getattr(connection, "opened", -float("inf")))
    if due:
        connection.opened = time.monotonic()
    return due


def _kind(package: Any, address: Address) -> Any:
    secure = "SSL" * (address.scheme == "rediss")
    if address.sentinels:
        return getattr(package.sentinel, f"SentinelManaged{secure}Connection")
    if address.scheme == "unix":
        return package.UnixDomainSocketConnection
    return getattr(package, f"{secure}Connection")


def _pool_kind(package: Any, address: Address) -> Any:
    return package.sentinel.SentinelConnectionPool if address.sentinels else package.ConnectionPool


def _arguments(package: Any, address: Address) -> dict[str, Any]:
    # One immediate retry replaces a connection that a restart or a failover has ended.
    arguments = address.options | {
        "retry": package.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        "driver_info": None,  # announcing the library takes a privilege, and two round trips
    }
    if address.sentinels:
        manager = package.Sentinel(address.sentinels, sentinel_kwargs=address.sentinel_options)
        arguments |= {"service_name": address.service, "sentinel_manager": manager}
    return arguments
