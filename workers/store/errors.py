"""Why the store refused."""

import redis


class StoreError(Exception):
    """The message names the cause and the remedy."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class NotFoundError(StoreError):
    def __init__(self, kind: str) -> None:
        super().__init__(
            "not_found",
            f"There is no {kind} with this id. It may have expired, been deleted, or belong to "
            f"another key; GET /v1/{kind}s lists yours.",
        )


class ConflictError(StoreError):
    """The record is not in a state that allows this."""


class KeyReusedError(StoreError):
    def __init__(self) -> None:
        super().__init__(
            "idempotency_key_reused",
            "This Idempotency-Key was used for a different request. Use a new key for each.",
        )


class QuotaError(StoreError):
    """The key has used its share."""


class UnavailableError(StoreError):
    """Redis cannot take or give the record at present."""


class FullError(UnavailableError):
    """Deleting records cures it."""


def store_full() -> FullError:
    return FullError(
        "store_full",
        "Redis is full; nothing stored was lost. Delete datasets or jobs, or have the operator "
        "raise its maxmemory, then try again.",
    )


def disk_full() -> FullError:
    return FullError(
        "disk_full",
        "The disk that holds the store is full; nothing stored was lost. Delete datasets or jobs, "
        "or have the operator free space on it, then try again.",
    )


def is_outage(error: Exception) -> bool:
    """Whether Redis is away, or refuses all writes for the time being."""
    return isinstance(error, redis.ConnectionError | redis.TimeoutError) or (
        isinstance(error, redis.ResponseError)
        and any(word in str(error) for word in ("MISCONF", "NOREPLICAS", "BUSY"))
    )


def translated(error: redis.RedisError) -> UnavailableError:
    """An error inside a script or a transaction comes as the text of another."""
    text = str(error)
    if isinstance(error, redis.OutOfMemoryError) or "OOM " in text or "'maxmemory'" in text:
        return store_full()
    if "MISCONF" in text:
        return FullError(
            "disk_full",
            "Redis cannot write to its disk, which is full or failing; nothing stored was lost. "
            "The operator must free space on it.",
        )
    refusals = (redis.AuthenticationError, redis.exceptions.NoPermissionError)
    if isinstance(error, refusals) or "ACL failure" in text or "executing the script can" in text:
        return UnavailableError(
            "store_forbidden",
            "Redis refuses bidlens's password or a command that it needs. The operator must "
            "correct BIDLENS_REDIS_URL or the user's ACL rules; restarting bidlens names which.",
        )
    return UnavailableError(
        "store_unavailable",
        "Redis cannot be reached or cannot write. Accepted jobs are kept; try again soon.",
    )
