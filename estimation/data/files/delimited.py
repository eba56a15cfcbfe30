"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from estimation import limits
from estimation.data.description import Description
from estimation.data.files.header import (
    SAMPLE_ROWS,
    Rows,
    find_header,
    first_full_row,
    is_number,
    role_names,
    roles_named,
)
from estimation.data.files.raw import RawTable, check_size, column_names, empty_file
from estimation.errors import InputError, LimitError, quote

_CANDIDATES = ("\t", ";", "|", ",", " ")
_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LONGEST_LINE = 2**20
_BATCH_ROWS = 50_000


def read_delimited(text: bytes, description: Description) -> RawTable:
    lines = _first_lines(text, (description.header_row or 0) + SAMPLE_ROWS)
    delimiter = (
        _given(description.delimiter) if description.delimiter else _guess(lines, description)
    )
    rows = [_split(line, delimiter) for line in lines]
    header_row = find_header(rows, description)
    start = header_row or first_full_row(rows)
    if start >= len(rows):
        raise empty_file()
    header = rows[header_row - 1] if header_row else []
    if (
        delimiter in " \t"
        and header
        and {len(row) for row in rows[start:] if row} == {len(header) + 1}
    ):
        header = ["", *header] if any(row[-1] for row in rows[start:] if row) else header

    width = max(len(header), *map(len, rows[start:]), 1)
    body = text[sum(len(line.encode()) + 1 for line in lines[:start]) :]
    check_size(body.count(b"\n"), width)
    frame = _quickly(body, delimiter, width)
    if frame is None:
        frame = _carefully(body, delimiter, start + 1)
    if header and description.layout == "long":
        _check_surplus(frame, len(header), start + 1)
    frame.columns, unnamed = column_names(header, frame.width)
    guessed: dict[str, Any] = {"delimiter": delimiter, "header_row": header_row}
    return RawTable(
        frame,
        guessed,
        start + 1,
        tuple(name for name in unnamed if frame.get_column_index(name) < len(header)),
    )


def _first_lines(text: bytes, count: int) -> list[str]:
    lines: list[str] = []
    stream = io.BytesIO(text)
    while len(lines) < count and (line := stream.readline(_LONGEST_LINE)):
        if len(line) == _LONGEST_LINE:
            raise LimitError(
                f"Line {len(lines) + 1} is longer than the limit of 1 MiB. Send a table with a "
                f"line for each row and at most {limits.COLUMNS:,} columns."
            )
        lines.append(line.decode().removesuffix("\n"))
    return lines


def _given(delimiter: str) -> str:
    delimiter = _WORDS.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r\0':
        raise InputError(
            "invalid_field",
            f"`delimiter` {quote(delimiter)} cannot be used. Give one character, `tab` or `space`.",
        )
    return delimiter


def _guess(lines: list[str], description: Description) -> str:
    """Prefer the delimiter that shows the roles' names, then the one that leaves most numbers."""
    wanted = role_names(description)

    def merit(delimiter: str) -> tuple[int, bool, float]:
        rows: Rows = [_split(line[:20_000], delimiter) for line in lines if line.strip()]
        named = max((roles_named(row, wanted) for row in rows), default=0)
        cells = [cell for row in rows for cell in row[:50] if cell.strip()]
        alone = any(len(row) == 1 and roles_named(row, wanted) for row in rows)
        divides = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        return named, divides != alone, round(sum(map(is_number, cells)) / max(len(cells), 1), 1)

    return max(_CANDIDATES, key=merit)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader(iter([line]), delimiter, strict=False), [])
    except csv.Error:
        return [line]


def _reader(lines: Iterator[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _quickly(body: bytes, delimiter: str, width: int) -> pl.DataFrame | None:
    """Read with polars, unless quoting or uneven rows leave any doubt about its reading."""
    quoted = b'"' in body
    if quoted and (delimiter == " " or delimiter.encode() + b' "' in body):
        return None
    if delimiter == " ":
        body = (
            re.sub(rb"[ \t]+", b" ", body).replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")
        )
    schema = {f"column_{position}": pl.String for position in range(1, width + 1)}
    try:
        frame = pl.read_csv(body, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    lines = body.count(b"\n") + (not body.endswith(b"\n"))
    return frame if frame.height == lines and body.count(b'"') % 2 == 0 else None


def _carefully(body: bytes, delimiter: str, first_line: int) -> pl.DataFrame:
    reader = _reader(io.TextIOWrapper(io.BytesIO(body), "utf-8"), delimiter, strict=True)
    parts, height, line = [pl.DataFrame()], 0, first_line
    rows: list[list[str]] = []

    def flush() -> None:
        width = max(map(len, rows), default=0)
        check_size(height, width)
        cells = {
            f"column_{j + 1}": [row[j] if j < len(row) else None for row in rows]
            for j in range(max(width, 1))
        }
        parts.append(pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String)))
        rows.clear()

    try:
        for row in reader:
            rows.append(row)
            height, line = height + 1, first_line + reader.line_num
            if len(rows) == _BATCH_ROWS:
                flush()
    except csv.Error:
        raise InputError(
            "unreadable_file",
            f"The row that starts on line {line:,} has a quotation mark that is not closed, text "
            "after a closing one, or a field of over 128 kB. Double any mark inside quotes.",
        ) from None
    flush()
    return pl.concat(parts[1:], how="diagonal")


def _check_surplus(frame: pl.DataFrame, names: int, first_line: int) -> None:
    for column in frame.get_columns()[names:]:
        filled = (column.str.strip_chars() != "").arg_true()
        if len(filled):
            raise InputError(
                "ragged_row",
                f"Line {first_line + filled[0]:,} has more fields than the {names} in the header; "
                f"one is {quote(column[filled[0]])}. Put quotation marks round values that hold "
                "the delimiter, or set `delimiter`, `header_row` or `layout`.",
            )
