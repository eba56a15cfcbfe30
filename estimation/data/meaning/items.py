"""Line items, added up to one bid for each bidder and auction."""

import polars as pl

from estimation.data.names import unused
from estimation.data.table import TypedTable
from estimation.errors import InputError, listing, quote

# Sums keep this many digits, so that the order of the lines cannot break a tie.
_DIGITS = 14


def summed(table: TypedTable) -> TypedTable:
    """Each sum takes the place of its first line, with the values on which its lines agree."""
    if table.description.repeated_bids != "sum":
        return table
    roles, columns = table.roles, table.columns
    key = [*roles.auction, *_bidder(table)]
    others = columns.drop(*key, *roles.bid)
    bids = _summaries(columns.select(key), columns[roles.bid[0]], others)
    result = table.take(bids["first"])
    kept, emptied = [], []
    totals: dict[str, pl.Series] = {}
    for k, column in enumerate(others):
        varies = (bids[f"low_{k}"] != bids[f"high_{k}"]).fill_null(False)
        if varies.any():
            _refuse_role(result, column.name, varies)
            emptied.append(column.name)
        kept.append(bids[f"low_{k}"].set(varies, None).alias(column.name))
        if column.dtype.is_numeric() and 2 * varies.sum() > (bids["lines"] > 1).sum():
            name = unused(f"{column.name}_sum", [*columns.columns, *totals])
            total = bids[f"sum_{k}"].set(bids[f"count_{k}"] < bids["lines"], None)
            totals[name] = total.round_sig_figs(_DIGITS).alias(name)

    table.remarks.warn(
        "line_items_summed",
        f"{columns.height:,} rows were added up to {bids.height:,} bids."
        + f" Where a bid's lines differ in {listing(emptied)}, the column is empty." * bool(emptied)
        + f" Their sums are in {listing(totals)}." * bool(totals),
        count=columns.height,
    )
    return result.with_columns(_totals(result, bids), *kept, *totals.values())


def _summaries(keys: pl.DataFrame, bid: pl.Series, others: pl.DataFrame) -> pl.DataFrame:
    """A row for each bid, with the `first` of its lines and the range of the kth other column."""
    lines = {f"key_{k}": column for k, column in enumerate(keys)}
    groups = list(lines)
    summaries = {"first": pl.min("index"), "lines": pl.len()}
    summaries |= {"total": pl.sum("bid"), "priced": pl.count("bid")}
    for k, column in enumerate(others):
        lines[str(k)], cells = column, pl.col(str(k))
        summaries |= {f"low_{k}": cells.min(), f"high_{k}": cells.max()}
        if column.dtype.is_numeric():
            summaries |= {f"sum_{k}": cells.cast(pl.Float64).sum(), f"count_{k}": cells.count()}
    table = pl.DataFrame(lines | {"bid": bid}).with_row_index()
    return table.group_by(groups).agg(**summaries).sort("first")


def _bidder(table: TypedTable) -> list[str]:
    roles, description = table.roles, table.description
    if description.layout == "wide" or not roles.auction:
        raise InputError(
            "invalid_field",
            "`repeated_bids` set to sum needs a row for each line item, and `auction`. Use the "
            "long layout, and name the auction's column.",
        )
    if roles.bidder is None:
        if description.observed == "winning_bid":
            return []
        raise InputError(
            "invalid_field",
            "`repeated_bids` set to sum needs to know whose each line is. Set `bidder` to one of "
            f"{listing(table.columns.columns)}, or `observed` to winning_bid if all are the "
            "winner's.",
        )
    if len(unknown := table.columns[roles.bidder].is_null().arg_true()):
        raise InputError(
            "missing_bidder",
            f"In column {quote(roles.bidder)}, {table.places.name(unknown[0])}: the line has no "
            "bidder, so it cannot be added to a bid. Fill it in, or use `fill_down` or "
            "`drop_rows`.",
        )
    return [roles.bidder]


def _totals(table: TypedTable, bids: pl.DataFrame) -> pl.Series:
    """A sum that lacks a line which a rival priced would pass for a low bid."""
    priced = bids["priced"]
    most = table.by_auction(priced, pl.max("value"))
    fewer, blank = (priced > 0) & (priced < most), priced < bids["lines"]
    for flags, code, finding in (
        (
            blank,
            "incomplete_bids",
            "{} bids leave a line empty and price fewer lines than a rival, so they are missing, "
            "though their bidders count. Write 0 in lines that cost nothing.",
        ),
        (
            ~blank & (2 * priced > most),
            "uneven_line_items",
            "{} bids have fewer lines than a rival's, and were added up as they are. Check that no "
            "line is absent, and that alternatives are left out with `drop_rows`.",
        ),
        (
            ~blank & (2 * priced <= most),
            "partial_bids",
            "{} bids have at most half as many lines as a rival's, and were added up as they are. "
            "Check for a bidder whose name is written in two ways, and for absent lines.",
        ),
    ):
        table.remarks.flag(table.places.rows.filter(fewer & flags), code, finding)
    total = bids["total"].round_sig_figs(_DIGITS).alias(table.roles.bid[0])
    return total.set((fewer & blank) | (bids["priced"] == 0), None)


def _refuse_role(table: TypedTable, name: str, varies: pl.Series) -> None:
    for role in ("reserve", "floor", "n_bidders"):
        if getattr(table.roles, role) == name:
            raise InputError(
                "invalid_field",
                f"Column {quote(name)} differs between the lines of the bid that starts at "
                f"{table.places.name(varies.arg_true()[0])}. `{role}` must hold for the whole bid: "
                "write that value on each line, or set the field to nothing.",
            )
