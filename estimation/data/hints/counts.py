"""A column that counts the bidders better than the rows do."""

from typing import Any

import polars as pl

from estimation.data.hints import words
from estimation.data.hints.evidence import Evidence
from estimation.data.hints.roles import Profile
from estimation.data.remarks import suggestion
from estimation.errors import quote


def bidder_counts(evidence: Evidence) -> None:
    table, sample = evidence.table, evidence.sample
    if table.roles.n_bidders or table.given.n_bidders is not None:
        return
    # The publisher's count may include the rows that were left out on purpose.
    left_out = sum(table.remarks.left_out.values()) * len(sample.key) / len(evidence.key)
    for column in sample.free:
        if not words.telling(column.name, words.N_BIDDERS) or not Profile(column).is_count:
            continue
        auctions = _counts(sample, column)
        more = auctions["stated"] - auctions["listed"]
        if (
            sample.varies(column.name) > 0.1
            or (more > 0).sum() <= max(0.02 * len(more), (more < 0).sum())
            or more.clip(0).sum() <= left_out
            or (table.given.mechanism == "english" and not _counts_people(column.name))
        ):
            continue
        change: dict[str, Any] = {"n_bidders": column.name.strip()}
        if sample.is_long and table.given.observed is None and not auctions["differ"].any():
            change["observed"] = "winning_bid"
        table.remarks.warn(
            "uncounted_bidders",
            f"Column {quote(column.name)} states more bidders than have rows in "
            f"{(more > 0).sum() / len(more):.0%} of auctions, and was not used. Too few bidders "
            "make markups too large. Set `n_bidders` to it, or to nothing to go by the rows.",
            suggestion(f"Take the number of bidders from {quote(column.name)}.", **change),
        )
        return


def _counts_people(name: str) -> bool:
    """In an English auction a count of bids is no count of bidders."""
    return not words.mentions(name, r"n? ?bids?|offers?")


def _counts(sample: Evidence, stated: pl.Series) -> pl.DataFrame:
    columns, roles = sample.table.columns, sample.table.roles
    listed = pl.repeat(True, columns.height, eager=True)
    if not sample.is_long:
        listed = columns.select(pl.sum_horizontal(pl.col(*roles.bid).is_not_null())).to_series()
    elif roles.bidder:
        pairs = pl.DataFrame({"key": sample.key, "bidder": columns[roles.bidder]})
        listed = pairs.to_struct().is_first_distinct() | pairs["bidder"].is_null()
    rows = {"key": sample.key, "stated": stated, "listed": listed, "bid": sample.bid}
    return (
        pl.DataFrame(rows)
        .group_by("key")
        .agg(
            pl.max("stated").cast(pl.Float64, strict=False),
            pl.sum("listed").cast(pl.Int64),
            differ=pl.min("bid") != pl.max("bid"),
        )
        .drop_nulls("stated")
    )
