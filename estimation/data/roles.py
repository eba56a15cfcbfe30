"""Which column plays which part."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimation.data.description import Description
from estimation.data.names import columns_in, find_column, match_column
from estimation.errors import InputError, listing, quote

# Unlike the other roles, these are never taken from a column's name.
_AMOUNTS = ("floor", "currency", "quantity", "percent_of", "discount_from")


@dataclass(frozen=True)
class Roles:
    """With no `auction` column, each row is an auction. `file` names stacked files."""

    auction: tuple[str, ...]
    bid: tuple[str, ...]
    bidder: str | None
    n_bidders: str | None
    reserve: str | None
    file: str | None
    floor: str | None
    currency: str | None
    quantity: str | None
    percent_of: str | None
    discount_from: str | None

    @property
    def columns(self) -> set[str]:
        single = (name for name in vars(self).values() if isinstance(name, str))
        return {*self.auction, *self.bid, *single}

    def fields(self) -> dict[str, str | None]:
        single = {role: getattr(self, role) for role in ("bidder", "n_bidders", "reserve")}
        return {
            "auction": ",".join(map(str.strip, self.auction)) or None,
            "bid": ",".join(map(str.strip, self.bid)),
        } | {role: name and name.strip() for role, name in single.items()}


class MissingRoleError(LookupError):
    """No column has this name. Whoever holds the table can say which one may be meant."""

    def __init__(self, role: str, name: str) -> None:
        super().__init__(role)
        self.role, self.name = role, name


def assign_roles(
    columns: Sequence[str], no_bids: Sequence[str], file: str | None, description: Description
) -> Roles:
    """An empty field means that no column has the role, whatever the columns are called."""
    wide = description.layout == "wide"

    def find(name: str, role: str) -> str:
        if (found := match_column(name, columns)) is None:
            raise MissingRoleError(role, name)
        return found

    def one(role: str) -> str | None:
        name = getattr(description, role)
        if name is None:
            return match_column(role, columns)
        return find(name, role) if name else None

    def several(role: str) -> tuple[str, ...]:
        names = columns_in(getattr(description, role) or role, columns)
        return tuple(find(name, role) for name in names)

    row_is_auction = wide or description.observed == "winning_bid"
    named = description.auction or (
        description.auction is None and match_column("auction", columns)
    )
    auction = several("auction") if named or not row_is_auction else ()
    bidder, n_bidders, reserve = None if wide else one("bidder"), one("n_bidders"), one("reserve")
    others = [name for name in (*auction, bidder, n_bidders, reserve) if name]
    amounts = {
        role: find_column(name, columns, field=role)
        if (name := getattr(description, role))
        else None
        for role in _AMOUNTS
    }
    if wide and not description.bid:
        filters = [*(description.keep_rows or ()), *(description.drop_rows or ())]
        taken = {*others, *no_bids, file, *amounts.values()}
        taken |= {match_column(name, columns) for name in filters}
        bid = tuple(name for name in columns if name not in taken)
    else:
        bid = several("bid")
    if not bid or (len(bid) > 1 and not wide):
        raise InputError(
            "invalid_field",
            "`bid` must name one column, or with `layout` set to wide one or more. The file's "
            f"columns are {listing(columns)}.",
        )
    _check_fields(description)
    used = [*others, *bid]
    # A reserve is often the price that discounts are taken from, so that column may serve twice.
    used += [n for role, n in amounts.items() if n and (n != reserve or role in _AMOUNTS[:3])]
    for name in used:
        if used.count(name) > 1:
            raise InputError(
                "invalid_field", f"Column {quote(name)} is named twice. Give each column one role."
            )
    return Roles(auction, bid, bidder, n_bidders, reserve, file, **amounts)


def _check_fields(description: Description) -> None:
    for clash, message in (
        (
            description.layout == "wide" and description.bidder,
            "`bidder` needs a row for each bid. Leave it out in the wide layout.",
        ),
        (
            description.percent_of and description.discount_from,
            "A bid is a percentage or a discount. Give `percent_of` or `discount_from`, not both.",
        ),
        (
            description.rates and not description.currency,
            "`rates` needs each bid's currency. Set `currency` to the column that holds it.",
        ),
    ):
        if clash:
            raise InputError("invalid_field", message)
