"""Named files in one Redis hash, in pieces small enough not to stall other clients."""

import io
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import IO, Any, cast

from workers.store.connection import Connection, key
from workers.store.errors import NotFoundError
from workers.store.records import check_format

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
        stop = self.size if stop is None else stop
        whole = io.BytesIO(bytes(stop - start))  # filled in place, where a join would hold it twice
        whole.writelines(self.pieces(start, stop))
        return whole.getvalue()


class Staging:
    """Files under a key that expires unless a script adopts it."""

    def __init__(self, connection: Connection, version: int) -> None:
        self._connection, self._key = connection, key("staged", secrets.token_hex(12))
        self._batch: dict[str, bytes | int] = {"format": version}
        self._fields = self._bytes = self._unsent = 0

    @contextmanager
    def file(self, name: str) -> Iterator[IO[bytes]]:
        """A file to write, which is sent piece by piece."""
        pieces = count()
        with _Cutter(lambda piece: self._add(f"{name}:{next(pieces)}", piece)) as cutter:
            yield cast(IO[bytes], cutter)
            cutter.cut()
        self._batch[f"{name}:pieces"] = next(pieces)

    def finish(self, contents: Mapping[str, File]) -> dict[str, object]:
        """Write these files too. Returns the arguments of the script."""
        try:
            for name, content in contents.items():
                with self.file(name) as file:
                    file.writelines(content.pieces(0, content.size))
            self._send()
        except Exception:
            self.discard()
            raise
        return {"staged": self._key, "fields": self._fields, "bytes": self._bytes}

    def discard(self) -> None:
        self._connection.call("discard", staged=self._key)

    def _add(self, field: str, piece: bytes) -> None:
        self._batch[field] = piece
        self._bytes, self._unsent = self._bytes + len(piece), self._unsent + len(piece)
        if self._unsent >= _PIECE:
            self._send()

    def _send(self) -> None:
        if self._batch:
            pipeline = self._connection.redis.pipeline().hset(self._key, mapping=self._batch)
            pipeline.expire(self._key, _STAGED_SECONDS).execute()
            self._fields, self._unsent, self._batch = self._fields + len(self._batch), 0, {}


class _Cutter(io.RawIOBase):
    """Passes on what is written to it in whole pieces."""

    def __init__(self, receive: Callable[[bytes], None]) -> None:
        self._receive, self._held = receive, list[memoryview]()
        self._room = _PIECE

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        rest = memoryview(bytes(content))
        while len(rest) >= self._room:
            self._held.append(rest[: self._room])
            rest = rest[self._room :]
            self.cut()
        if rest:
            self._held.append(rest)
            self._room -= len(rest)
        return len(content)

    def cut(self) -> None:
        if self._held:
            self._receive(b"".join(self._held))
            self._held, self._room = [], _PIECE


def find(connection: Connection, kind: str, record_id: str, name: str) -> File:
    place = key("files", record_id)
    stored, pieces, first = connection.redis.hmget(place, "format", f"{name}:pieces", f"{name}:0")
    if pieces is None:
        raise NotFoundError(kind)
    check_format(stored)
    last = int(pieces) - 1
    if last < 1:
        return File.of(first or b"")

    @lru_cache(maxsize=1)  # neighbouring ranges share a piece, and a footer is read more than once
    def piece(number: int) -> bytes:
        content: bytes | None = (
            connection.redis.hget(place, f"{name}:{number}") if number else first
        )
        if content is None:
            raise NotFoundError(kind)
        return content

    return File(last * _PIECE + len(piece(last)), piece)
