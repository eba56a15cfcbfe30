"""Rows that are parts of a bid, or bids for different auctions under one id."""

from typing import Any

import polars as pl

from estimation.data.footer import TOTAL
from estimation.data.hints import words
from estimation.data.hints.evidence import Evidence
from estimation.data.hints.roles import Profile
from estimation.data.remarks import suggestion
from estimation.errors import listing, quote

_FEWEST_ROWS = 6  # without a column of items, fewer show no pattern


def shared_ids(evidence: Evidence) -> None:
    """Lots of one tender, or files that each number their auctions from 1."""
    table = evidence.table
    if parts := _parts(evidence):
        table.remarks.warn(
            "several_auctions_in_one",
            f"Rows of one auction differ in {listing(parts)}, and were read as rival bids. If "
            "those are separate auctions, list these columns in `auction` too.",
            suggestion(
                f"Treat each value of {listing(parts)} as an auction of its own.",
                auction=_with_parts(evidence, parts),
            ),
        )


def line_items(evidence: Evidence) -> None:
    table, sample = evidence.table, evidence.sample
    given, bidder = table.given, evidence.bidder
    if not evidence.is_long or given.repeated_bids == "best" or given.mechanism == "english":
        return
    parts = _parts(evidence)
    owner = [sample.table.columns[name] for name in [*parts, *filter(None, [bidder])]]
    group = pl.DataFrame([sample.key.alias(""), *owner]).hash_rows()
    if bidder:
        group = group.set(sample.table.columns[bidder].is_null(), None)

    def separating(pattern: str) -> bool:
        return any(Profile(c).varies_within(group) > 0.9 for c in sample.named(pattern))

    if given.repeated_bids == "sum":
        _check_sum(evidence, group)
        return
    if Profile(sample.bid).varies_within(group) < 0.5:
        return
    repeated = group.drop_nulls().is_duplicated().sum() / len(group)
    itemised = separating(words.ITEM) or separating(words.QUANTITY)
    change: dict[str, Any] = {"repeated_bids": "sum"}
    if bidder is None:
        unit_prices = words.mentions(sample.bid.name, words.UNIT_PRICE)
        if not itemised or not (unit_prices or separating(r"items?|pay ?item")):
            return
        change["observed"] = "winning_bid"
    elif not itemised and (
        repeated < 0.5 or len(group) < _FEWEST_ROWS or separating(words.SEQUENCE)
    ):
        return
    elif not table.roles.bidder:
        change["bidder"] = bidder.strip()
    change |= _extension(sample) | _without_totals(evidence)
    change |= {"auction": _with_parts(evidence, parts)} if parts else {}
    whose = "each bidder's" if bidder else "each auction's"
    table.remarks.warn(
        "looks_like_line_items",
        f"The rows look like line items: {repeated:.0%} of them are one of several amounts for the "
        f"same {'bidder and auction' if bidder else 'auction'}. They were not added up, so the "
        "figures may describe single lines. Set `repeated_bids` to sum, or to best if each row is "
        "a whole bid.",
        suggestion(f"Add up {whose} line items to one bid.", **change),
    )


def _check_sum(evidence: Evidence, group: pl.Series) -> None:
    """What makes a sum of lines wrong: unit prices, rows of totals, or the total on every line."""
    remarks, sample = evidence.table.remarks, evidence.sample
    if change := _extension(sample):
        remarks.warn(
            "looks_like_unit_prices",
            f"Column {quote(sample.bid.name)} looks like prices for one unit, and was added up "
            "without quantities. Set `quantity`, or set `bid` to the lines' amounts.",
            suggestion("Add up each line's whole amount.", **change),
        )
    if change := _without_totals(evidence):
        remarks.warn(
            "totals_among_line_items",
            "Some lines are labelled as totals, and were added to the rest, which counts them "
            "twice. Leave them out with `drop_rows`.",
            suggestion("Leave out the lines that are totals.", **change),
        )
    several = group.filter(sample.bid.is_not_null()).drop_nulls().is_duplicated().any()
    if several and Profile(sample.bid).varies_within(group) < 0.1:
        remarks.warn(
            "total_on_every_line",
            f"Column {quote(sample.bid.name)} has one amount on all of a bidder's lines, so it may "
            "be the total already, and the sums are then too large. Set `repeated_bids` to best.",
            suggestion("Count each bidder's amount once.", repeated_bids="best"),
        )


def _parts(evidence: Evidence) -> list[str]:
    table = evidence.table
    lots = [c.name for c in evidence.free if words.is_named(c.name, words.LOT)]
    names = [name for name in (table.roles.file, *lots) if name and name not in table.roles.auction]
    return [name for name in names if table.roles.auction and evidence.varies(name)]


def _with_parts(evidence: Evidence, parts: list[str]) -> str:
    return ",".join(name.strip() for name in (*evidence.table.roles.auction, *parts))


def _extension(sample: Evidence) -> dict[str, str]:
    """The fields that turn unit prices into amounts; none if the bids seem to be amounts."""
    quantity = next(sample.named(words.QUANTITY, numeric=True), None)
    if quantity is None or sample.table.roles.quantity or (quantity == 1).all():
        return {}

    def is_product(amount: pl.Series, price: pl.Series) -> bool:
        close = (amount - price.cast(pl.Float64) * quantity).abs() <= 0.01 * amount.abs()
        return bool(close.sum() > 0.9 * close.count())

    others = [c for c in sample.free if c.dtype.is_numeric() and c.name != quantity.name]
    if amount := next((c.name for c in others if is_product(c.cast(pl.Float64), sample.bid)), None):
        return {"bid": amount.strip()}
    by_unit = words.mentions(sample.bid.name, f"{words.UNIT_PRICE}|price|rate")
    whole = words.mentions(sample.bid.name, r"total|ext\w*|amount")
    if whole or not by_unit or any(is_product(sample.bid, other) for other in others):
        return {}
    return {"quantity": quantity.name.strip()}


def _without_totals(evidence: Evidence) -> dict[str, Any]:
    pattern = (
        rf"{TOTAL}|^(bid|section|contract|base bid) (sub-?)?total:?$|^total (bid|amount|price)"
    )
    for column in evidence.free:
        values = pl.Series(evidence.levels.get(column.name, []), dtype=pl.String)
        totals = values.filter(values.str.contains(pattern))
        if 0 < len(totals) < len(values) and column.name != evidence.bidder:
            return {"drop_rows": evidence.table.given.dropping(column.name, totals.to_list())}
    return {}
