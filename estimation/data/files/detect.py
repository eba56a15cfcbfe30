"""Telling a file's format from its content."""

from dataclasses import replace
from typing import Any

from estimation import limits
from estimation.data.description import Description, Format, describe
from estimation.data.files.binary import read_parquet, read_stata
from estimation.data.files.delimited import read_delimited
from estimation.data.files.encoding import gunzip, to_utf8
from estimation.data.files.excel import read_excel
from estimation.data.files.json_tables import (
    is_json_lines,
    json_frame,
    parse_json,
    parse_json_lines,
)
from estimation.data.files.raw import RawTable, empty_file, named_table
from estimation.errors import InputError, LimitError, quote

GZIP = b"\x1f\x8b"


def check_upload_size(size: int, limit: int = limits.UPLOAD_BYTES) -> None:
    if size > limit:
        raise LimitError(
            f"The upload is larger than the limit of {limit:,} bytes. Compress it with gzip, "
            "send Parquet, or remove the columns that you do not need."
        )


def binary_format(head: bytes) -> Format | None:
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "excel"
    old_stata = len(head) > 4 and 102 <= head[0] <= 115 and head[1:3] in (b"\1\1", b"\2\1")
    return "stata" if old_stata or head.startswith(b"<stata_dta>") else None


def read_file(data: bytes, description: Description) -> tuple[RawTable, Description]:
    """The file's table, and the description with any fields that a JSON body carries."""
    check_upload_size(len(data))
    if data.startswith(GZIP):
        data = gunzip(data)
    kind = description.format or binary_format(data)
    guessed: dict[str, Any] = {}
    if kind == "parquet":
        table = read_parquet(data)
    elif kind == "stata":
        table = read_stata(data, description)
    elif kind == "excel":
        table = read_excel(data, description)
    else:
        text, guessed["encoding"] = to_utf8(data, description.encoding)
        if not text or text.isspace():
            raise empty_file()
        kind = kind or _text_format(text)
        if kind == "csv":
            table = read_delimited(text, description)
        else:
            parsed = parse_json(text) if kind == "json" else parse_json_lines(text)
            table, description = read_parsed(parsed, description)
    return replace(table, guessed={"format": kind} | guessed | table.guessed), description


def read_parsed(parsed: Any, description: Description) -> tuple[RawTable, Description]:
    """As `read_file`, for rows, columns, or an object with `data` beside the dataset's fields."""
    if isinstance(parsed, dict) and _is_envelope(parsed):
        inside = {name: value for name, value in parsed.items() if name != "data"}
        outside = description.model_dump(exclude_unset=True)
        description = describe(outside | inside)
        for name in outside.keys() & inside.keys():
            if getattr(description, name) != outside[name]:
                raise InputError(
                    "invalid_field",
                    f"The field {quote(name)} has one value in the body and another outside it. "
                    "Give it once.",
                )
        parsed = parsed["data"]
    return named_table(json_frame(parsed), {}), description


def _is_envelope(body: dict[str, Any]) -> bool:
    """A table of columns can have one named `data`, but its entries are not rows."""
    data = body.get("data")
    if isinstance(data, list) and data and not isinstance(data[0], dict | list):
        return not all(isinstance(cells, list) for cells in body.values())
    return "data" in body


def _text_format(text: bytes) -> Format:
    head = text[:4096].lstrip()
    opens = head[1:].lstrip()[:1]
    if (head[:1], opens) not in {
        (b"{", b'"'),
        (b"{", b"}"),
        (b"[", b"{"),
        (b"[", b"["),
        (b"[", b"]"),
    }:
        return "csv"
    return "jsonl" if is_json_lines(text) else "json"
