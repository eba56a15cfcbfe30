"""Bids in several currencies, brought into one."""

import polars as pl

from estimation.data.matching import spelling
from estimation.data.names import folded
from estimation.data.remarks import suggestion
from estimation.data.table import TypedTable
from estimation.errors import InputError, listing, quote
from estimation.suggestions import Suggestion

_MOST_OFFERED = 50


def in_one_currency(table: TypedTable) -> TypedTable:
    """Bids are converted, and so are reserves, floors and any column X beside an X_currency."""
    roles = table.roles
    if roles.currency is None:
        return table
    labels = {folded(name): name for name in table.columns.columns}
    labelled = {
        column.name: labels[key]
        for column in table.columns
        if column.dtype.is_numeric() and (key := f"{folded(column.name)}_currency") in labels
    }
    if not table.description.rates:
        used = [table.columns[roles.currency].filter(table.has_bid)]
        used += [table.columns[label].drop_nulls() for label in labelled.values()]
        if pl.concat([spelling(cells.cast(pl.String)) for cells in used]).n_unique() == 1:
            return table

    unpriced = _rates(table, roles.currency, table.has_bid).is_null() & table.has_bid
    unusable = table.by_auction(unpriced, pl.col("value").any())
    if unusable.all():
        raise InputError(
            "missing_rate",
            "Every auction has a bid in a currency whose rate is null. Put the rates into `rates`.",
        )
    table = table.without(
        unusable,
        "currency_without_rate",
        "{} rows were left out, because their auctions have a bid in a currency whose rate is "
        "null. Give that rate in `rates` to use them.",
        "rates",
    )
    rate = _rates(table, roles.currency, table.has_bid)
    converted = dict.fromkeys(roles.bid, rate)
    highest, lowest = (table.by_auction(rate, e) for e in (pl.max("value"), pl.min("value")))
    for name in filter(None, (roles.reserve, roles.floor)):
        if name not in labelled:
            _check_limit(table, name, (highest != lowest).fill_null(False))
            converted[name] = rate.fill_null(highest)
    for name, label in labelled.items():
        converted[name] = _rates(table, label, table.columns[name].is_not_null())
    untouched = [
        column.name
        for column in table.columns
        if column.dtype.is_numeric()
        and column.name not in (*converted, *roles.auction, roles.bidder, roles.n_bidders)
    ]
    table.remarks.flag(
        table.places.rows.filter(table.has_bid & (rate != 1)),
        "currency_converted",
        f"In {{}} rows, {listing(converted)} were multiplied by `rates`."
        + f" Other columns were not: {listing(untouched)}." * bool(untouched),
    )
    return table.with_columns(
        *(table.columns[name].cast(pl.Float64) * by for name, by in converted.items())
    )


def offer_rates(currencies: pl.Series, known: dict[str, float | None] | None) -> list[Suggestion]:
    """The file does not tell the rates, so those that are not known are left as null."""
    counts = currencies.cast(pl.String).drop_nulls().alias("code").value_counts()
    codes = counts.sort("count", "code", descending=[True, False])["code"]
    codes = codes.filter(spelling(codes).is_first_distinct())
    if not 0 < len(codes) <= _MOST_OFFERED:
        return []
    rates = dict(known or {codes[0]: 1})
    listed = spelling(pl.Series(list(rates)))
    unknown = codes.filter(~spelling(codes).is_in(listed.implode()))
    reason = (
        f"Put the rate of {listing(unknown)} in place of null. As it stands, this leaves out every "
        "auction that has such a bid."
    )
    rates |= dict.fromkeys(unknown)
    return [suggestion(reason, currency=currencies.name.strip(), rates=rates)]


def _rates(table: TypedTable, name: str, needed: pl.Series) -> pl.Series:
    """Each row's rate, by the currency in column `name`."""
    given, cells = table.description.rates or {}, table.columns[name].cast(pl.String)
    codes = spelling(pl.Series(list(given), dtype=pl.String))
    if codes.is_duplicated().any():
        raise InputError("invalid_field", "`rates` has a currency twice. Give each one rate.")
    values = cells.drop_nulls().unique()
    known = spelling(values).is_in(codes.implode())
    lacking = needed & ~cells.is_in(values.filter(known).implode()).fill_null(False)
    if len(wrong := lacking.arg_true()):
        place, cell = f"In column {quote(name)}, {table.places.name(wrong[0])}", cells[wrong[0]]
        if cell is None:
            raise InputError(
                "missing_rate",
                f"{place}: an amount has no currency. Fill it in, or use `fill_down` or "
                "`drop_rows`.",
            )
        offers = offer_rates(cells.alias(table.roles.currency or name), dict(given))
        raise InputError(
            "missing_rate",
            f"{place}: `rates` has no rate for {quote(cell)}. Give one for each of "
            f"{listing(values.sort())}, with 1 for the currency that results should be in.",
            offers,
        )
    rates = pl.Series(list(given.values()), dtype=pl.Float64, strict=False)
    return cells.replace_strict(
        values, spelling(values).replace_strict(codes, rates, default=None), default=None
    ).cast(pl.Float64)


def _check_limit(table: TypedTable, name: str, mixed: pl.Series) -> None:
    """One reserve or floor beside bids in two currencies could be in either."""
    same = table.by_auction(table.columns[name], pl.min("value") == pl.max("value"))
    if len(unclear := (mixed & same).arg_true()):
        raise InputError(
            "ambiguous_currency",
            f"In column {quote(name)}, {table.places.name(unclear[0])}: one amount stands beside "
            f"bids in several currencies. Add a column {quote(name + '_currency')} with its own.",
        )
