"""The table between typing its cells and making a dataset of it."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from estimation.data.description import Description
from estimation.data.places import Places
from estimation.data.remarks import Remarks
from estimation.data.roles import Roles
from estimation.errors import InputError

# A greater number of bidders is read as this: far past the limit, but safe from overflow.
GREATEST_COUNT = 2**31


@dataclass(frozen=True)
class TypedTable:
    """`given` is what the user sent, and `description` the same with roles and defaults filled in.

    `percent` says that the bids were written with a percent sign.
    """

    columns: pl.DataFrame
    places: Places
    roles: Roles
    given: Description
    description: Description
    guessed: dict[str, Any]
    remarks: Remarks
    percent: bool = False

    @property
    def keys(self) -> list[pl.Series]:
        """What tells auctions apart."""
        return [self.columns[name] for name in self.roles.auction] or [self.places.rows]

    @property
    def has_bid(self) -> pl.Series:
        present = (pl.col(name).is_not_null() for name in self.roles.bid)
        return self.columns.select(pl.any_horizontal(present)).to_series()

    def by_auction(self, values: pl.Series, summary: pl.Expr) -> pl.Series:
        """`summary` of the column `value` over each row's auction."""
        keys = {f"key_{k}": key for k, key in enumerate(self.keys)}
        return pl.DataFrame(keys | {"value": values}).select(summary.over(*keys)).to_series()

    def with_columns(self, *columns: pl.Series) -> "TypedTable":
        return replace(self, columns=self.columns.with_columns(columns))

    def take(self, positions: pl.Series) -> "TypedTable":
        places = Places(self.places.frame[positions])
        return replace(self, columns=self.columns[positions], places=places)

    def without(self, flags: pl.Series, code: str, finding: str, field: str) -> "TypedTable":
        """Leave out the flagged rows and count them; `field` is what asked for it."""
        if flags.all():
            raise nothing_left(field)
        self.remarks.leave_out(self.places.rows.filter(flags), code, finding)
        return self.take((~flags).arg_true()) if flags.any() else self


def nothing_left(field: str) -> InputError:
    return InputError("no_bids", f"`{field}` leaves no bid. Correct it, or leave it out.")
