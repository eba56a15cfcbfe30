"""Binomial participation: the reserve screens each of n bidders out with one probability, F(r).

Auctions without a bid are not in the data, so the count of bids is binomial given at least one.
"""

import numpy as np
from scipy.special import gammaln

from estimation.arrays import FloatArray, IntArray

from .cells import indicator, shares

LEAST_SCREENING, MOST_SCREENING = 1e-9, 0.99
_GRID = np.linspace(0, MOST_SCREENING, 991)


class CountLaw:
    """P(count | n, count > 0) for fixed counts (rows) and numbers of bidders (columns)."""

    def __init__(self, counts: IntArray, bidders: IntArray) -> None:
        self._counts, self._bidders = counts, bidders
        absent = bidders - counts[:, None]
        ways = gammaln(bidders + 1) - gammaln(counts + 1)[:, None] - gammaln(np.abs(absent) + 1)
        self._ways = np.where(absent >= 0, np.exp(ways), 0)
        self._absent = np.maximum(absent, 0)

    def __call__(self, screening: FloatArray) -> FloatArray:
        """A matrix for each screening probability."""
        out = screening[:, None]
        absent = (out ** np.arange(self._bidders.max() + 1))[:, self._absent]
        present = ((1 - out) ** self._counts)[:, :, None]
        return np.asarray(self._ways * absent * present / (1 - out**self._bidders)[:, None, :])


def fit_screening(
    auctions: FloatArray, tops: IntArray, bidders: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The screening probability that best explains an unrestricted estimate, and the residuals.

    `auctions` is by table, group of counts and class. `tops` has the largest count of each group
    but the last. A count above its class's number of bidders says nothing about screening, and
    shows only in the residuals.
    """
    whole = np.round(bidders).astype(np.intp)
    counts = np.arange(1, whole.max() + 1)
    groups = indicator(np.searchsorted(tops, counts), len(tops) + 1)
    laws = groups.T @ CountLaw(counts, whole)(_GRID)
    scores = auctions.reshape(len(auctions), -1) @ np.log(laws + 1e-12).reshape(len(_GRID), -1).T
    best = scores.argmax(axis=1)
    observed = shares(auctions, (1, 2))
    expected = laws[best] * observed.sum(axis=1, keepdims=True)
    return _GRID[best], residuals(observed, expected, auctions.sum(axis=(1, 2)))


def residuals(observed: FloatArray, expected: FloatArray, auctions: FloatArray) -> FloatArray:
    """Differences of shares on Pearson's scale, in a form that empty cells do not upset."""
    pad = 1 / auctions[:, None, None]
    differences: FloatArray = 2 * (np.sqrt(observed + pad) - np.sqrt(expected + pad))
    return differences.reshape(len(observed), -1)
