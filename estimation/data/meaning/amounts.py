"""Unit prices, percentages and discounts as amounts of money."""

import polars as pl

from estimation.data.table import TypedTable
from estimation.errors import InputError, quote


def with_quantities(table: TypedTable) -> TypedTable:
    name = table.roles.quantity
    return (
        table
        if name is None
        else _times(table, name, "quantity", [table.columns[bid] for bid in table.roles.bid])
    )


def from_percentages(table: TypedTable) -> TypedTable:
    """A spreadsheet stores 27% as 0.27, so bids that are all that small are taken for shares."""
    roles = table.roles
    base, field = roles.percent_of, "percent_of"
    if roles.discount_from:
        base, field = roles.discount_from, "discount_from"
    if base is None:
        return table
    bids = [table.columns[name] for name in roles.bid]
    whole = 100
    if not table.percent and all(
        (bid.abs() <= (1 if roles.discount_from else 3)).all() for bid in bids
    ):
        whole = 1
        table.remarks.warn(
            "shares_assumed",
            f"The bids are all so small that `{field}` read them as shares: 0.25 is 25%. If they "
            "are percentages, write them with a percent sign.",
        )
    if roles.discount_from:
        for bid in bids:
            if len(wrong := (bid > whole).arg_true()):
                raise InputError(
                    "invalid_discount",
                    f"In column {quote(bid.name)}, {table.places.name(wrong[0])}: "
                    f"{bid[wrong[0]]:g} is a discount of more than 100%. Correct it, or leave out "
                    "`discount_from` if the bids are amounts.",
                )
        bids = [(whole - bid).alias(bid.name) for bid in bids]
    return _times(table, base, field, bids, whole)


def _times(
    table: TypedTable, name: str, field: str, bids: list[pl.Series], per: int = 1
) -> TypedTable:
    factor = table.columns[name]
    if len(unknown := (factor.is_null() & table.has_bid).arg_true()):
        raise InputError(
            "missing_amount",
            f"In column {quote(name)}, {table.places.name(unknown[0])}: the cell is empty, and "
            f"`{field}` needs it for every bid. Fill it in, or leave such rows out with "
            "`drop_rows`.",
        )
    return table.with_columns(*(bid * factor / per for bid in bids))
