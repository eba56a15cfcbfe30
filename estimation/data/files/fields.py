"""Splitting lines of text into fields, once the delimiter is known."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import polars as pl

from estimation.data.files.raw import check_size
from estimation.errors import InputError, quote

ALIGNED = "  "  # as a delimiter, any run of spaces and tabs
_BATCH_ROWS = 50_000


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(
            _reader(iter([line]), ALIGNED if delimiter == " " else delimiter, strict=False), []
        )
    except csv.Error:
        return [line]


def _reader(lines: Iterator[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == ALIGNED:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(
        lines, delimiter=delimiter[0], skipinitialspace=delimiter != " ", strict=strict
    )


def read_quickly(body: bytes, delimiter: str, width: int, *, even: bool) -> pl.DataFrame | None:
    """Read with polars, unless quoting or uneven rows leave any doubt about its reading."""
    quotes, mark = body.count(b'"'), delimiter.encode()
    if quotes and (quotes % 2 or delimiter == " " or mark + b' "' in body):
        return None
    if delimiter == " ":
        body = re.sub(rb"[ \t]+", b" ", body).replace(b"\n ", b"\n").replace(b" \n", b"\n")
        body = body.strip(b" ")
    schema = {f"column_{position}": pl.String for position in range(1, width + 1)}
    try:
        frame = pl.read_csv(body, has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    if frame.height != body.count(b"\n") + (not body.endswith(b"\n")):
        return None
    if even and frame.to_series(-1).has_nulls():
        filled = frame.select(pl.any_horizontal(pl.all().is_not_null()).sum()).item()
        inside = sum(int(cells.str.count_matches(delimiter, literal=True).sum()) for cells in frame)
        if body.count(mark) - inside != filled * (width - 1):
            return None
    return frame


def short_rows(frame: pl.DataFrame, width: int) -> pl.Series:
    """Flags the lines that end early, in a frame from `read_carefully`."""
    begun = frame.to_series().str.strip_chars().ne("").fill_null(False)
    return begun & frame.to_series(width - 1).is_null() if width <= frame.width else begun


def with_single_spaces(body: bytes, aligned: pl.DataFrame, width: int, line: int) -> pl.DataFrame:
    """Between spaces, an empty cell shows only if exactly one space follows every field."""
    exact = read_carefully(body, " ", line)
    if exact.width != width or short_rows(exact, width).any():
        raise InputError(
            "ragged_row",
            f"Line {line + short_rows(aligned, width).arg_true()[0]:,} has fewer than {width} "
            "fields, and spaces do not show which is empty. Write NA in empty cells, or set "
            "`layout` to wide if each row is an auction.",
        )
    return exact


def read_carefully(body: bytes, delimiter: str, first_line: int) -> pl.DataFrame:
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


def check_surplus(frame: pl.DataFrame, names: int, first_line: int) -> None:
    for column in frame.get_columns()[names:]:
        filled = (column.str.strip_chars() != "").arg_true()
        if len(filled):
            raise InputError(
                "ragged_row",
                f"Line {first_line + filled[0]:,} has more fields than the {names} in the header; "
                f"one is {quote(column[filled[0]])}. Put quotation marks round values that hold "
                "the delimiter, or set `delimiter`, `header_row` or `layout`.",
            )
