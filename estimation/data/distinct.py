"""Each auction's different amounts. The members of a consortium each have a row for one bid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample
from estimation.data.scale import Scale


@dataclass(frozen=True)
class DistinctBids:
    """`price` is signed so that higher is better, and runs from worst to best within an auction.

    `rows` counts the bids of that amount, and `sizes` the amounts in each auction of the sample.
    Missing bids take no part, nor do those without a logarithm if the scale needs one.
    """

    price: FloatArray
    rows: IntArray
    sizes: IntArray
    scale: Scale

    @classmethod
    def of(cls, sample: Sample, multiplicative: bool) -> "DistinctBids":
        usable = sample.bid > (0 if multiplicative else -np.inf)
        sign = sample.description.sign
        price, auction = sign * sample.bid[usable], sample.auction[usable]
        new = (np.diff(price, prepend=np.nan) != 0) | (np.diff(auction, prepend=-1) != 0)
        return cls(
            price=price[new],
            rows=np.diff(np.flatnonzero(new), append=len(price)),
            sizes=np.bincount(auction[new], minlength=sample.auctions),
            scale=Scale(multiplicative, sign),
        )

    @cached_property
    def ends(self) -> IntArray:
        return np.cumsum(self.sizes)

    def level(self, prices: FloatArray) -> FloatArray:
        return self.scale.level(prices)

    def ranked(self, place: int | IntArray) -> FloatArray:
        """Each auction's price at this place, where 0 is the best; NaN if it has none."""
        return np.append(self.price, np.nan)[self._positions(place)]

    @property
    def worst(self) -> FloatArray:
        return self.ranked(np.maximum(self.sizes - 1, 0))

    def shared_by(self, place: int) -> IntArray:
        """How many rows have each auction's price at this place."""
        return np.append(self.rows, 0)[self._positions(place)]

    def prices_of(self, size: int) -> FloatArray:
        """A row for each auction with this many amounts, from best to worst."""
        places: IntArray = self.ends[self.sizes == size, None] - 1 - np.arange(size)
        return self.price[places]

    def _positions(self, place: int | IntArray) -> IntArray:
        return np.where(place < self.sizes, self.ends - 1 - place, -1)
