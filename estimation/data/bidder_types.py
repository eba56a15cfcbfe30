"""Sorting bidders into a few types, by a column of types or of bidders' names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample
from estimation.errors import InputError, listing, quote, suggest

MOST_TYPES = 6
_FEWEST_BIDS = 30  # place a type's median within about a quarter of the spread of its bids
_OTHERS = "others"


@dataclass(frozen=True)
class BidderTypes:
    """`names` begin with the commonest. The last stands for `pooled` labels, if there are any."""

    names: tuple[str, ...]
    of_bid: IntArray
    pooled: int = 0

    @classmethod
    def of(cls, sample: Sample, column: str | None) -> "BidderTypes":
        """Frequent labels get a type each, and the rest share one."""
        if column is None:
            return cls(("all",), np.zeros(len(sample), dtype=np.intp))
        labels = type_labels(sample, column)
        # Bids break ties, so that the order does not depend on what the types are called.
        ranked = (
            pl.DataFrame({"label": labels, "bid": sample.bid})
            .group_by("label")
            .agg(pl.len(), pl.median("bid"))
            .sort("len", "bid", "label", descending=True)
        )
        own = min(int((ranked["len"] >= _FEWEST_BIDS).sum()), MOST_TYPES - 1)
        own += ranked.height == own + 1
        names = ranked["label"].head(own).to_list()
        codes = labels.replace_strict(names, range(own), default=own, return_dtype=pl.Int64)
        rest = [_OTHERS + "*" * (_OTHERS in names)] * (ranked.height > own)
        return cls((*names, *rest), codes.to_numpy(), ranked.height - own)

    def mixes(self, sample: Sample) -> tuple[IntArray, IntArray]:
        """The distinct counts of each type in an auction, and each auction's row among them."""
        cells = sample.auction * len(self.names) + self.of_bid
        counts = np.bincount(cells, minlength=sample.auctions * len(self.names))
        mixes, of_auction = np.unique(
            counts.reshape(sample.auctions, -1), axis=0, return_inverse=True
        )
        return mixes, of_auction


def type_labels(sample: Sample, column: str) -> pl.Series:
    """As text, with whole numbers written without a point."""
    labels = sample.column(column, option="bidder_type")
    if labels.dtype.is_float():
        return labels.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return labels.cast(pl.String)


def find_type(name: str, types: Sequence[str], option: str) -> int:
    """The position of the type with this name, in any case if that leaves no doubt."""
    near = [k for k, each in enumerate(types) if each.casefold() == name.casefold()]
    if name in types or len(near) == 1:
        return types.index(name) if name in types else near[0]
    raise InputError(
        "invalid_option",
        f"`{option}` names {quote(name)}, which is not a type of bidder here."
        f"{suggest(name, types)} Choose among {listing(types)}.",
    )


def by_type(numbers: Mapping[str, float], types: Sequence[str], option: str) -> FloatArray:
    """0 for the types that are not named."""
    found = np.zeros(len(types))
    for name, number in numbers.items():
        found[find_type(name, types, option)] = number
    return found
