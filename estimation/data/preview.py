"""A first look at a file, for choosing roles before anything is stored."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from estimation.data.cells import plain_column
from estimation.data.description import describe
from estimation.data.files.detect import read_file
from estimation.data.files.header import is_number
from estimation.data.names import folded

_ROWS, _EXAMINED, _LONGEST_CELL = 5, 200, 60
# For each role, patterns of a column's name from the most to the least telling.
_NAMES = {
    "n_bidders": ("n_bidders", r"(n|no|num|number)_?(of_?)?(bidders|bids)|bidders|bidder_?count"),
    "reserve": ("reserve", r"(reserve|open(ing)?|start(ing)?|min(imum)?)_?(price|bid)|ceiling"),
    "bidder": (
        "bidder",
        r"(bidder|firm|company|co|contractor|vendor|supplier|subject)_?(id|name)?",
    ),
    "auction": (
        "auction",
        r"(auction|lot|sale|tender|proj(ect)?|contract)_?(id|no|number)?",
        "id|file",
    ),
    "bid": ("bid", r"(\w+_)?bid_?(amount|price|value)?", "amount|offer|price"),
}


class Preview(BaseModel):
    """The top of a file, and guesses for a person to confirm."""

    columns: list[str]
    numeric: list[str] = Field(description="The columns that look like numbers.")
    rows: list[list[str | None]]
    guessed: dict[str, Any] = Field(description="Dataset fields, among them likely roles.")


def preview(data: bytes, fields: Mapping[str, Any]) -> Preview:
    raw, _ = read_file(data, describe(fields))
    top = pl.DataFrame(
        [plain_column(column).cast(pl.String) for column in raw.frame.head(_EXAMINED)]
    )
    numeric = [
        cells.name for cells in top if 2 * sum(map(is_number, cells.drop_nulls())) > cells.count()
    ]
    roles: dict[str, str] = {}
    for role, patterns in _NAMES.items():
        free = [name for name in top.columns if name not in roles.values()]
        named = (n for pattern in patterns for n in free if re.fullmatch(pattern, folded(n)))
        if (name := next(named, None)) is not None:
            roles[role] = name
    all_numbers = raw.guessed.get("header_row") == 0 and numeric == top.columns
    return Preview(
        columns=top.columns,
        numeric=numeric,
        rows=[list(row) for row in top.head(_ROWS).select(pl.all().str.head(_LONGEST_CELL)).rows()],
        guessed=raw.guessed
        | roles
        | {"layout": "wide" if all_numbers and top.width > 2 else "long"},
    )
