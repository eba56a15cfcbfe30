"""A table as hints look at it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from estimation.data.hints import words
from estimation.data.hints.roles import Profile
from estimation.data.table import TypedTable

_ROWS = 50_000  # enough for any share that a hint compares
_LEVELS = 2_000


@dataclass(frozen=True)
class Evidence:
    table: TypedTable

    @cached_property
    def key(self) -> pl.Series:
        """A number for each row's auction."""
        return pl.DataFrame(self.table.keys).hash_rows().alias("key")

    @cached_property
    def sample(self) -> "Evidence":
        """Some whole auctions of a long table."""
        step = len(self.key) // _ROWS
        if step < 2:
            return self
        some = (self.key % step == self.key[0] % step).arg_true().head(2 * _ROWS)
        return Evidence(self.table.take(some))

    @property
    def bid(self) -> pl.Series:
        return self.table.columns[self.table.roles.bid[0]]

    @property
    def is_long(self) -> bool:
        return self.table.description.layout == "long"

    @cached_property
    def free(self) -> list[pl.Series]:
        """The columns without a role."""
        taken = self.table.roles.columns
        return [column for column in self.table.columns if column.name not in taken]

    @cached_property
    def bidder(self) -> str | None:
        """The bidder's column, or else one that is named like it."""
        if self.table.roles.bidder or not self.is_long:
            return self.table.roles.bidder
        return next((c.name for c in self.free if words.telling(c.name, words.BIDDER)), None)

    @cached_property
    def _distinct(self) -> dict[str, pl.Series]:
        return {}

    def distinct(self, name: str) -> pl.Series:
        if name not in self._distinct:
            self._distinct[name] = self.table.columns[name].unique().drop_nulls().sort()
        return self._distinct[name]

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        """The values of each column of text without a role that has few."""
        return {
            column.name: values.to_list()
            for column in self.free
            if column.dtype == pl.String
            and column.head(5 * _LEVELS).n_unique() <= _LEVELS
            and len(values := self.distinct(column.name)) <= _LEVELS
        }

    def named(self, pattern: str, *, numeric: bool = False) -> Iterator[pl.Series]:
        """The columns without a role whose names mention the pattern."""
        for column in self.free:
            if words.mentions(column.name, pattern) and (column.dtype.is_numeric() or not numeric):
                yield column

    def varies(self, name: str) -> float:
        """The share of auctions of several rows in which the column differs."""
        return Profile(self.sample.table.columns[name]).varies_within(self.sample.key)

    def rows(self, flags: pl.Series) -> pl.Series:
        return self.table.places.rows.filter(flags.fill_null(False))
