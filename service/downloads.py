"""Tables sent in pieces. A download that its client leaves unread holds one piece in memory."""

import tempfile
from collections.abc import AsyncIterator, Callable, Iterator
from typing import IO, Any

import polars as pl
from fastapi import Request
from fastapi.responses import StreamingResponse

from estimation.data.export import TableFormat, export_batches
from service.context import Parts
from workers.store.files import File

_MEDIA_TYPES = {
    "csv": "text/csv",
    "json": "application/json",
    "parquet": "application/vnd.apache.parquet",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "tex": "application/x-tex",
}
_PIECE = 2**19


def documented_table(*kinds: str) -> dict[int | str, dict[str, Any]]:
    """A route's reply, for its OpenAPI entry."""
    return {200: {"content": {_MEDIA_TYPES[kind]: {} for kind in kinds}}}


async def download(
    request: Request, table: File | Iterator[pl.LazyFrame], name: str, kind: TableFormat
) -> StreamingResponse:
    """Send a stored file as it is, or write batches of rows as the client asks for more."""
    if isinstance(table, File):
        return await send(request, table.pieces(0, table.size), name, kind, table.size)
    return await send(request, _written(table, kind), name, kind)


async def send(
    request: Request, pieces: Iterator[bytes], name: str, kind: str, size: int | None = None
) -> StreamingResponse:
    """`pieces` is advanced in a thread, in the turn of the caller's key.

    A fault before the first piece is an error reply. A later one breaks the connection, so no
    client takes a part for the whole.
    """
    parts: Parts = request.app.state.parts
    saved = f'attachment; filename="{name}.{kind}"'
    headers = {} if kind == "json" else {"Content-Disposition": saved}
    if size is not None:
        headers["Content-Length"] = str(size)

    async def following() -> bytes:
        return await parts.heavy(lambda: next(pieces, b""), request.state.owner)

    async def body(piece: bytes) -> AsyncIterator[bytes]:
        while piece:
            yield piece
            piece = await following()

    first = b"" if request.state.head else await following()
    return StreamingResponse(body(first), headers=headers, media_type=_MEDIA_TYPES[kind])


def written_to_file(write: Callable[[IO[bytes]], None]) -> Iterator[bytes]:
    """The pieces of a file that can only be written whole."""
    with tempfile.TemporaryFile() as file:
        write(file)
        yield from _pieces(file)


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    yield from iter(lambda: file.read(_PIECE), b"")


def _written(batches: Iterator[pl.LazyFrame], kind: TableFormat) -> Iterator[bytes]:
    with tempfile.TemporaryFile(buffering=0) as file:
        for _ in export_batches(batches, kind, file):
            yield from _pieces(file)
            file.seek(0)
            file.truncate()
