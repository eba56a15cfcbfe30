"""Tables sent in pieces. A download that its client leaves unread holds one piece in memory."""

import tempfile
from collections.abc import AsyncIterator, Iterator
from typing import Any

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
}
_PIECE = 2**19


def documented_table(*kinds: TableFormat) -> dict[int | str, dict[str, Any]]:
    """A route's reply, for its OpenAPI entry."""
    return {200: {"content": {_MEDIA_TYPES[kind]: {} for kind in kinds}}}


async def download(
    request: Request, table: File | Iterator[pl.LazyFrame], name: str, kind: TableFormat
) -> StreamingResponse:
    """Send a stored file as it is, or write batches of rows as the client asks for more.

    `table` is advanced in a thread, in the turn of the caller's key. A fault before the first piece
    is an error reply; a later one breaks the connection, so no client takes a part for the whole.
    """
    parts: Parts = request.app.state.parts
    saved = f'attachment; filename="{name}.{kind}"'
    headers = {} if kind == "json" else {"Content-Disposition": saved}
    if isinstance(table, File):
        headers["Content-Length"] = str(table.size)
    pieces = table.pieces(0, table.size) if isinstance(table, File) else _written(table, kind)

    async def following() -> bytes:
        return await parts.heavy(lambda: next(pieces, b""), request.state.owner)

    async def body(piece: bytes) -> AsyncIterator[bytes]:
        while piece:
            yield piece
            piece = await following()

    first = b"" if request.state.head else await following()
    return StreamingResponse(body(first), headers=headers, media_type=_MEDIA_TYPES[kind])


def _written(batches: Iterator[pl.LazyFrame], kind: TableFormat) -> Iterator[bytes]:
    with tempfile.TemporaryFile(buffering=0) as file:
        for _ in export_batches(batches, kind, file):
            file.seek(0)
            yield from iter(lambda: file.read(_PIECE), b"")
            file.seek(0)
            file.truncate()
