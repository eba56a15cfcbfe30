"""Procurement that was sent as a sale, and the reverse."""

from collections.abc import Iterator

import polars as pl

from estimation.data.hints import words
from estimation.data.hints.evidence import Evidence
from estimation.data.hints.roles import procurement_names
from estimation.data.hints.words import is_named, mentions
from estimation.data.remarks import suggestion
from estimation.errors import listing, quote

_FEWEST_AUCTIONS = 3
_FEWEST_FLAGGED = 10  # chance then marks the lowest of three bids so often in 1 file of 300


def wrong_side(evidence: Evidence) -> None:
    """Who won settles the matter. Names count only without that, and if `side` was not sent."""
    table = evidence.table
    side = table.description.side
    for name, marks in _winner_marks(evidence.sample):
        lowest, highest, auctions = _wins(evidence.sample, marks)
        if auctions < _FEWEST_AUCTIONS:
            continue
        right, wrong = (highest, lowest) if side == "sale" else (lowest, highest)
        if right > wrong:
            return
        # Scoring and preferences let others win too, so a clear majority is enough.
        if wrong > auctions / 2 and wrong >= 3 * right:
            other, end = ("procurement", "lowest") if side == "sale" else ("sale", "highest")
            table.remarks.warn(
                "wrong_side",
                f"Column {quote(name)} marks the {end} bid as the winner in {wrong / auctions:.0%} "
                f"of auctions, but the file was read with `side` {side}. Set it to {other}.",
                suggestion(f"The {end} bid wins.", side=other),
            )
            return
    sealed_sale = side == "sale" and table.description.mechanism != "english"
    if sealed_sale and (flag := _flag_of_lowest(evidence.sample)):
        table.remarks.warn(
            "looks_like_procurement",
            f"Column {quote(flag)} singles out the lowest bid of nearly every auction, but the "
            "file was read as a sale. If it marks the winner, set `side` to procurement.",
            suggestion("The lowest bid wins.", side="procurement"),
        )
        return
    names = procurement_names(table.columns.columns)
    discounts = table.percent or mentions(evidence.bid.name, words.DISCOUNT)
    unstated = "side" not in table.given.model_fields_set
    if names and unstated and (table.roles.discount_from or not discounts):
        table.remarks.warn(
            "looks_like_procurement",
            f"Names such as {listing(names[:3])} suggest procurement, but the file was read as a "
            "sale, where the highest bid wins. Set `side` to procurement, or to sale if it is one.",
            suggestion("The lowest bid wins.", side="procurement"),
        )


def _flag_of_lowest(sample: Evidence) -> str | None:
    """A column of any name whose rarer value stands beside the lowest bid, and only there."""
    auctions = sample.key.n_unique()
    for column in sample.free if sample.is_long and auctions >= _FEWEST_FLAGGED else []:
        if column.n_unique() == 2:
            counts = column.alias("value").value_counts().sort("count")
            rare = counts["value"].head(1)
            if 0.8 * auctions <= counts["count"][0] <= 1.2 * auctions < counts["count"][1]:
                marks = column.is_in(rare.implode(), nulls_equal=True)
                if _wins(sample, marks)[0] >= 0.8 * auctions:
                    return column.name
    return None


def _winner_marks(sample: Evidence) -> Iterator[tuple[str, pl.Series]]:
    """Each column that may show the winner: by a flag, a rank, a word, a name or a price."""
    if not sample.is_long:
        return
    for column in sample.free:
        name, about_winner = column.name, mentions(column.name, words.WINNER)
        if is_named(name, words.RANK) and column.dtype.is_numeric():
            yield name, column == 1
        elif (about_winner or name in sample.levels) and column.n_unique() <= 8:
            pattern = f"{words.WON}|{words.YES}" if about_winner else words.WON
            values = column.drop_nulls().unique()
            won = [(about_winner and v == "*") or is_named(str(v), pattern) for v in values]
            if any(won):
                yield name, column.is_in(values.filter(won).implode())
        if about_winner and column.dtype.is_numeric():
            yield name, column == sample.bid
        if about_winner and sample.bidder:
            yield (
                name,
                column.cast(pl.String) == sample.table.columns[sample.bidder].cast(pl.String),
            )


def _wins(sample: Evidence, marks: pl.Series) -> tuple[int, int, int]:
    """How often the marked bid is the lowest, and the highest, and in how many auctions."""
    bid = pl.col("bid")
    auctions = (
        pl.DataFrame(
            {
                "key": sample.key,
                "bid": sample.bid,
                "won": sample.bid.set(~marks.fill_null(False), None),
            }
        )
        .group_by("key")
        .agg(low=bid.min(), high=bid.max(), won=pl.min("won"), also=pl.max("won"))
        .filter(pl.col("low") < pl.col("high"), pl.col("won") == pl.col("also"))
    )
    lowest, highest = (int((auctions["won"] == auctions[end]).sum()) for end in ("low", "high"))
    return lowest, highest, auctions.height
