"""Stored Parquet tables, read a few columns or rows at a time.

polars cannot ask a stream for byte ranges. So the ranges that the file's footer names are copied
to their places in an otherwise empty temporary file, and polars scans that.
"""

import hashlib
import io
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from workers.store.files import File

_TAIL = 8  # the footer's length, and the letters PAR1
# A batch has about 4 MB of text. Each decodes its row group anew, so a wide table takes more.
_BATCH_CELLS, _MOST_BATCH_CELLS, _BATCH_ROWS = 2**18, 2**21, 2**13
_CELL_BYTES = 8
_SMALL_BYTES = 2**18  # such a file is scanned in memory


class _Chunk(NamedTuple):
    """One column of one row group. `decoded` estimates its bytes in memory."""

    column: str
    start: int
    stop: int
    decoded: int


class StoredTable:
    def __init__(self, file: File) -> None:
        self._file = file
        length = int.from_bytes(file.read(file.size - _TAIL, file.size)[:4], "little")
        self._footer = file.read(file.size - _TAIL - length, file.size)
        # The numbers are those of the fields in the format's definition, parquet.thrift.
        self._groups: list[tuple[int, list[_Chunk]]] = [
            (group[3], [_chunk(column[3], group[3]) for column in group[1]])
            for group in _struct(io.BytesIO(self._footer))[4]
        ]
        self.rows = sum(rows for rows, _ in self._groups)
        with self._scan(()) as scan:
            self.schema = scan.collect_schema()

    def size(self, columns: Collection[str]) -> int:
        """Roughly the bytes that these columns take in memory."""
        return sum(chunk.decoded for chunk in self._chunks(columns))

    def read(self, columns: Collection[str]) -> pl.DataFrame:
        names = self.schema.names()
        with self._scan(self._chunks(columns)) as scan:
            # By position, since a name may look like a pattern.
            return scan.select(pl.nth([names.index(name) for name in columns])).collect()

    def digests(self) -> dict[str, str]:
        """Of each column's stored bytes, which do not depend on the order of the columns."""
        digests = {name: hashlib.sha256() for name in self.schema}
        for chunk in self._chunks(digests):
            for piece in self._file.pieces(chunk.start, chunk.stop):
                digests[chunk.column].update(piece)
        return {name: digest.hexdigest() for name, digest in digests.items()}

    def batches(self) -> Iterator[pl.LazyFrame]:
        """All rows in order, in at least one batch. Collect each before asking for the next."""
        width = max(len(self.schema), 1)
        step = min(max(_BATCH_CELLS // width, _BATCH_ROWS), _MOST_BATCH_CELLS // width)
        first = 0
        for rows, chunks in self._groups:
            with self._scan(chunks) as scan:
                for start in range(0, rows, step):
                    yield scan.slice(first + start, min(step, rows - start))
            first += rows
        if not first:
            yield pl.LazyFrame(schema=self.schema)

    def _chunks(self, columns: Collection[str]) -> list[_Chunk]:
        wanted = set(columns)
        return [chunk for _, chunks in self._groups for chunk in chunks if chunk.column in wanted]

    @contextmanager
    def _scan(self, chunks: Iterable[_Chunk]) -> Iterator[pl.LazyFrame]:
        if self._file.size < _SMALL_BYTES:
            yield pl.scan_parquet(self._file.read())
            return
        spans: list[list[int]] = []
        for chunk in chunks:
            if spans and 0 <= chunk.start - spans[-1][1] < 2**16:
                spans[-1][1] = chunk.stop
            else:
                spans.append([chunk.start, chunk.stop])
        with tempfile.TemporaryFile() as copy:
            for start, stop in spans:
                copy.seek(start)
                copy.writelines(self._file.pieces(start, stop))
            copy.seek(self._file.size - len(self._footer))
            copy.write(self._footer)
            copy.seek(0)
            yield pl.scan_parquet(copy)


def _chunk(about: dict[int, Any], rows: int) -> _Chunk:
    start = about.get(11) or about[9]  # the dictionary, if there is one, precedes the data
    return _Chunk(about[3][0].decode(), start, start + about[7], max(about[6], _CELL_BYTES * rows))


def _struct(stream: io.BytesIO) -> dict[int, Any]:
    """A record in Thrift's compact encoding, by the numbers of its fields."""
    fields, number = {}, 0
    while head := stream.read(1)[0]:
        step, kind = divmod(head, 16)
        number = number + step if step else _value(stream, 4)
        fields[number] = kind == 1 if kind in (1, 2) else _value(stream, kind)
    return fields


def _value(stream: io.BytesIO, kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:
            return stream.read(1)
        case 4 | 5 | 6:
            zigzag = _varint(stream)
            return (zigzag >> 1) ^ -(zigzag & 1)
        case 7:
            return stream.read(8)
        case 8:
            return stream.read(_varint(stream))
        case 9 | 10:
            count, kind = divmod(stream.read(1)[0], 16)
            return [_value(stream, kind) for _ in range(count if count < 15 else _varint(stream))]
        case 12:
            return _struct(stream)
    raise ValueError(f"A Parquet footer holds the unknown type {kind}.")


def _varint(stream: io.BytesIO) -> int:
    number = shift = 0
    while (byte := stream.read(1)[0]) > 127:
        number, shift = number | (byte - 128) << shift, shift + 7
    return number | byte << shift
