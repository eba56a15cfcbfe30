"""The ranks at which quantile functions are held and shown."""

from collections.abc import Sequence

import numpy as np
import scipy

from estimation.arrays import FloatArray


def fine_in_tails(cells: int) -> FloatArray:
    """The edges of so many cells from 0 to 1, which narrow towards both ends."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2)


RANKS = fine_in_tails(400)  # so many cells price uniform values to within 5e-5
MIDDLE_RANKS: FloatArray = (RANKS[1:] + RANKS[:-1]) / 2
RANK_MASSES: FloatArray = np.gradient(RANKS)
PERCENTILES: FloatArray = np.arange(1, 100) / 100
# Values above this rank rest on the few best bids, where the density of bids is near zero.
TRUSTED_RANK = 0.95


def ironed(curves: FloatArray, weights: FloatArray = RANK_MASSES) -> FloatArray:
    """The nearest non-decreasing curve to each row, by weighted least squares."""
    rising = curves.copy()
    for i in np.flatnonzero((np.diff(curves) < 0).any(axis=1)):
        rising[i] = scipy.optimize.isotonic_regression(curves[i], weights=weights).x
    return rising


def mixture(quantiles: Sequence[FloatArray], weights: Sequence[float]) -> FloatArray:
    """Row by row, the quantiles at `RANKS` of a mixture of distributions."""
    if len(quantiles) == 1:
        return quantiles[0]
    shares, mixed = np.array(weights) / sum(weights), np.empty_like(quantiles[0])
    for i, rows in enumerate(np.stack(quantiles, axis=1)):
        points = np.sort(np.concatenate([rows.min(axis=0), shares @ rows, rows.max(axis=0)]))
        below = shares @ [np.interp(points, row, RANKS) for row in rows]
        mixed[i] = np.interp(RANKS, below, points)
    return mixed


def has_heavy_tail(values: FloatArray) -> bool:
    """Whether the top hundredth weighs more than under a power law that just has a variance.

    The weight is its part of the mean excess of values over their median, there about a sixth.
    """
    excess = np.diff(values) * (1 - MIDDLE_RANKS)
    return bool(excess[MIDDLE_RANKS > 0.99].sum() > excess[MIDDLE_RANKS > 0.5].sum() / 6)
