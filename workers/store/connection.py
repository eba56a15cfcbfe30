"""The Redis client, the names of keys, and the scripts that change records atomically."""

import json
import secrets
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar

from workers.settings import Settings
from workers.store import pools
from workers.store.errors import (
    ConflictError,
    KeyReusedError,
    NotFoundError,
    QuotaError,
    UnavailableError,
)
from workers.store.records import FORMAT, Idempotency, Record

RecordT = TypeVar("RecordT", bound=Record)

MAIN, EXPRESS, HELP = "bidlens.main", "bidlens.express", "bidlens.help"
FINISHED_CHANNEL = "bidlens:finished"


def key(*parts: object) -> str:
    return ":".join(["bidlens", *map(str, parts)])


def messages_key(queue: str) -> str:
    return key("celery", queue)


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(12)}"


@cache
def _lua(name: str) -> str:
    return (files(__package__) / "lua" / f"{name}.lua").read_text()


@cache
def _source(flag: str) -> str:
    """All the Lua, ending in a call of the function that the first argument names."""
    names = ("shared", "queues", "records", "runs", "webhooks")
    parts = [_lua(name) for name in names]
    call = "return commands[ARGV[1]](cjson.decode(ARGV[2]))"
    return "\n".join([f"#!lua flags={flag}", *parts, call])


class Connection:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.redis = pools.client(settings.address)
        # The flags let jobs end and be deleted while Redis is full, and be read while its disk is.
        self._script = self.redis.register_script(_source("allow-oom"))
        self._reading = self.redis.register_script(_source("no-writes"))
        self.exchange = self.redis.register_script(_lua("exchange"))  # its arguments are not text

    def call(self, command: str, **arguments: Any) -> Any:
        """Run one function of the Lua scripts."""
        common = {
            "format": FORMAT,
            "retention": self.settings.retention_seconds,
            "lease": self.settings.lease_seconds,
        }
        reply = self._script(args=[command, json.dumps(common | arguments)])
        return reply.decode() if isinstance(reply, bytes) else reply

    def read(self, command: str, **arguments: Any) -> Any:
        """Run a function that writes nothing."""
        return self._reading(args=[command, json.dumps(arguments)])

    def create(self, kind: str, owner: str, once: Idempotency, **arguments: Any) -> str:
        """The id of the new record, or of the one that this idempotency key made before."""
        reply: str = self.call(
            f"create_{kind}",
            owner=owner,
            once=once.key,
            fingerprint=once.fingerprint,
            meaning=once.meaning,
            max_bytes=self.settings.max_stored_bytes,
            max_jobs=self.settings.max_queued_jobs,
            **arguments,
        )
        self._raise_refusal(reply)
        return reply

    def earlier(self, kind: str, owner: str, once: Idempotency) -> str | None:
        """The id of the record that this idempotency key has already made."""
        if not once.key:
            return None
        reply: str | None = self.call(
            "earlier",
            kind=kind,
            owner=owner,
            once=once.key,
            fingerprint=once.fingerprint,
            meaning=once.meaning,
        )
        self._raise_refusal(reply)
        return reply

    def get(self, model: type[RecordT], kind: str, record_id: str, owner: str | None) -> RecordT:
        return model.owned(self.redis.hgetall(key(kind, record_id)), kind, owner)

    def page(
        self, model: type[RecordT], kind: str, owner: str, limit: int, cursor: int | None
    ) -> tuple[list[RecordT], int | None]:
        """Newest first, and the cursor of the next page if there is one."""
        newest = "+inf" if cursor is None else f"({cursor}"
        index = self.redis.zrevrangebyscore(
            key(f"{kind}s", owner), newest, "-inf", start=0, num=limit + 1, withscores=True
        )
        return self.listed(model, kind, index, limit)

    def listed(
        self, model: type[RecordT], kind: str, index: list[Any], limit: int
    ) -> tuple[list[RecordT], int | None]:
        """The page of the first ids in `index`, where each stands with its serial number."""
        pipeline = self.redis.pipeline(transaction=False)
        for record_id, _ in index[:limit]:
            pipeline.hgetall(key(kind, record_id.decode()))
        records = [model.from_hash(fields) for fields in pipeline.execute() if fields]
        return records, int(index[limit - 1][1]) if len(index) > limit else None

    def _raise_refusal(self, reply: str | None) -> None:
        if reply == "key_reused":
            raise KeyReusedError
        if reply == "no_dataset":
            raise NotFoundError("dataset")
        if reply == "no_data":
            raise UnavailableError("store_unavailable", "Redis lost the upload. Send it again.")
        if reply == "deleted":
            raise ConflictError(
                "deleted", "What this Idempotency-Key created has been deleted. Use a new key."
            )
        if reply == "too_many_jobs":
            raise QuotaError(
                reply,
                f"This key has {self.settings.max_queued_jobs:,} unfinished jobs, which is its "
                "limit. Wait for one to finish, or cancel one.",
            )
        if reply == "storage_quota":
            raise QuotaError(
                reply,
                f"This key would pass its limit of {self.settings.max_stored_bytes:,} stored "
                "bytes. Delete datasets or jobs that you no longer need.",
            )
