"""Matlab files up to version 7: matrices, structures of columns, and loose vectors."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from estimation.data.description import Description
from estimation.data.files.book import read_frames
from estimation.data.files.compression import CHUNK, Expansion
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import RawTable, check_size, reading
from estimation.errors import InputError

_HEADER_BYTES, _COMPRESSED = 128, 15


def read_matlab(data: bytes, description: Description, expansion: Expansion) -> RawTable:
    from scipy.io import loadmat, whosmat

    with reading("Matlab"), warnings.catch_warnings(action="ignore"):
        _measure(data, expansion)
        try:
            listed = whosmat(io.BytesIO(data))
        except TypeError:  # it cannot list objects, which `loadmat` passes over
            listed = []
        for _, shape, _ in listed:
            check_size(math.prod(shape) if 1 in shape else shape[0], 1)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
        named = {name: value for name, value in variables.items() if not name.startswith("__")}
        frames = dict(_tables("vectors", named))
    if not frames:
        raise InputError(
            "unreadable_file",
            "The Matlab file holds no matrix, vector or structure of columns. Objects such as a "
            "`table` are not read: use writetable, or table2struct with 'ToScalar'.",
        )
    return read_frames("Matlab variable", frames, description)


def _measure(data: bytes, expansion: Expansion) -> None:
    """Each variable is compressed by itself, and the reader would expand it without a limit."""
    tag = "<II" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">II"
    start = _HEADER_BYTES
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(tag, data, start)
        start += 8 + size
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for piece in range(start - size, min(start, len(data)), CHUNK):
                rest = data[piece : min(piece + CHUNK, start)]
                while rest and not stream.eof:
                    expansion.add(len(stream.decompress(rest, CHUNK)))
                    rest = stream.unconsumed_tail


def _tables(name: str, variables: Mapping[str, Any]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Vectors of one length make a table together; any other variable is one by itself."""
    vectors: dict[int, dict[str, Any]] = {}
    for inner, value in variables.items():
        if isinstance(value, dict):
            yield from _tables(inner, value)
        elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            yield inner, json_frame([{k: _cell(v) for k, v in row.items()} for row in value])
        elif not isinstance(value, np.ndarray) or value.dtype.kind not in "biufUO":
            continue
        elif value.ndim == 1 and value.size:
            vectors.setdefault(value.size, {})[inner] = list(map(_cell, value.tolist()))
        elif value.ndim == 2 and value.size:
            check_size(*value.shape)
            yield inner, _matrix(value)
    for length, columns in vectors.items():
        yield name if len(vectors) == 1 else f"{name}_{length}", json_frame(columns)


def _matrix(matrix: np.ndarray) -> pl.DataFrame:
    if matrix.dtype.kind != "O":
        return json_frame({f"column_{j}": cells for j, cells in enumerate(matrix.T, 1)})
    first, *rest = rows = [list(map(_cell, row)) for row in matrix]
    if all(isinstance(cell, str) for cell in first) and len(set(first)) == len(first):
        return json_frame([dict(zip(first, row, strict=True)) for row in rest])
    return json_frame(rows)


def _cell(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return None if isinstance(value, list) and not value else value
