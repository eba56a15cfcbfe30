"""The bids that one job uses, with an account of those that it does not."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl
from numpy.typing import NDArray

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.dataset import if_read
from estimation.data.description import Description
from estimation.data.dropped import Dropped
from estimation.data.names import find_column, match_column
from estimation.data.numbers import UnreadableError, parse_numbers
from estimation.errors import InputError, quote
from estimation.notices import Notice
from estimation.result import SampleCount

ArrayT = TypeVar("ArrayT", bound=NDArray[Any])

_EXAMPLES = 5
_ROLES = {"n_bidders": "n_bidders", "reserve": "reserve", "auction": "auction_id"}


def read_only(array: ArrayT) -> ArrayT:
    """For what is computed once and then shared, so that no user of it can spoil another's."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Sample:
    """Bids grouped by auction, from worst to best within each. Arrays have one entry per bid."""

    bids: pl.DataFrame
    columns: pl.DataFrame
    description: Description
    dropped: tuple[Dropped, ...] = field(default=())
    # The average lot by covariate, where it must not change with the bids that are dropped.
    average_lot: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    # The study reads only its models' fits and tests, so they need not tabulate their curves.
    tabulated: bool = field(default=True, kw_only=True)

    def __len__(self) -> int:
        return self.bids.height

    @cached_property
    def shared(self) -> dict[Hashable, Any]:
        """Covariates and regressions of these bids, which the checks and a study's models share."""
        return {}

    @cached_property
    def bid(self) -> FloatArray:
        """In the file's own units and sign; NaN where missing."""
        return self.bids["bid"].to_numpy()

    @property
    def has_reserve(self) -> bool:
        """Whether any auction has one."""
        return bool(self.bids["reserve"].count())

    @cached_property
    def reserve(self) -> FloatArray:
        """NaN where there is none."""
        if not self.has_reserve:
            return np.broadcast_to(np.nan, len(self))
        return self.bids["reserve"].to_numpy()

    @cached_property
    def n_bidders(self) -> IntArray:
        """0 where not recorded. Dropping a bid leaves its auction's number as it was."""
        return self.bids["n_bidders"].to_numpy()

    @cached_property
    def auction(self) -> IntArray:
        """Each bid's auction, numbered 0, 1, ... without gaps."""
        codes = self.bids["auction"].to_numpy()
        if len(codes) and (codes[0], codes[-1]) == (0, self.auctions - 1):
            return codes.astype(np.intp, copy=False)
        return np.repeat(np.arange(self.auctions), self.sizes)

    @cached_property
    def starts(self) -> IntArray:
        """The position of each auction's first bid: `array[starts]` has one entry per auction."""
        codes = self.bids["auction"].to_numpy()
        return np.flatnonzero(np.append(len(codes) > 0, codes[1:] != codes[:-1]))

    @cached_property
    def sizes(self) -> IntArray:
        """How many bids each auction has here."""
        return np.diff(self.starts, append=len(self))

    @cached_property
    def turnout(self) -> FloatArray:
        """How many of each auction's bids are not missing."""
        missing = np.bincount(self.auction[np.isnan(self.bid)], minlength=self.auctions)
        return read_only((self.sizes - missing).astype(float))

    @cached_property
    def clusters(self) -> IntArray | None:
        """Each auction's cluster, numbered from 0, unless auctions are independent."""
        if "cluster" not in self.bids.columns:
            return None
        return np.unique(self.bids["cluster"].to_numpy()[self.starts], return_inverse=True)[1]

    @cached_property
    def best(self) -> IntArray:
        """The position of each auction's best bid."""
        return read_only(self.starts + self.sizes - 1)

    @property
    def is_best(self) -> BoolArray:
        """Flags each auction's best bid, and any that tie with it."""
        return np.asarray(self.bid == self.bid[self.best][self.auction])

    @property
    def auctions(self) -> int:
        return len(self.starts)

    @cached_property
    def paid(self) -> FloatArray:
        """What each auction fetched: the best bid, or in a second-price auction the next."""
        paid = self.bid[self.best]
        if self.description.mechanism == "second_price" and self.description.observed == "all_bids":
            sign = self.description.sign
            second = np.where(self.sizes > 1, sign * self.bid[self.best - 1], np.nan)
            paid = sign * np.minimum(np.fmax(second, sign * self.reserve[self.best]), sign * paid)
        return read_only(paid)

    def rows_of(self, auctions: IntArray) -> IntArray:
        """The positions of these auctions' bids."""
        sizes = self.sizes[auctions]
        ends = np.cumsum(sizes)
        return np.repeat(self.best[auctions] + 1 - ends, sizes) + np.arange(sizes.sum())

    def anywhere_in_auction(self, flags: BoolArray) -> BoolArray:
        """Spread a flag on a bid to all the bids of its auction."""
        flagged = np.zeros(self.auctions, dtype=bool)
        flagged[self.auction[flags]] = True
        return flagged.take(self.auction)

    def column(self, name: str, *, option: str) -> pl.Series:
        """The file's column of this name, or else the role of this name."""
        if name in _ROLES and match_column(name, self.columns.columns) is None:
            return if_read(self.bids[_ROLES[name]], role=True).alias(name)
        return if_read(self.columns[find_column(name, self.columns.columns, field=option)])

    def numbers(self, name: str, *, option: str) -> FloatArray:
        """A column that must be numeric; NaN where missing."""
        column = self.column(name, option=option)
        if column.dtype != pl.String:
            return column.cast(pl.Float64).to_numpy()
        try:
            return parse_numbers(
                column, self.description.decimal, continental=True
            ).values.to_numpy()
        except UnreadableError as error:
            raise InputError(
                error.code,
                f"`{option}` needs numbers, but in column {quote(column.name)}, data row "
                f"{self.bids['row'][error.position]:,}: {quote(column[error.position])} {error}. "
                "Correct it, upload with `decimal` or `missing` set, or use it as a category.",
            ) from None

    def drop(self, flags: BoolArray, reason: str, why: str | None) -> "Sample":
        """Leave out the flagged bids, and count them under `reason`.

        `why` completes the warning "12 bids were left out: ..."; None counts without a warning.
        `dropped.py` has the remedy for each reason.
        """
        if not flags.any():
            return self
        examples: tuple[int, ...] = ()
        if why is not None:
            examples = tuple(self.bids["row"].filter(flags).unique().bottom_k(_EXAMPLES).sort())
        kept = pl.Series(~flags)
        return replace(
            self,
            bids=self.bids.filter(kept),
            columns=self.columns.filter(kept) if self.columns.width else self.columns,
            dropped=(*self.dropped, Dropped(reason, why, int(np.count_nonzero(flags)), examples)),
        )

    def drop_auctions(self, flags: BoolArray, reason: str, why: str | None) -> "Sample":
        """As `drop`, with a flag for each auction."""
        return self.drop(flags[self.auction], reason, why) if flags.any() else self

    @property
    def winners(self) -> "Sample":
        """The best bid of each auction."""
        return self if len(self) == self.auctions else self._without_losers

    @cached_property
    def _without_losers(self) -> "Sample":
        losing = np.ones(len(self), dtype=bool)
        losing[self.best] = False
        return self.drop(losing, "losing_bid", None)

    def require_auctions(self, fewest: int, purpose: str) -> None:
        """Refuse a sample that is too small; `purpose` completes "needed ..."."""
        if self.auctions < fewest:
            lost = ", ".join(f"{count:,} {why}" for why, count in self.count().dropped.items())
            raise InputError(
                "too_few_auctions",
                f"Too few auctions: {self.auctions:,} can be used, and at least {fewest} are "
                f"needed {purpose}.{f' Bids left out: {lost}.' if lost else ''} Send more "
                "auctions, or check the `auction` and `n_bidders` columns and `where`.",
            )

    def identify(self) -> pl.DataFrame:
        """The columns that begin a table with one row per bid."""
        return self.bids.select("row", pl.col("auction_id").alias("auction"), "bid", "n_bidders")

    def in_file_order(self, table: pl.DataFrame) -> pl.DataFrame:
        """The rows of such a table that have a bid, sorted by `row`."""
        table = table.drop_nulls("bid") if table["bid"].has_nulls() else table
        rows = table["row"].to_numpy()
        present = np.zeros(rows.max(initial=0) + 1, dtype=bool)
        present[rows] = True
        ordered = np.flatnonzero(present)
        # Only a wide file has several bids in a row, and needs a real sort.
        if not 0 < len(ordered) == len(rows):
            return table.sort("row", maintain_order=True)
        gapless = ordered[-1] - ordered[0] < len(rows)
        places = rows - ordered[0] if gapless else np.cumsum(present)[rows] - 1
        others = [_placed(column, places) for column in table.drop("row")]
        return pl.DataFrame([pl.Series("row", ordered), *others])

    def count(self) -> SampleCount:
        dropped: dict[str, int] = {}
        for part in self.dropped:
            dropped[part.reason] = dropped.get(part.reason, 0) + part.count
        return SampleCount(auctions=self.auctions, bids=len(self), dropped=dropped)

    def notices(self) -> list[Notice]:
        return [part.notice() for part in self.dropped if part.why is not None]


def _placed(column: pl.Series, places: IntArray) -> pl.Series:
    """Each entry moved to its place. NumPy does that in half the time of a gather."""
    if column.has_nulls() or column.dtype not in (pl.Float64, pl.Int64, pl.Boolean):
        return column.gather(_placed(pl.Series(np.arange(len(column))), places))
    entries = column.to_numpy()
    moved = np.empty(len(entries), entries.dtype)
    moved[places] = entries
    return pl.Series(column.name, moved)
