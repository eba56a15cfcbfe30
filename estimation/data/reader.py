"""The one reader that the API, the command line and the library share."""

import hashlib
import os
from pathlib import Path
from typing import Any

import polars as pl
from pydantic_core import to_json

from estimation.data.assemble import assemble
from estimation.data.cells import plain_column
from estimation.data.columns import TypedTable, type_columns
from estimation.data.dataset import Dataset
from estimation.data.description import Description, describe
from estimation.data.files.detect import check_upload_size, read_file, read_parsed
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import named_table
from estimation.errors import InputError, quote


def read_dataset(source: Any, /, **fields: Any) -> Dataset:
    """Read and check bids.

    `source` is a path, a file's bytes, a polars or pandas frame, a list of row dicts or a dict of
    columns. `fields` are those of `POST /v1/datasets`, such as `side="procurement"` or
    `bid="price"`. Raises `InputError` when the data cannot be read beyond doubt.
    """
    return assemble(*_read_columns(source, describe(fields)))


def _read_columns(source: Any, description: Description) -> tuple[TypedTable, str]:
    """The typed table and the source's digest. The file's text is freed on return."""
    if isinstance(source, str | os.PathLike):
        source = read_path(Path(source))
    if isinstance(source, bytes):
        raw, description = read_file(source, description)
    elif isinstance(source, list | dict):
        raw, description = read_parsed(source, description)
        source = to_json(source, fallback=str)
    else:
        raw = named_table(as_frame(source), {})
        source = raw.frame.write_csv().encode()
    digest = hashlib.sha256(source).hexdigest()
    del source
    return type_columns(raw, description), digest


def read_path(path: Path) -> bytes:
    try:
        check_upload_size(path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            "unreadable_file", f"{str(path)!r} cannot be read: {error.strerror}. Check the path."
        ) from None


def as_frame(table: Any) -> pl.DataFrame:
    """A polars or pandas frame as plain polars columns; pandas needs no pyarrow for this."""
    if isinstance(table, pl.DataFrame):
        return pl.DataFrame([plain_column(column) for column in table])
    if not hasattr(table, "iloc"):
        raise InputError(
            "unreadable_file",
            f"A {quote(type(table).__name__)} is not a table. Pass a path, bytes, a polars or "
            "pandas frame, a list of rows or a dict of columns.",
        )
    if table.columns.has_duplicates:
        raise InputError("duplicate_column", "Two columns of the frame share a name. Rename one.")
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index()
    cells = table.astype(object).where(table.notna(), None)
    return json_frame({str(name): column.tolist() for name, column in cells.items()})
