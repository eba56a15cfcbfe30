"""The error of the regression on covariates, as it reaches groups of bids."""

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised


def group_means(group: IntArray) -> sparse.csr_array:
    """The matrix that averages within groups numbered 0, 1, ..."""
    entries = 1 / np.bincount(group)[group]
    return sparse.csr_array((entries, (group, np.arange(len(group)))))


class RegressionError:
    """How the first-stage regression's error moves the level of each group's bids.

    Covariates are independent of what they leave over, so to first order a change in their
    coefficients shifts all bids of a group alike.
    """

    def __init__(self, lots: Homogenised, group: IntArray) -> None:
        self._lots = lots
        self.offsets: FloatArray = (
            group_means(group) @ lots.design.matrix
        ).toarray() - lots.reference

    def __call__(self, weights: FloatArray) -> FloatArray:
        """A row of shifts, one for each group, for each row of weights on auctions."""
        lots = self._lots
        change = np.broadcast_to(
            lots.slopes(weights) - lots.coefficients, (len(weights), len(lots.coefficients))
        )
        return -lots.sign * change @ self.offsets.T
