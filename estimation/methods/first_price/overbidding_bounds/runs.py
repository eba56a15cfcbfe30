"""Runs of neighbouring bids, which a bootstrap draw moves as one, so that it costs less."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import group_means

# A group of N bids has this times root N runs. Rounding a share of bids to whole runs then errs by
# a twentieth of its standard error, at any rank.
_RUNS_PER_ROOT = 20
_FEWEST_RUNS = 2_000  # fewer would save little; groups of up to 1,273 bids then stay whole


def run_starts(count: int, outliers: tuple[int, int]) -> IntArray:
    """Places among so many sorted bids. Runs are shorter in the tails, and outliers stand alone."""
    angles = np.linspace(0, np.pi, max(int(_RUNS_PER_ROOT * count**0.5), _FEWEST_RUNS) + 1)
    first, last = outliers[0], count - outliers[1] - 1
    inner = np.round(first + (last - first) * (1 - np.cos(angles)) / 2).astype(np.intp)
    return np.unique(np.concatenate([np.arange(first), inner, np.arange(last, count)]))


class Runs:
    """`ordered` has each group's rows from its lowest bid up, and `starts` places among them.

    `rows` has the middle bid of each run, and `members` each group's runs.
    """

    def __init__(
        self, lots: Homogenised, ordered: Sequence[IntArray], starts: Sequence[IntArray]
    ) -> None:
        pairs = zip(ordered, starts, strict=True)
        lengths = np.concatenate([np.diff(own, append=len(rows)) for rows, own in pairs])
        order, run = np.concatenate(ordered), np.repeat(np.arange(len(lengths)), lengths)
        self.rows: IntArray = order[np.cumsum(lengths) - 1 - lengths // 2]
        self.members = np.split(np.arange(len(lengths)), np.cumsum([*map(len, starts)])[:-1])
        self._lots, self._bids = lots, lots.bids()[self.rows]
        self._covariates = group_means(run) @ lots.design.matrix[order]
        self._by_auction = sparse.csr_array((np.ones(len(run)), (run, lots.sample.auction[order])))

    def bids(self, weights: FloatArray | None) -> FloatArray:
        """For the reference lot, under the regression of a draw with these weights on auctions."""
        lots = self._lots
        change = lots.slopes(weights) - lots.coefficients
        shifts = self._covariates @ change - lots.reference @ change
        return lots.scale.moved(self._bids, -lots.sign * shifts)

    def sizes(self, weights: FloatArray) -> FloatArray:
        """How many of each run's bids were drawn."""
        return np.asarray(self._by_auction @ weights)
