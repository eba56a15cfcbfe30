"""Bounds on the distributions of the two best values, when values share an unobserved shock.

Bids bound the CDF S(n) of the second-best of n values. With exogenous entry the CDF T(m) of the
best of m follows from larger auctions, up to a remainder:

    T(m) = the sum over n from m + 1 to M of m / (n (n - 1)) S(n) + (m / M) T(M).

T(M) is at least what independence implies for S(M), and at most the CDF of the winning bid.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.methods.english.auctions import Auctions, Statistic
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import Tally, order_cdf, parent_cdf


@dataclass(frozen=True)
class TopValues:
    """Ranges have a row for each of `counts`, and a column for each value.

    Row m of `chain` holds the weights of the sum above, and of `remainder` the weight on T(M).
    """

    tally: Tally
    counts: list[int]
    chain: FloatArray
    remainder: FloatArray

    def bounds(self, shares: FloatArray) -> tuple[Range, Range]:
        """The best and the second-best value, from shares of the tally."""
        own, second = self._by_own_auctions(shares)
        top = (self.chain @ s + self.remainder @ t for s, t in zip(second, own, strict=True))
        return Range(*np.clip(list(top), 0, 1)), second

    def margin(self, mix: FloatArray, k: float) -> Range:
        """How far the average best value's bounds move at k standard errors of the shares.

        Unlike a bootstrap, this sees the error of a share of 0 or 1. Auctions of different sizes
        are independent, so their effects add in squares.
        """
        own, second = self._by_own_auctions(self.tally.shares())
        far_own, far_second = self._by_own_auctions(self.tally.limits(k))
        moves = (mix @ self.chain)[:, None] * np.subtract(far_second, second)
        moves += (mix @ self.remainder)[:, None] * np.subtract(far_own, own)
        return Range(*np.sqrt((moves**2).sum(axis=1)))

    def _independent(self, second: FloatArray) -> FloatArray:
        """The CDF of independent values that gives each row of second-best values."""
        return np.array(
            [parent_cdf(row, order_cdf(n, 2)) for n, row in zip(self.counts, second, strict=True)]
        )

    def _by_own_auctions(self, shares: FloatArray) -> tuple[Range, Range]:
        auctions, n = self.tally.auctions, np.array(self.counts)[:, None]
        second_low, second_high, top_high, *sealed = shares.reshape(-1, len(n), shares.shape[1])
        if 2 not in auctions.ranks(2):
            parent = top_high ** (1 / n)
            second_high = np.maximum(n * parent ** (n - 1) - (n - 1) * top_high, top_high)
        top_low = (
            sealed[0] if sealed else np.minimum(self._independent(second_low) ** n, second_low)
        )
        return Range(top_low, top_high), Range(second_low, second_high)


def bound_top_values(auctions: Auctions, values: FloatArray, *, exogenous: bool) -> TopValues:
    """Sealed bids show the best value, and endogenous entry makes other sizes irrelevant."""
    counts = list(auctions.members)
    kinds = [(2, False), (2, True), (1, True)] + [(1, False)] * auctions.sealed
    tally = Tally(auctions, [[Statistic(n, *kind)] for kind in kinds for n in counts], values)
    chain, remainder = np.zeros((2, len(counts), len(counts)))
    for row, m in enumerate(counts):
        last = row
        while exogenous and not auctions.sealed and counts[last] + 1 in auctions.members:
            last += 1
            chain[row, last] = m / (counts[last] * (counts[last] - 1))
        remainder[row, last] = m / counts[last]
    return TopValues(tally, counts, chain, remainder)
