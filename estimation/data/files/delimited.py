"""Text with commas, semicolons, tabs, bars or spaces between its fields."""

import io
import re

import polars as pl

from estimation import limits
from estimation.data.description import Description
from estimation.data.files.fields import (
    ALIGNED,
    check_surplus,
    read_carefully,
    read_quickly,
    short_rows,
    split_line,
    with_single_spaces,
)
from estimation.data.files.header import (
    SAMPLE_ROWS,
    Rows,
    is_number,
    read_header,
    role_names,
    roles_named,
)
from estimation.data.files.raw import RawTable, check_size, column_names
from estimation.errors import InputError, LimitError, quote

_CANDIDATES = ("\t", ";", "|", ",", " ")
_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_LONGEST_LINE = 2**20
_MOST_TITLES = 20


def read_delimited(text: bytes, description: Description) -> RawTable:
    lines = _first_lines(text, (description.header_row or 0) + SAMPLE_ROWS)
    delimiter = (
        _given(description.delimiter) if description.delimiter else _guess(lines, description)
    )
    rows = [split_line(line, delimiter) for line in lines]
    top = read_header(rows, description)
    header, start = top.names, top.start
    if (
        delimiter in " \t"
        and header
        and {len(row) for row in rows[start:] if row} == {len(header) + 1}
    ):
        header = ["", *header] if any(row[-1] for row in rows[start:] if row) else header

    width = max(len(header), *map(len, rows[start:]), 1)
    body = text[sum(len(line.encode()) + 1 for line in lines[:start]) :]
    check_size(body.count(b"\n"), width)
    frame = read_quickly(body, delimiter, width, even=description.layout == "long")
    short = None
    if frame is None:
        frame = read_carefully(body, ALIGNED if delimiter == " " else delimiter, start + 1)
        if description.layout == "long":
            expected = len(header) or frame.width
            if delimiter == " " and short_rows(frame, expected).any():
                frame = with_single_spaces(body, frame, expected, start + 1)
            short = short_rows(frame, expected)
    if header and description.layout == "long":
        check_surplus(frame, len(header), start + 1)
    absent = range(frame.width, len(header))
    frame = frame.with_columns(pl.lit(None, pl.String).alias(f"column_{j + 1}") for j in absent)
    frame.columns, unnamed = column_names(header, frame.width)
    unnamed = tuple(name for name in unnamed if name in frame.columns[: len(header)])
    guessed = {"delimiter": delimiter, **top.guessed()}
    return RawTable(frame, guessed, start + 1, unnamed, short, remarks=top.remarks())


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
    """Prefer the delimiter that shows the roles' names, then an even table, then most numbers."""
    wanted = role_names(description)
    text = "".join(lines)
    absent = [delimiter for delimiter in _CANDIDATES if delimiter not in text]
    splits = {
        delimiter: [split_line(line[:20_000], delimiter) for line in lines if line.strip()]
        for delimiter in _CANDIDATES
        if delimiter not in absent[1:]  # these would all leave the lines whole
    }
    even = {delimiter for delimiter, rows in splits.items() if _is_even(rows, delimiter)}

    def merit(delimiter: str) -> tuple[int, bool, bool, float]:
        rows, fits = splits[delimiter], delimiter in even
        named = max((roles_named(row, wanted) for row in rows), default=0)
        cells = [cell for row in rows for cell in row[:50] if cell.strip()]
        alone = any(len(row) == 1 and roles_named(row, wanted) for row in rows)
        divides = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if delimiter == " " and even - {" "} and not (fits and named > 1):
            named, fits = 0, False  # these are the words of names, as in `Total Bid Amount`
        numbers = round(sum(map(is_number, cells)) / max(len(cells), 1), 1)
        return named, fits, divides != alone, numbers

    return max(splits, key=merit)


def _is_even(rows: Rows, delimiter: str) -> bool:
    """Whether a header has as many fields as nearly all the rows below it, which hold digits.

    Commas and spaces also occur inside numbers and names, so only they need a header of words.
    """
    widths = [len(row) for row in rows]
    numbered = {len(row) for row in rows[1:] if len(row) > 1 and re.search(r"\d", "".join(row))}
    return any(
        len(header) in numbered
        and widths[position + 1 :].count(len(header)) > 0.8 * (len(rows) - position - 1)
        and (not any(map(_is_data, header)) or (position == 0 and delimiter not in ", "))
        for position, header in enumerate(rows[:_MOST_TITLES])
    )


def _is_data(cell: str) -> bool:
    """A number, or a piece of a list or of a row that is split in the wrong places."""
    return is_number(cell.strip(' ,;[]"')) or re.search(r"\d[,;|\t]\d", cell) is not None
