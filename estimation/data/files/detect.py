"""Telling a file's format from its content."""

from dataclasses import replace
from typing import Any

from estimation import limits
from estimation.data.description import Description, Format, describe, without_filled_defaults
from estimation.data.files.binary import PROGRAMS, read_parquet, read_statistical
from estimation.data.files.compression import Expansion
from estimation.data.files.delimited import read_delimited
from estimation.data.files.encoding import blaming_encoding, to_utf8
from estimation.data.files.excel import read_excel
from estimation.data.files.html import read_html
from estimation.data.files.json_tables import json_frame, parse_json, parse_json_lines
from estimation.data.files.matlab import read_matlab
from estimation.data.files.ocds import is_ocds, read_ocds
from estimation.data.files.r_objects import read_r
from estimation.data.files.raw import RawTable, empty_file, named_table
from estimation.data.files.signatures import binary_format, text_format, unread
from estimation.data.remarks import Remarks
from estimation.errors import InputError, LimitError, quote


def check_upload_size(size: int, limit: int = limits.UPLOAD_BYTES) -> None:
    if size > limit:
        raise LimitError(
            f"The upload is larger than the limit of {limit:,} bytes. Compress it with gzip, "
            "send Parquet, or remove the columns that you do not need."
        )


def read_file(
    data: bytes, description: Description, expansion: Expansion
) -> tuple[RawTable, Description]:
    """One uncompressed file's table, and the description with any fields in a JSON body."""
    kind = description.format or binary_format(data)
    if kind == "zip":
        raise unread("a zip inside a zip", "Put all the files into one.")
    if kind == "parquet":
        table = read_parquet(data, expansion)
    elif kind and kind in PROGRAMS:
        table = read_statistical(data, kind, description)
    elif kind == "excel":
        table = read_excel(data, description, expansion)
    elif kind == "r":
        table = read_r(data, description, expansion)
    elif kind == "matlab":
        table = read_matlab(data, description, expansion)
    else:
        return _read_text(data, kind, description, expansion)
    return replace(table, guessed={"format": kind} | table.guessed), description


def _read_text(
    data: bytes, kind: Format | None, description: Description, expansion: Expansion
) -> tuple[RawTable, Description]:
    remarks = Remarks()
    text, encoding = to_utf8(data, description, remarks)
    if not text or text.isspace():
        raise empty_file()
    if kind is None or kind == "ocds":
        kind = text_format(text)
    with blaming_encoding(remarks):
        if kind == "csv":
            table = read_delimited(text, description)
        elif kind == "html":
            table = read_html(text, description)
        else:
            parsed = parse_json(text) if kind == "json" else parse_json_lines(text)
            table, description = read_parsed(parsed, description, expansion)
    table.remarks.include(remarks)
    guessed = {"format": kind, "encoding": encoding} | table.guessed
    return replace(table, guessed=guessed), description


def read_parsed(
    parsed: Any, description: Description, expansion: Expansion
) -> tuple[RawTable, Description]:
    """As `read_file`, for rows, columns, or an object with `data` beside the dataset's fields."""
    if isinstance(parsed, dict) and _is_envelope(parsed):
        inside = {name: value for name, value in parsed.items() if name != "data"}
        outside, inside = without_filled_defaults(
            description.model_dump(exclude_unset=True), inside
        )
        description = describe(outside | inside)
        for name in outside.keys() & inside.keys():
            if getattr(description, name) != outside[name]:
                raise InputError(
                    "invalid_field",
                    f"The field {quote(name)} has one value in the body and another outside it. "
                    "Give it once.",
                )
        parsed = parsed["data"]
    if description.format == "ocds" or is_ocds(parsed):
        return read_ocds(parsed, description, expansion), description
    return named_table(json_frame(parsed), {}), description


def _is_envelope(body: dict[str, Any]) -> bool:
    """A table of columns can have one named `data`, but its entries are not rows."""
    data = body.get("data")
    if isinstance(data, list) and data and not isinstance(data[0], dict | list):
        return not all(isinstance(cells, list) for cells in body.values())
    return "data" in body
