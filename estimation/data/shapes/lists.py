"""A list of bids in one cell, such as [120, 135.5] or 120; 135.5."""

from dataclasses import replace

import polars as pl

from estimation.data.files.raw import check_size
from estimation.data.names import unused
from estimation.data.roles import Roles

_BRACKETED = r"(?s)^(?:\[(.*)\]|\{([^:]*)\}|c\((.*)\)|\((.*, .*)\))$"
# Outside brackets, a bare comma or space could be part of one number.
_SEPARATOR = r"[;|\n]|, +"


def holds_lists(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    top = column.drop_nulls().head(1000)
    listed = top.str.contains(_BRACKETED) | top.str.contains(
        rf"\d\D{{0,3}}({_SEPARATOR})\D{{0,3}}\d"
    )
    return bool(2 * (listed & ~top.str.contains(":")).sum() > len(top))


def spread_lists(frame: pl.DataFrame, roles: Roles) -> tuple[pl.DataFrame, Roles]:
    """A column for each place in the lists, as if the file had been wide."""
    bid: list[str] = []
    for name in roles.bid:
        if not holds_lists(frame[name]):
            bid.append(name)
            continue
        entries = _entries(frame[name])
        width = max(entries.list.len().fill_null(0).unique().to_list())
        check_size(frame.height, frame.width + width)
        names = [unused(f"{name} {place + 1}", frame.columns) for place in range(width)]
        frame = frame.drop(name).with_columns(
            entries.list.get(place, null_on_oob=True)
            .str.strip_chars(" \t\"'")
            .replace("", None)
            .alias(own)
            for place, own in enumerate(names)
        )
        bid += names
    return frame, replace(roles, bid=tuple(bid))


def _entries(column: pl.Series) -> pl.Series:
    """One separator serves the column, so that a comma in 1,200; 1,350 stays in its number."""
    inside = column.str.replace(_BRACKETED, "${1}${2}${3}${4}").str.strip_chars()
    marks = (r"[;|]", r"[\"'] *, *[\"']", r",\s+", r"\n", ",")
    mark = next((mark for mark in marks if inside.str.contains(mark).any()), r"\s+")
    return inside.str.replace_all(mark, "\0").str.split("\0")
