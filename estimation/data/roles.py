"""Which column plays which part."""

from collections.abc import Sequence
from dataclasses import dataclass

from estimation.data.description import Description
from estimation.data.names import find_column, match_column
from estimation.errors import InputError, listing, quote


@dataclass(frozen=True)
class Roles:
    """With no `auction` column, each row is an auction."""

    auction: tuple[str, ...]
    bid: tuple[str, ...]
    bidder: str | None
    n_bidders: str | None
    reserve: str | None

    def fields(self) -> dict[str, str | None]:
        return {
            "auction": ",".join(self.auction) or None,
            "bid": ",".join(self.bid),
            "bidder": self.bidder,
            "n_bidders": self.n_bidders,
            "reserve": self.reserve,
        }


def assign_roles(columns: Sequence[str], unnamed: Sequence[str], description: Description) -> Roles:
    """An empty field means that no column has the role, whatever the columns are called."""
    wide = description.layout == "wide"

    def one(role: str) -> str | None:
        name = getattr(description, role)
        if name is None:
            return match_column(role, columns)
        return find_column(name, columns, field=role) if name else None

    def several(role: str) -> tuple[str, ...]:
        text = getattr(description, role) or role
        names = [text] if match_column(text, columns) else text.split(",")
        return tuple(find_column(name, columns, field=role) for name in names)

    row_is_auction = wide or description.observed == "winning_bid"
    named = description.auction or (
        description.auction is None and match_column("auction", columns)
    )
    auction = several("auction") if named or not row_is_auction else ()
    bidder, n_bidders, reserve = None if wide else one("bidder"), one("n_bidders"), one("reserve")
    others = [name for name in (*auction, bidder, n_bidders, reserve) if name]
    if wide and not description.bid:
        bid = tuple(name for name in columns if name not in others and name not in unnamed)
    else:
        bid = several("bid")
    if not bid or (len(bid) > 1 and not wide):
        raise InputError(
            "invalid_field",
            "`bid` must name one column, or with `layout` set to wide one or more. The file's "
            f"columns are {listing(columns)}.",
        )
    if wide and description.bidder:
        raise InputError(
            "invalid_field", "`bidder` needs a row for each bid. Leave it out in the wide layout."
        )
    used = [*others, *bid]
    for name in used:
        if used.count(name) > 1:
            raise InputError(
                "invalid_field", f"Column {quote(name)} is named twice. Give each column one role."
            )
    return Roles(auction, bid, bidder, n_bidders, reserve)
