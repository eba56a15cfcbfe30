"""Finding the line of column names among a file's first rows."""

import re
from collections.abc import Sequence

from estimation.data.description import Description
from estimation.data.names import folded
from estimation.data.numbers import MISSING_MARKERS
from estimation.errors import InputError

Rows = Sequence[Sequence[str]]

SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+(]?[$€£¥]? ?[.,]?\d[\d.,'\u00a0\u202f]*([eE][-+]?\d+)? ?[$€£¥)]?")


def is_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(cell.strip()) is not None


def role_names(description: Description) -> set[str]:
    """The names that a header should hold."""
    roles = ("auction", "bid", "bidder", "n_bidders", "reserve")
    fields = [getattr(description, role) or role for role in roles]
    return {folded(name) for field in fields for name in (field, *field.split(","))}


def roles_named(row: Sequence[str], wanted: set[str]) -> int:
    return len(wanted & {folded(cell) for cell in row})


def find_header(rows: Rows, description: Description) -> int:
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
