"""Why the store refused."""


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
