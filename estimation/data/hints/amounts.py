"""Bids that are not amounts in one currency, or that lie below a floor."""

import polars as pl

from estimation.data.hints import words
from estimation.data.hints.evidence import Evidence
from estimation.data.hints.roles import Profile, offer_roles
from estimation.data.hints.words import mentions
from estimation.data.matching import spelling
from estimation.data.meaning.currency import offer_rates
from estimation.data.names import plain_words
from estimation.data.remarks import suggestion
from estimation.errors import listing, quote


def counter(evidence: Evidence) -> None:
    """A column that is called Bid and numbers the bids."""
    table = evidence.table
    if table.given.bid or not evidence.is_long or not Profile(evidence.bid.head(1000)).is_counter:
        return
    if offers := offer_roles(table.columns, (), table.given):
        table.remarks.warn(
            "bids_look_like_numbering",
            f"Column {quote(evidence.bid.name)} counts 1, 2, 3 down the rows, and was read as the "
            "amounts. Set `bid` to the column that holds them.",
            *offers,
        )


def currencies(evidence: Evidence) -> None:
    table = evidence.table
    if table.given.currency is not None:
        return
    codes, found = set(words.CURRENCY_CODES.split()), []
    if codes & set(plain_words(evidence.bid.name).upper().split()):  # such as bid_usd
        return
    for column in evidence.free:
        values = evidence.levels.get(column.name, [])
        coded = 2 * sum(value.upper() in codes for value in values) > len(values)
        if values and (coded or mentions(column.name, words.CURRENCY)):
            found.append(column)
    if not found:
        return
    # With several such columns, the bids' own is named after them or has the shortest name.
    own = min(found, key=lambda c: (not mentions(c.name, "bid|offer"), len(c.name)))
    labels = [c for c in found if c is own or c.name.lower().endswith("_currency")]
    used = pl.concat([column.filter(table.has_bid).drop_nulls() for column in labels])
    distinct = used.unique().sort()
    if spelling(distinct).n_unique() > 1:
        table.remarks.warn(
            "mixed_currencies",
            f"The amounts are in {listing(distinct)} according to "
            f"{listing(c.name for c in labels)}, and"
            " were compared as if in one currency. Set `currency` and `rates`.",
            *offer_rates(used.alias(own.name), None),
        )


def percentages(evidence: Evidence) -> None:
    table, bid = evidence.table, evidence.bid
    given = table.given
    if given.percent_of is not None or given.discount_from is not None:
        return
    small = bool((bid.abs() <= 100).all())
    discount = small and mentions(bid.name, words.DISCOUNT)
    named = "%" in bid.name or mentions(bid.name, words.PERCENT)
    if not (table.percent or discount or (named and (bid.abs() <= 300).all())):
        return
    reserve = [table.columns[table.roles.reserve]] if table.roles.reserve else []
    prices = [*evidence.named(words.BASE_PRICE, numeric=True), *reserve]
    base = next((c.name.strip() for c in prices if (c > 100).sum() > c.count() / 2), None)
    # Prices lie near 100% of their base, and discounts far below.
    discount = discount or (small and (bid < 50).sum() > bid.count() / 2)
    offers = []
    if base and discount:
        reason = f"Read the bids as discounts from {quote(base)}; the lowest price wins."
        offers.append(suggestion(reason, discount_from=base, side="procurement"))
    if base and not mentions(bid.name, words.DISCOUNT):
        offers.append(suggestion(f"Read the bids as percent of {quote(base)}.", percent_of=base))
    message = (
        f"The bids in column {quote(bid.name)} look like percentages, and results are in the same "
        "unit. For amounts of money, set `percent_of` or `discount_from`."
    )
    if discount and given.side == "procurement":
        message += " The lowest was taken to win; if they are discounts, that is the worst bid."
        offers.append(suggestion("The highest discount wins, as in a sale.", side="sale"))
        table.remarks.warn("looks_like_discounts", message, *offers)
    else:
        table.remarks.warn("percent_bids", message, *offers)


def floors(evidence: Evidence) -> None:
    table = evidence.table
    if table.given.floor is not None or table.description.side != "procurement":
        return
    for column in evidence.named(words.FLOOR, numeric=True):
        bids = [table.columns[name] for name in table.roles.bid]
        below = pl.select(pl.any_horizontal(pl.lit(bid < column) for bid in bids)).to_series()
        # A floor is a price a little under the bids, unlike a floor area or a number of floors.
        near = (column / evidence.bid).is_between(0.5, 1.5)
        above = sum(int((bid >= column).sum()) for bid in bids)
        if near.sum() > near.count() / 2 and above > below.sum() / 4:
            table.remarks.flag(
                evidence.rows(below),
                "looks_like_floor",
                f"{{}} rows have a bid below column {quote(column.name)}, and it was counted. If "
                "such tenders are void, set `floor`.",
                suggestion(f"Bids below {quote(column.name)} are void.", floor=column.name.strip()),
            )
