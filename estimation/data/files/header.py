"""Finding the line or two of column names among a file's first rows."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from estimation.data.description import ROLES, Description
from estimation.data.files.raw import empty_file
from estimation.data.names import folded
from estimation.data.numbers import MISSING_MARKERS
from estimation.data.remarks import Remarks
from estimation.errors import InputError, listing

Rows = Sequence[Sequence[str]]

SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+(]?[$€£¥]? ?[.,]?\d[\d.,'\u00a0\u202f]*([eE][-+]?\d+)? ?[$€£¥)%]?")


@dataclass(frozen=True)
class Header:
    """`line` counts from 1, and is 0 for no header. `start` rows come before the data."""

    names: list[str]
    line: int
    start: int

    @property
    def double(self) -> bool:
        return 0 < self.line < self.start

    def guessed(self) -> dict[str, int]:
        return {"header_row": self.line} | ({"header_rows": 2} if self.double else {})

    def remarks(self) -> Remarks:
        remarks = Remarks()
        if self.double:
            remarks.warn(
                "two_header_rows",
                f"Lines {self.line} and {self.start} were read as one header, with the columns "
                f"{listing(filter(None, self.names))}. If it is one line, set `header_rows` to 1.",
            )
        return remarks


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(cell.strip()) is not None


def role_names(description: Description, roles: Sequence[str] = ROLES) -> set[str]:
    """The names that a header should hold."""
    fields = [getattr(description, role) or role for role in roles]
    return {folded(name) for field in fields for name in (field, *field.split(","))}


def roles_named(row: Sequence[str], wanted: set[str]) -> int:
    return len(wanted & {folded(cell) for cell in row})


def read_header(rows: Rows, description: Description) -> Header:
    line = _find_header(rows, description)
    start = line or first_full_row(rows)
    if start >= len(rows):
        raise empty_file()
    if not line:
        return Header([], 0, start)
    own, wanted = rows[line - 1], role_names(description)
    if description.header_rows != 1:
        if line > 1 and _completes(rows[line - 2], own, wanted) and not _starts_here(description):
            return Header(_joined(rows[line - 2], own, wanted), line - 1, line)
        if description.header_rows == 2 or _continues(own, rows[line], rows[line + 1 :], wanted):
            return Header(_joined(own, rows[line], wanted), line, line + 1)
    return Header(list(own), line, line)


def _starts_here(description: Description) -> bool:
    return description.header_rows == 2 and description.header_row is not None


def _completes(upper: Sequence[str], lower: Sequence[str], wanted: set[str]) -> bool:
    """Whether a header needs the line above it, to name a role or to tell two columns apart."""
    if len(_filled(upper)) < 2 or any(map(is_number, upper)):
        return False
    joined, names = _filled(_joined(upper, lower, wanted)), _filled(lower)
    lacking = [top for top, low in zip(upper, lower, strict=False) if not low.strip()]
    return roles_named(lacking, wanted) > 0 or (
        len(set(names)) < len(names) and len(set(joined)) == len(joined)
    )


def _continues(upper: Sequence[str], lower: Sequence[str], below: Rows, wanted: set[str]) -> bool:
    """Words above numbers are a second line of names, where they could not be a row of data."""
    if any(map(is_number, lower)):
        return False
    words = [
        j
        for j, cell in enumerate(lower[: len(upper)])
        if cell.strip().lower() not in MISSING_MARKERS
    ]
    over_numbers = [j for j in words if any(j < len(row) and is_number(row[j]) for row in below)]
    named = [j for j, cell in enumerate(upper) if cell.strip()]
    if not over_numbers or not named:
        return False
    spanned = any(j > named[0] and upper[j].strip() in ("", upper[j - 1].strip()) for j in words)
    units = all(re.fullmatch(r"[([].*[)\]]", lower[j].strip()) for j in over_numbers)
    first = next((j for j in named if folded(upper[j]) in wanted), named[0])
    no_id = first >= len(lower) or lower[first].strip() in ("", upper[first].strip())
    return no_id or units or (spanned and len(over_numbers) > 1)


def _joined(upper: Sequence[str], lower: Sequence[str], wanted: set[str]) -> list[str]:
    """A heading over several columns goes before each one's own name: `Round 1 amount`.

    A column that a field names by either line alone keeps that name; a heading names its first.
    Under an empty cell, which may or may not belong to the heading, a name that is unique stays.
    """
    pairs = [(a.strip(), b.strip()) for a, b in itertools.zip_longest(upper, lower, fillvalue="")]
    headings: list[str] = []
    for top, _ in pairs:
        headings.append(top or (headings[-1] if headings else ""))
    spans = Counter(heading for heading, (_, low) in zip(headings, pairs, strict=True) if low)
    lowers = Counter(low for _, low in pairs)
    names: list[str] = []
    for heading, (top, low) in zip(headings, pairs, strict=True):
        if not low or not heading or (folded(top) in wanted and top not in names):
            names.append(top or low)
        elif folded(whole := f"{heading} {low}") in wanted:
            names.append(whole)
        elif lowers[low] == 1 and (not top or folded(low) in wanted):
            names.append(low)
        else:
            names.append(whole if spans[heading] > 1 or not top else top)
    return names


def _find_header(rows: Rows, description: Description) -> int:
    """The header's line, from 1; or 0 if the file has none."""
    if description.header_row is not None:
        return description.header_row
    wanted = role_names(description)
    scores = [(roles_named(row, wanted), len(_filled(row))) for row in rows]
    if scores and max(scores)[0]:
        return scores.index(max(scores)) + 1
    start = first_full_row(rows)
    if start == len(rows):
        return 0
    cells = _filled(rows[start])
    if len(cells) >= 3 and cells in (
        [str(k + first) for k in range(len(cells))] for first in (0, 1)
    ):
        raise InputError(
            "ambiguous_header",
            f"Line {start + 1} counts {cells[0]}, {cells[1]}, ..., so it could be names or data. "
            f"Set `header_row` to {start + 1} if it names the columns, or to 0 if it is data.",
        )
    words = [cell for cell in cells if not is_number(cell) and cell.lower() not in MISSING_MARKERS]
    over_numbers = any(
        cell.strip() in words
        and any(len(row) > j and is_number(row[j]) for row in rows[start + 1 :])
        for j, cell in enumerate(rows[start])
    )
    return start + 1 if over_numbers or len(words) == len(cells) else 0


def first_full_row(rows: Rows) -> int:
    """The position of the first row that is neither blank nor a title."""
    widest = max((len(_filled(row)) for row in rows), default=0)
    for position, row in enumerate(rows):
        cells = _filled(row)
        label = len(cells) == 1 or (len(cells) == 2 and cells[0].endswith(":"))
        if cells and not (label and len(cells) < widest and not is_number(cells[0])):
            return position
    return len(rows)


def _filled(row: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]
