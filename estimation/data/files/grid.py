"""Tables laid out as a grid of cells, some of them merged: sheets and HTML tables."""

from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from estimation.data.description import Description
from estimation.data.files.header import Header, role_names
from estimation.data.files.raw import RawTable, column_names
from estimation.data.names import folded

# A cell merged downwards: its column, and its first and last row in the grid, all from 0.
Merge = tuple[int, int, int]


def grid_table(
    body: pl.DataFrame,
    header: Header,
    merges: Callable[[], Iterable[Merge]],
    description: Description,
) -> RawTable:
    """`body` is the grid below its header. `merges` is asked only if some cell is empty."""
    body.columns, unnamed = column_names(header.names, body.width)
    table = RawTable(body, header.guessed(), header.start + 1, unnamed, remarks=header.remarks())
    bid = role_names(description, ["bid"])
    # A merged bid is one bid, such as a consortium's; repeating it would make up a tie.
    gappy = {
        j for j, cells in enumerate(body) if cells.has_nulls() and folded(cells.name) not in bid
    }
    if not gappy or description.layout == "wide":
        return table

    sources: dict[int, np.ndarray] = {}
    for column, first, last in merges():
        if column in gappy and header.start <= first < last:
            if column not in sources:
                sources[column] = np.arange(body.height)
            sources[column][first - header.start : last - header.start + 1] = first - header.start
    used = body.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    filled = 0
    for column, source in sources.items():
        cells = body.to_series(column)
        whole = cells.gather(source).zip_with(used, cells)
        filled += cells.null_count() - whole.null_count()
        body.replace_column(column, whole)
    if filled:
        table.remarks.warn(
            "merged_cells",
            f"{filled:,} cells are merged with the cell above them, and took its value.",
            count=filled,
        )
    return table
