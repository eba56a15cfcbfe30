"""The buyer's own estimate, which tabulations list as if it were a bidder."""

import polars as pl

from estimation.data.matching import spelling
from estimation.data.names import match_column
from estimation.data.remarks import suggestion
from estimation.data.table import TypedTable
from estimation.errors import InputError, listing, quote

COLUMN = "estimate"


def with_estimate(table: TypedTable) -> TypedTable:
    wanted, bidder = table.description.estimate_bidder, table.roles.bidder
    if not wanted:
        return table
    if bidder is None:
        raise InputError(
            "invalid_field",
            "`estimate_bidder` names a bidder, so set `bidder` to one of "
            f"{listing(table.columns.columns)}.",
        )
    names = table.columns[bidder].cast(pl.String)
    known = names.drop_nulls().unique().sort()
    meant = known.filter(bare(known) == bare(pl.Series([wanted]))[0])
    if not len(meant):
        raise InputError(
            "invalid_field",
            f"No bidder in column {quote(bidder)} is {quote(wanted)}. Set `estimate_bidder` to one "
            f"of {listing(known)}.",
        )
    if taken := match_column(COLUMN, table.columns.columns):
        rules = table.given.dropping(bidder, meant.to_list())
        raise InputError(
            "duplicate_column",
            f"`estimate_bidder` makes a column {COLUMN!r}, and the file has {quote(taken)} "
            "already. Rename that, or leave the rows out with `drop_rows`.",
            [suggestion("Leave the estimate's rows out.", estimate_bidder="", drop_rows=rules)],
        )

    own = names.is_in(meant.implode()).fill_null(False)
    amounts = table.columns[table.roles.bid[0]].set(~own, None)
    low, high = (table.by_auction(amounts, end) for end in (pl.min("value"), pl.max("value")))
    if len(unclear := (own & (low != high)).arg_true()):
        raise InputError(
            "repeated_estimate",
            f"The auction of {table.places.name(unclear[0])} has different amounts for "
            f"{quote(wanted)}. Keep one, or set `repeated_bids` to sum if they are line items.",
            [suggestion("Add up each bidder's lines.", repeated_bids="sum")],
        )
    table.remarks.flag(
        table.places.rows.filter(~own & low.is_null()),
        "missing_estimate",
        f"{{}} rows belong to auctions without an amount for {quote(wanted)}. Add it if the "
        "estimate is to be a covariate, or those auctions will be left out.",
    )
    return table.with_columns(low.alias(COLUMN)).without(
        own,
        "estimate_rows",
        f"{{}} rows of {quote(wanted)} are neither bids nor bidders. Their amounts are in the "
        f"column {COLUMN!r}.",
        "estimate_bidder",
    )


def bare(names: pl.Series) -> pl.Series:
    """Without punctuation too, since an apostrophe is typed in several ways or not at all."""
    return spelling(names).str.replace_all(r"['\u2019`.]", "")
