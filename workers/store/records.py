"""The stored records. A change to what they hold needs a new `FORMAT` and a migration."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, Json

from workers.store.errors import ConflictError, NotFoundError

# Format 2 adds a job's labels and webhook, whose defaults suit a job of format 1, and queues by
# owner, to which the sweep moves older jobs. A dataset's table may name a role in place of a column
# that repeats it. The files of results are as they were, and keep their number.
FORMAT, RESULT_FORMAT = 2, 1

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
WebhookStatus = Literal["pending", "delivered", "failed"]


def check_format(stored: bytes | None) -> None:
    if stored is None or int(stored) > FORMAT:
        raise ConflictError(
            "newer_format",
            f"This record was stored in a format newer than {FORMAT}, the newest that this release "
            "of bidlens reads. Upgrade bidlens; the record is unchanged.",
        )


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int
    id: str
    owner: str
    created_at: datetime
    expires_at: datetime | None = None
    bytes: int = 0

    @classmethod
    def from_hash(cls, fields: Mapping[Any, Any]) -> Self:
        check_format(fields.get(b"format"))
        return cls.model_validate({key.decode(): value.decode() for key, value in fields.items()})

    @classmethod
    def owned(cls, fields: Mapping[Any, Any], kind: str, owner: str | None) -> Self:
        """Another owner's record is not found. Workers pass None, and see all."""
        if not fields or (owner is not None and fields[b"owner"].decode() != owner):
            raise NotFoundError(kind)
        return cls.from_hash(fields)


class DatasetRecord(Record):
    facts: Json[dict[str, Any]]


class JobRecord(Record):
    """`attempt` counts starts, and names the run that may finish; `crashes` counts deaths."""

    method: str
    dataset_id: str
    description: Json[dict[str, Any]]
    options: Json[dict[str, Any]]
    request_id: str
    status: Status
    queue: str
    progress: float = 0.0
    stage: str | None = None
    attempt: int = 0
    crashes: int = 0
    started_at: datetime | None = None
    finished_at: datetime | None = None
    error: Json[dict[str, str]] | None = None
    labels: Json[dict[str, str]] = Field(default_factory=dict)
    webhook: str | None = None
    webhook_status: WebhookStatus | None = None
    webhook_attempts: int = 0
    webhook_error: str = ""

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")


class Run(NamedTuple):
    """One attempt at a job."""

    job_id: str
    attempt: int


class Idempotency(NamedTuple):
    """Digests of a client's key, and of the request that it came with.

    `fingerprint` is of the request's bytes, and `meaning` of what they say. A retry shares either.
    """

    key: str = ""
    fingerprint: str = ""
    meaning: str = ""


class JobFilter(NamedTuple):
    """A job must have one of each kind of value that is given, and all the labels."""

    statuses: Sequence[str] = ()
    methods: Sequence[str] = ()
    datasets: Sequence[str] = ()
    labels: Sequence[tuple[str, str]] = ()


def failure(code: str, detail: str) -> str:
    return json.dumps({"code": code, "detail": detail})
