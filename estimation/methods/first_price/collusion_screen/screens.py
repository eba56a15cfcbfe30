"""The usual screens of one auction's bids (Imhof, Karagök and Rutz 2018; Huber and Imhof 2019).

Cover bids tend to lie close together, at a safe distance from the winner. The two screens on
subsets look for the same among some of the bids, since outsiders may bid as well.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimation.arrays import FloatArray

NAMES = (
    "cv",
    "spread",
    "margin",
    "relative_distance",
    "skewness",
    "kurtosis",
    "uniformity",
    "subset_cv",
    "subset_distance",
)
# The screens that make up the score, with equal weights, each with its suspect direction. Adding
# subset_distance or skewness ranks simulated rings worse.
SCORED = {"cv": -1, "subset_cv": -1, "relative_distance": 1}
_SUBSET = 3  # the fewest bids whose closeness is more than one gap


def screens(prices: FloatArray, multiplicative: bool) -> dict[str, FloatArray]:
    """`prices` has a row of different amounts for each auction, signed and from best to worst.

    A screen that needs more bids is left out.
    """
    n, best = prices.shape[1], prices[:, 0]

    def variation(bids: FloatArray) -> FloatArray:
        scale = np.abs(bids.mean(axis=-1)) if multiplicative else 1
        return np.asarray(bids.std(axis=-1, ddof=1) / scale)

    gap, width = best - prices[:, 1], best - prices[:, -1]
    unit = np.abs(best) if multiplicative else 1
    found = {"cv": variation(prices), "spread": width / unit, "margin": gap / unit}
    if n < 3:
        return found
    z = (prices - prices.mean(axis=1, keepdims=True)) / prices.std(axis=1, ddof=1, keepdims=True)
    even = (best[:, None] - prices) / width[:, None] - np.linspace(0, 1, n)
    half = max(_SUBSET, -(-n // 2))
    found |= {
        "relative_distance": gap / prices[:, 1:].std(axis=1, ddof=1),
        "skewness": (z**3).sum(axis=1) * n / ((n - 1) * (n - 2)),
        "uniformity": np.abs(even).max(axis=1),
        "subset_cv": variation(sliding_window_view(prices, half, axis=1)).min(axis=1),
        "subset_distance": gap / prices[:, 1 : 1 + _SUBSET].std(axis=1, ddof=1),
    }
    if n > 3:
        fourth = (z**4).sum(axis=1) * n * (n + 1) / (n - 1)
        found["kurtosis"] = (fourth - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))
    return found
