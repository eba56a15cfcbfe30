"""A first look at a file, without roles: to choose them, or because it holds no bids."""

from collections.abc import Mapping
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from estimation.data.cells import CellReader
from estimation.data.columns import with_files
from estimation.data.description import describe
from estimation.data.files.compression import Expansion
from estimation.data.files.header import is_number
from estimation.data.hints.roles import guess_roles
from estimation.data.places import Places
from estimation.data.reader import open_sources, suggesting
from estimation.data.shapes.lots import lots_frame, new_columns
from estimation.data.shapes.stack import tidy_parts
from estimation.suggestions import Suggestion

_ROWS, _EXAMINED, _LONGEST_CELL = 5, 200, 60
# A person can still pick from a list of this many values, of this many characters.
_LISTED, _LONGEST_LISTED = 100, 200


class Preview(BaseModel):
    """The top of a file, and guesses for a person to confirm."""

    columns: list[str]
    numeric: list[str] = Field(description="The columns that look like numbers.")
    rows: list[list[str | None]]
    guessed: dict[str, Any] = Field(description="Dataset fields, among them likely roles.")
    suggestions: list[Suggestion] = Field(default=[], description="Other ways to open the file.")
    levels: dict[str, list[str]] = Field(
        default={}, description=f"The values of each column that has at most {_LISTED}."
    )
    lot_columns: list[str] = Field(default=[], description="Those that a table of lots adds.")


def preview(source: Any, lots: Any, fields: Mapping[str, Any]) -> Preview:
    description = describe(fields)
    with suggesting(description):
        upload, _ = open_sources(source, lots, description, Expansion())
    first = next(iter(upload.parts.values()))
    frame, _ = with_files(tidy_parts(upload.parts))
    top = frame.head(_EXAMINED).cast(pl.String)
    roles = guess_roles(frame, first.unnamed, upload.description)
    joined = new_columns(lots_frame(upload.lots), frame.columns) if upload.lots else []
    return Preview(
        columns=[name.strip() for name in top.columns],
        numeric=[
            cells.name.strip()
            for cells in top
            if 2 * sum(map(is_number, cells.drop_nulls())) > cells.count()
        ],
        rows=[list(row) for row in top.head(_ROWS).select(pl.all().str.head(_LONGEST_CELL)).rows()],
        guessed={
            name: value
            for name, value in (first.guessed | {"layout": "long"} | roles).items()
            if value not in (None, "")
        },
        suggestions=upload.description.completing(upload.remarks.suggestions),
        levels={
            cells.name.strip(): values.cast(pl.String).to_list()
            for cells in frame
            if (values := few_values(cells)) is not None
        },
        lot_columns=[name.strip() for name in joined],
    )


def few_values(cells: pl.Series) -> pl.Series | None:
    """A column's values in order, if they are few and short enough to be listed."""
    if cells.head(10 * _LISTED).drop_nulls().n_unique() > _LISTED:  # spares counting them all
        return None
    values = cells.drop_nulls().unique()
    if len(values) > _LISTED or (values.cast(pl.String).str.len_chars() > _LONGEST_LISTED).any():
        return None
    return values.sort()


def read_table(source: Any) -> pl.DataFrame:
    """Any table that the reader opens, with its numbers and dates read as in a dataset."""
    upload, _ = open_sources(source, None, describe({}), Expansion())
    frame, _ = with_files(tidy_parts(upload.parts))
    first = next(iter(upload.parts.values()))
    places = Places(pl.DataFrame({"row": range(frame.height)}))
    continental = first.guessed.get("delimiter") == ";"
    cells = CellReader(upload.description, continental, places, upload.remarks)
    return pl.DataFrame([cells.other(column).alias(column.name) for column in frame])
