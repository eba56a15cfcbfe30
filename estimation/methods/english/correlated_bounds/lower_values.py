"""The distributions of the third-best value and those below it (Gandhi and Quint, theorem 4.1).

The j-th lowest of k values has as its CDF the sum over m from j to k of a(m) T(m) (equation 16):

    a(m) = (-1)^(m - j) C(m - 1, j - 1) C(k, m).

Writing each T(m) as in `top_values` cancels the remainder for every j below k. What is left is a
sum over the second-best values of the sizes j + 1 to k, so it needs no larger auction.
"""

from math import comb

import numpy as np
import polars as pl
from scipy.special import ndtri

from estimation.arrays import FloatArray
from estimation.methods.english.grid import Grid
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import lower_limit, upper_limit
from estimation.result import Findings

from .top_values import TopValues

_DEEPEST_RANK = 5  # the weights alternate and grow, and beyond it noise swamps any real sample


def second_value_weights(k: int, rank: int) -> dict[int, float]:
    """By size, the weight of its second-best value's CDF in that of this rank among k."""
    j = k - rank + 1
    a = {m: (-1) ** (m - j) * comb(m - 1, j - 1) * comb(k, m) for m in range(j, k)}
    return {n: sum(m * a[m] for m in range(j, n)) / (n * (n - 1)) for n in range(j + 1, k + 1)}


def lower_value_findings(ranked: TopValues, grid: Grid, confidence: float) -> Findings:
    """Limits add each size's binomial error in squares, since sizes are independent."""
    auctions, z = ranked.tally.auctions, ndtri((1 + confidence) / 2)
    second = ranked.bounds(ranked.tally.shares())[1]
    trials = np.array([[len(auctions.members[n])] for n in ranked.counts])
    far = Range(
        lower_limit(second.low * trials, trials, z), upper_limit(second.high * trials, trials, z)
    )
    parts = []
    for k in ranked.counts:
        for rank in range(3, min(k, _DEEPEST_RANK) + 1):
            by_size = second_value_weights(k, rank)
            if set(by_size) <= set(ranked.counts):
                weights = np.array([by_size.get(n, 0.0) for n in ranked.counts])
                cdf = second.weighted(weights)
                room = _in_squares(weights, second.low - far.low, far.high - second.high)
                limits = Range(cdf.low - room.low, cdf.high + room.high)
                columns = {"value": auctions.sign * grid.values + 0.0}
                for name, curve in (("cdf", cdf), ("ci", limits)):
                    columns |= Range(*np.clip(curve, 0, 1)).as_cdf(auctions.sign).columns(name)
                table = pl.DataFrame({"n_bidders": k, "rank": rank} | columns)
                parts.append(table.filter(grid.shown).sort("value"))
    return Findings(tables={"lower_order_statistics": pl.concat(parts)} if parts else {})


def _in_squares(weights: FloatArray, down: FloatArray, up: FloatArray) -> Range:
    squares = Range(-(down**2), up**2).weighted(weights * np.abs(weights))
    return Range(np.sqrt(-squares.low), np.sqrt(squares.high))
