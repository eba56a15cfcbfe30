"""Rows that are parts of a bid, or bids for different auctions under one id."""

from dataclasses import replace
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
    given = evidence.table.given
    if not evidence.is_long or given.repeated_bids == "best" or given.mechanism == "english":
        return
    if given.repeated_bids == "sum":
        _check_sum(evidence, _bids_of(evidence))
        return
    change: dict[str, Any] = {"repeated_bids": "sum"}
    if not evidence.table.roles.auction:  # each row was read as an auction's winning bid
        named = [c.name for c in evidence.free if words.telling(c.name, words.AUCTION[:2])]
        if not named:
            return
        roles = replace(evidence.table.roles, auction=(named[0],))
        evidence = Evidence(replace(evidence.table, roles=roles))
        change["auction"] = named[0].strip()
    table, sample, bidder = evidence.table, evidence.sample, evidence.bidder
    group = _bids_of(evidence)

    def separating(pattern: str) -> bool:
        return any(Profile(c).varies_within(group) > 0.5 for c in sample.named(pattern))

    if Profile(sample.bid).varies_within(group) < 0.5:
        return
    repeated = group.drop_nulls().is_duplicated().sum() / len(group)
    if bidder is None:
        by_unit = words.mentions(sample.bid.name, words.UNIT_PRICE) and separating(words.QUANTITY)
        if not by_unit and not separating(r"items?|pay ?item"):
            return
        change["observed"] = "winning_bid"
    elif not separating(f"{words.ITEM}|{words.QUANTITY}") and (
        repeated < 0.5 or len(group) < _FEWEST_ROWS or separating(words.SEQUENCE)
    ):
        return
    elif not table.roles.bidder:
        change["bidder"] = bidder.strip()
    extension = _extension(sample)
    change |= (extension or {}) | _without_totals(evidence)
    change |= {"auction": _with_parts(evidence, parts)} if (parts := _parts(evidence)) else {}
    whose = "bidder" if bidder else "auction"
    times = f", each times its {quote(change['quantity'])}," if "quantity" in change else ""
    offers = [suggestion(f"Add up each {whose}'s line items{times} to one bid.", **change)]
    if extension is None:
        quantity = next(sample.named(words.QUANTITY, numeric=True)).name.strip()
        reason = (
            f"If the lines hold unit prices, multiply them by {quote(quantity)} and add them up."
        )
        offers.append(suggestion(reason, **change, quantity=quantity))
    table.remarks.warn(
        "looks_like_line_items",
        f"The rows look like line items: {repeated:.0%} of them are one of several amounts for the "
        f"same {whose}. They were not added up, so the figures may describe single lines. Set "
        "`repeated_bids` to sum, or to best if each row is a whole bid.",
        *offers,
    )


def _bids_of(evidence: Evidence) -> pl.Series:
    """For each row of the sample, a number for the bid that it would be a line of."""
    columns, bidder = evidence.sample.table.columns, evidence.bidder
    owner = [columns[name] for name in [*_parts(evidence), *filter(None, [bidder])]]
    group = pl.DataFrame([evidence.sample.key.alias(""), *owner]).hash_rows()
    return group.set(columns[bidder].is_null(), None) if bidder else group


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


def _extension(sample: Evidence) -> dict[str, str] | None:
    """The fields that turn unit prices into amounts: none for amounts, and None if in doubt."""
    quantity = next(sample.named(words.QUANTITY, numeric=True), None)
    if quantity is None or sample.table.roles.quantity or (quantity == 1).all():
        return {}

    def is_product(amount: pl.Series, price: pl.Series) -> bool:
        close = (amount - price.cast(pl.Float64) * quantity).abs() <= 0.01 * amount.abs()
        return bool(close.sum() > 0.9 * close.count())

    others = [c for c in sample.free if c.dtype.is_numeric() and c.name != quantity.name]
    if amount := next((c.name for c in others if is_product(c.cast(pl.Float64), sample.bid)), None):
        return {"bid": amount.strip()}
    name = sample.bid.name
    if any(is_product(sample.bid, other) for other in others):
        return {}
    if words.mentions(name, r"total|ext\w*|amount") and not words.mentions(name, words.UNIT_PRICE):
        return {}
    by_unit = words.mentions(name, f"{words.UNIT_PRICE}|price|rate")
    return {"quantity": quantity.name.strip()} if by_unit else None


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
