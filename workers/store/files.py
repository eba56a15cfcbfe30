"""Named files in one Redis hash, in pieces small enough not to stall other clients."""

import secrets
from collections.abc import Mapping

from workers.store.connection import Connection, key
from workers.store.errors import NotFoundError
from workers.store.records import FORMAT, check_format

_PIECE = 2**21
_STAGED_SECONDS = 3_600


def stage(connection: Connection, contents: Mapping[str, bytes]) -> dict[str, object]:
    """Write files under a key that expires unless a script adopts it; returns its arguments."""
    staged = key("staged", secrets.token_hex(12))
    batch: dict[str, bytes | int] = {"format": FORMAT}
    fields = size = 0

    def flush() -> None:
        nonlocal fields, size
        connection.redis.pipeline().hset(staged, mapping=batch).expire(
            staged, _STAGED_SECONDS
        ).execute()
        fields, size = fields + len(batch), 0
        batch.clear()

    try:
        for name, content in contents.items():
            starts = range(0, len(content), _PIECE)
            for number, start in enumerate(starts):
                piece = batch[f"{name}:{number}"] = content[start : start + _PIECE]
                if (size := size + len(piece)) >= _PIECE:
                    flush()
            batch[f"{name}:pieces"] = len(starts)
        flush()
    except Exception:
        connection.redis.unlink(staged)
        raise
    return {"staged": staged, "fields": fields, "bytes": sum(map(len, contents.values()))}


def read(connection: Connection, kind: str, record_id: str, name: str) -> bytes:
    place = key("files", record_id)
    stored, pieces, first = connection.redis.hmget(place, "format", f"{name}:pieces", f"{name}:0")
    if pieces is None:
        raise NotFoundError(kind)
    check_format(stored)
    parts = [first, *(connection.redis.hget(place, f"{name}:{n}") for n in range(1, int(pieces)))]
    if None in parts:
        raise NotFoundError(kind)
    return b"".join(parts)
