"""The scale on which lots differ by a shift: log prices, or prices if heterogeneity is additive."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice


@dataclass(frozen=True)
class Scale:
    """Maps a sale's prices, which are negative if reflected from procurement, to rising levels."""

    multiplicative: bool
    sign: int

    def level(self, prices: FloatArray) -> FloatArray:
        return self.sign * np.log(self.sign * prices) if self.multiplicative else prices

    def price(self, levels: FloatArray) -> FloatArray:
        return self.sign * np.exp(self.sign * levels) if self.multiplicative else levels

    def moved(self, prices: FloatArray, shift: FloatArray) -> FloatArray:
        """Prices whose level is higher by `shift`."""
        return prices * np.exp(self.sign * shift) if self.multiplicative else prices + shift


def scale_of(lots: Homogenised) -> Scale:
    return Scale(lots.multiplicative, lots.sign)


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


def outlier_notices(count: int) -> list[Notice]:
    message = f"Bids far from all the rest take no part in the curves ({count:,} in all)."
    return [Notice(code="outlying_bids", message=message, count=count)] if count else []
