"""The one reader that the API, the command line and the library share."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl
from pydantic_core import to_json

from estimation.data.assemble import assemble
from estimation.data.cells import plain_column
from estimation.data.columns import type_columns
from estimation.data.dataset import Dataset
from estimation.data.description import Description, describe
from estimation.data.files.compression import Expansion
from estimation.data.files.detect import check_upload_size, read_parsed
from estimation.data.files.encoding import blaming_encoding
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import named_table
from estimation.data.files.upload import Upload, read_upload, single, within
from estimation.data.interpret import interpret
from estimation.data.table import TypedTable
from estimation.errors import InputError, quote
from estimation.suggestions import Suggestion

# A refused upload is read again to try its suggestions, if that takes about a second at most.
_RETRIES, _RETRIED_BYTES = 5, 2**21


@dataclass(frozen=True)
class Files:
    """Files on disk, each with the name that it is to go by."""

    named: Sequence[tuple[str, Path]]


def read_dataset(source: Any, /, *, lots: Any = None, **fields: Any) -> Dataset:
    """Read and check bids.

    `source` is a path, a list of paths to stack, a file's bytes, a polars or pandas frame, a list
    of row dicts or a dict of columns. `lots` is any of these with a row for each auction. `fields`
    are those of `POST /v1/datasets`, such as `side="procurement"` or `bid="price"`. Raises
    `InputError` when the data cannot be read beyond doubt; its `suggestions` may settle the doubt.
    """
    return read_sources(source, lots, fields)


def read_sources(source: Any, lots: Any, fields: Mapping[str, Any]) -> Dataset:
    """As `read_dataset`, but no field can pass for the path of a file."""
    expansion = Expansion()
    try:
        return _read(source, lots, fields, expansion)
    except InputError as error:
        if expansion.size + expansion.sent < _RETRIED_BYTES:
            error.suggestions = _followed(source, lots, error.suggestions)
        raise


def _read(source: Any, lots: Any, fields: Mapping[str, Any], expansion: Expansion) -> Dataset:
    description = describe(fields)
    with suggesting(description):
        table, digest = _read_columns(source, lots, description, expansion)
    with suggesting(table.given):
        table = interpret(table)
        return assemble(table, digest)


def _followed(source: Any, lots: Any, offers: list[Suggestion]) -> list[Suggestion]:
    """Where a suggestion only leads to the next refusal, go on to what that one suggests."""
    settled, waiting, expansion = [], list(offers), Expansion()
    for _ in range(_RETRIES):
        if not waiting or expansion.size > _RETRIES * _RETRIED_BYTES:
            break
        offer, further = waiting.pop(0), []
        try:
            _read(source, lots, offer.fields, expansion)
        except InputError as error:
            further = [s for s in error.suggestions if s.fields != offer.fields]
        waiting[:0] = [
            Suggestion(fields=s.fields, reason=f"{offer.reason} {s.reason}") for s in further
        ]
        settled += [] if further else [offer]
    return settled + waiting


@contextlib.contextmanager
def suggesting(description: Description) -> Iterator[None]:
    """Make a refusal's suggestions whole, so that they can be sent as they are."""
    try:
        yield
    except InputError as error:
        error.suggestions = description.completing(error.suggestions)
        raise


def _read_columns(
    source: Any, lots: Any, description: Description, expansion: Expansion
) -> tuple[TypedTable, str]:
    """The typed table and the sources' digest. The files' text is freed on return."""
    upload, digest = open_sources(source, lots, description, expansion)
    with suggesting(upload.description), blaming_encoding(upload.remarks):
        return type_columns(upload), digest


def open_sources(
    source: Any, lots: Any, description: Description, expansion: Expansion
) -> tuple[Upload, str]:
    """The raw tables, and one digest of all that they came from."""
    digest = hashlib.sha256()

    def note(content: bytes) -> None:
        digest.update(content)
        expansion.sent += len(content)

    if lots is None:
        upload = _open(source, description, expansion, note)
        if upload.description.lots_sheet and not upload.lots:
            raise InputError(
                "invalid_field",
                "`lots_sheet` names a second table, and the file has only one. Send a workbook or "
                "a zip with both, or send the lots as a second file.",
            )
    else:  # `lots_sheet` is then a sheet of the second file
        fields = description.model_copy(update={"lots_sheet": ""})
        upload = _open(source, fields, expansion, note)
        own = upload.description.for_lots().model_copy(
            update={"sheet": description.lots_sheet or None}
        )
        with within("lots"):
            second = _open(lots, own, expansion, note)
        upload.remarks.notices += second.remarks.notices
        sent = upload.description.model_dump(exclude_unset=True, exclude={"lots_sheet"})
        given = describe(description.model_dump(exclude_unset=True) | sent)
        upload = replace(upload, description=given, lots=list(second.parts.values()))
    for table in (*upload.parts.values(), *upload.lots):
        upload.remarks.include(table.remarks)
    return upload, digest.hexdigest()


def _open(
    source: Any, description: Description, expansion: Expansion, note: Callable[[bytes], None]
) -> Upload:
    if files := as_files(source):
        for _, content in files:
            note(content)
        return read_upload(files, description, expansion)
    if isinstance(source, list | dict):
        upload = single(*read_parsed(source, description, expansion))
        note(to_json(source, fallback=str))
        return upload
    table = named_table(as_frame(source), {})
    note(table.frame.write_csv().encode())
    return single(table, description)


def as_files(source: Any) -> list[tuple[str, bytes]]:
    """The names and contents of a source that is one or several files; nothing for a table."""
    if isinstance(source, bytes):
        return [("file", source)]
    if isinstance(source, Files):
        return [(name, read_path(path)) for name, path in source.named]
    paths = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(path, str | os.PathLike) for path in paths):
        return [
            (Path(path).name.encode(errors="replace").decode(), read_path(Path(path)))
            for path in paths
        ]
    return []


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
