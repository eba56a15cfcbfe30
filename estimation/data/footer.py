"""Totals and notes below a table."""

import math
import re

import polars as pl

from estimation.data.numbers import UnreadableError, parse_numbers
from estimation.data.roles import Roles
from estimation.errors import quote
from estimation.notices import Notice

TOTAL = r"(?i)^(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|average|mean)( *\(.*\))? *:?$"
_MOST_LINES = 10


def without_footer(
    frame: pl.DataFrame, roles: Roles, totals_row: bool | None
) -> tuple[pl.DataFrame, bool, list[Notice]]:
    """The table's data rows, whether it had a row of totals, and a warning if any row was cut."""
    cut: list[str] = []
    had_totals = False
    while frame.height > 1 and len(cut) < _MOST_LINES:
        cells = [cell for cell in frame.row(-1) if cell is not None]
        if totals_row is not False and (
            _is_totals(frame, roles)
            or (totals_row and not had_totals and not _is_note(frame, roles))
        ):
            had_totals = True
        elif not _is_note(frame, roles):
            break
        cut.append(quote(" ".join(map(str, cells))))
        frame = frame.head(-1)
    message = (
        f"Left out below the table, as totals or notes: {', '.join(reversed(cut))}. If a row of "
        "totals is data, set `totals_row` to false."
    )
    notices = [Notice(code="footer_skipped", message=message, count=len(cut))] if cut else []
    return frame, had_totals, notices


def _is_note(frame: pl.DataFrame, roles: Roles) -> bool:
    """Words in the first cell alone, unlike what stands above them."""
    first, *rest = frame.row(-1)
    if not rest or not isinstance(first, str) or any(cell is not None for cell in rest):
        return False
    above = frame.to_series().head(-1)
    if re.match(r"(?i)\W|(source|notes?)\b", first):
        return not (above.str.slice(0, 1) == first[0]).all()
    return (
        " " in first
        and above.str.contains(" ").sum() < len(above) / 2
        and frame.columns[0] not in roles.bid
    )


def _is_totals(frame: pl.DataFrame, roles: Roles) -> bool:
    """A label such as Total is not enough by itself: a bidder can have that name."""
    last = frame.row(-1, named=True)
    labelled = {
        name for name, cell in last.items() if isinstance(cell, str) and re.match(TOTAL, cell)
    }
    if labelled & {*roles.auction, *roles.bid}:
        return True
    if any(last[name] is not None for name in roles.auction):
        return False
    if any((frame[name] == last[name]).sum() == 1 for name in labelled):
        return True
    return frame.height > 3 and all(_ends_with_sum(frame[name]) for name in roles.bid)


def _ends_with_sum(column: pl.Series) -> bool:
    try:
        if column.dtype == pl.String:
            digits = column.set(~column.str.contains(r"\d").fill_null(True), None)
            column = parse_numbers(digits, None, continental=False).values
    except UnreadableError:
        return False
    return bool(column[-1]) and math.isclose(column[-1], column.head(-1).sum(), rel_tol=1e-6)
