"""Joining a table with a row for each auction to the bids."""

from collections.abc import Collection, Sequence

import polars as pl

from estimation.data.files.raw import RawTable, check_size
from estimation.data.names import folded, match_column, unused
from estimation.data.places import Places
from estimation.data.remarks import Remarks
from estimation.data.shapes.stack import stack, tidy_parts
from estimation.errors import InputError, listing, quote


def lots_frame(tables: Sequence[RawTable]) -> pl.DataFrame:
    parts = tidy_parts({f"lots {number}": table for number, table in enumerate(tables, 1)})
    unnamed = {name for table in tables for name in table.unnamed}
    return stack([frame for frame, _ in parts.values()]).drop(unnamed, strict=False)


def new_columns(lots: pl.DataFrame, columns: Collection[str]) -> list[str]:
    known = set(map(folded, columns))
    return [name for name in lots.columns if folded(name) not in known]


def join_lots(
    frame: pl.DataFrame, lots: pl.DataFrame, key: Sequence[str], places: Places, remarks: Remarks
) -> pl.DataFrame:
    """Every bid stays, in its place. A column that both tables have comes in as `name_2`."""
    own = [match_column(name, lots.columns) for name in key]
    theirs = [name for name in own if name]
    if not key or len(theirs) < len(key) or not set(key) <= set(frame.columns):
        raise InputError(
            "missing_column",
            f"The lots are joined on `auction` ({listing(key) or 'not set'}), which both tables "
            f"must have. The lots have {listing(lots.columns)}. Set `auction`, or rename a column.",
        )
    lots = lots.drop_nulls(theirs).unique(maintain_order=True)
    ids = _ids(lots, theirs)
    if (repeated := ids.is_duplicated()).any():
        raise InputError(
            "repeated_lot",
            f"The lots have different rows for the auction {quote(ids.filter(repeated)[0])}. Keep "
            "one, or list in `auction` the columns that tell them apart.",
        )
    wanted = _ids(frame, key)
    position = wanted.replace_strict(ids, pl.int_range(len(ids), eager=True), default=None)
    if position.null_count() == len(position):
        raise InputError(
            "no_lot_matches",
            f"No auction of the bids, such as {quote(wanted[0])}, is among those of the lots: "
            f"{listing(ids.head(3))}. Write the ids alike in both tables.",
        )
    remarks.flag(
        places.rows.filter(position.is_null()),
        "bids_without_lot",
        "{} rows belong to auctions that the table of lots lacks. Its columns are empty for them. "
        "Add those auctions to it, or check that `auction` is written alike in both.",
    )
    if idle := len(ids) - position.drop_nulls().n_unique():
        message = f"{idle:,} rows of the table of lots have no bids, and were left out."
        remarks.warn("lots_without_bids", message, count=idle)
    extra = lots.drop(theirs)
    check_size(frame.height, frame.width + extra.width)
    for column in extra:
        name = unused(column.name, frame.columns)
        frame = frame.with_columns(column.gather(position).alias(name))
    return frame


def _ids(frame: pl.DataFrame, key: Sequence[str]) -> pl.Series:
    """As text, since a sheet gives 7.0 and a midnight where a CSV gives 7 and a date."""
    parts = (
        pl.col(name).cast(pl.String).str.replace(r"(^-?\d+)\.0$| 00:00:00(\.0+)?$", "${1}")
        for name in key
    )
    return frame.select(pl.concat_str(parts, separator=" \u00b7 ")).to_series()
