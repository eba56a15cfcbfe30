"""Ids and lot details that are written once, on the first row of each auction."""

from collections.abc import Sequence

import polars as pl

from estimation.data.names import find_columns
from estimation.data.remarks import Remarks, suggestion
from estimation.data.roles import Roles
from estimation.errors import InputError
from estimation.suggestions import Suggestion


def fill_down(frame: pl.DataFrame, field: str, roles: Roles, remarks: Remarks) -> pl.DataFrame:
    """Only the auction's own id is carried from one auction to the next."""
    names = find_columns(field, frame.columns, field="fill_down")
    if set(names) & set(roles.bid):
        raise InputError(
            "invalid_field", "`fill_down` names the bids, which would make bids up. Leave them out."
        )
    key = [name for name in roles.auction if name in frame.columns]
    filled = frame.with_columns(pl.col(name).forward_fill() for name in names if name in key)
    others = [pl.col(name).forward_fill() for name in names if name not in key]
    filled = filled.with_columns(other.over(key) if key else other for other in others)
    if count := sum(frame[name].null_count() - filled[name].null_count() for name in names):
        message = f"{count:,} empty cells took the value above them, as `fill_down` asks."
        remarks.warn("filled_down", message, count=count)
    return filled


def offer_fill(frame: pl.DataFrame, name: str, roles: Roles, given: str | None) -> list[Suggestion]:
    """For an id that is missing on some rows: fill it, and what is written only beside it."""
    begins = frame[name].is_not_null()
    if not begins[0]:
        return []
    names: Sequence[str] = [
        cells.name
        for cells in frame
        if cells.name not in roles.bid
        and cells.has_nulls()
        and cells.count()
        and (cells.name in (*roles.auction, roles.bidder) or not cells.filter(~begins).count())
        and (cells.name != roles.bidder or cells.count() < len(cells) / 2)
    ]
    return [
        suggestion(
            "An empty id continues the auction above it, as under a merged cell.",
            fill_down=",".join(filter(None, [given, *map(str.strip, names)])),
        )
    ]
