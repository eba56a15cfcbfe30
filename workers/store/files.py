"""Named files in one Redis hash, in pieces small enough not to stall other clients."""

import io
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from workers.store.connection import Connection, key
from workers.store.errors import NotFoundError
from workers.store.records import FILES_FORMAT, check_format

_PIECE = 2**21
_STAGED_SECONDS = 3_600


@dataclass(frozen=True)
class File:
    """Bytes that are fetched only when asked for. `piece` gives the piece of that number."""

    size: int
    piece: Callable[[int], bytes]

    @classmethod
    def of(cls, content: bytes) -> "File":
        return cls(len(content), lambda number: content[number * _PIECE : (number + 1) * _PIECE])

    @classmethod
    def at(cls, path: Path) -> "File":
        def piece(number: int) -> bytes:
            with path.open("rb") as file:
                file.seek(number * _PIECE)
                return file.read(_PIECE)

        return cls(path.stat().st_size, piece)

    def pieces(self, start: int, stop: int) -> Iterator[bytes]:
        for first in range(start - start % _PIECE, stop, _PIECE):
            yield self.piece(first // _PIECE)[max(start - first, 0) : stop - first]

    def read(self, start: int = 0, stop: int | None = None) -> bytes:
        whole = io.BytesIO()  # grows in place, where a join would hold everything twice
        whole.writelines(self.pieces(start, self.size if stop is None else stop))
        return whole.getvalue()


def stage(connection: Connection, contents: Mapping[str, File]) -> dict[str, object]:
    """Write files under a key that expires unless a script adopts it; returns its arguments."""
    staged = key("staged", secrets.token_hex(12))
    batch: dict[str, bytes | int] = {"format": FILES_FORMAT}
    fields = size = 0

    def flush() -> None:
        nonlocal fields, size
        pipeline = connection.redis.pipeline().hset(staged, mapping=batch)
        pipeline.expire(staged, _STAGED_SECONDS).execute()
        fields, size = fields + len(batch), 0
        batch.clear()

    try:
        for name, content in contents.items():
            for number, piece in enumerate(content.pieces(0, content.size)):
                batch[f"{name}:{number}"] = piece
                if (size := size + len(piece)) >= _PIECE:
                    flush()
            batch[f"{name}:pieces"] = math.ceil(content.size / _PIECE)
        flush()
    except Exception:
        connection.call("discard", staged=staged)
        raise
    return {
        "staged": staged,
        "fields": fields,
        "bytes": sum(file.size for file in contents.values()),
    }


def find(connection: Connection, kind: str, record_id: str, name: str) -> File:
    place = key("files", record_id)
    stored, pieces, first = connection.redis.hmget(place, "format", f"{name}:pieces", f"{name}:0")
    if pieces is None:
        raise NotFoundError(kind)
    check_format(stored)
    last = int(pieces) - 1
    if last < 1:
        return File.of(first or b"")

    def piece(number: int) -> bytes:
        content: bytes | None = connection.redis.hget(place, f"{name}:{number}")
        if content is None:
            raise NotFoundError(kind)
        return content

    return File(last * _PIECE + len(piece(last)), piece)
