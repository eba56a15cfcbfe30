"""Bids that cannot belong to the distribution of the rest.

Equilibrium bids fill an interval without gaps, so a bid in either tail is an outlier if a gulf
parts it from the others, or if it lies several times their whole spread away.
"""

import numpy as np

from estimation.arrays import FloatArray
from estimation.numerics.sorting import order_statistic

_TAIL_SHARE = 0.05
_FEWEST_IN_TAIL = 2
_SPREADS = 5  # times the range of the central 90%: over 18 standard deviations of a normal
_GULF = 30  # an exponential gap is so many times the mean of 20 others once in 1e8
_NEIGHBOURS = 20


def pooled_fences(bids: FloatArray) -> tuple[float, float]:
    """`fences` without gulfs, which bids from several distributions may have. Any order will do."""
    tail = _tail(len(bids))
    if len(bids) < 5 * tail:
        return -np.inf, np.inf
    low, high = order_statistic(bids, tail), order_statistic(bids, -1 - tail)
    reach = _SPREADS * (high - low) or np.inf
    return low - reach, high + reach


def fences(ordered: FloatArray) -> tuple[float, float]:
    """The limits of the ordinary bids among these sorted ones. Each tail may lose 5%, or two."""
    tail = _tail(len(ordered))
    if len(ordered) < 5 * tail or ordered[tail] == ordered[-1 - tail]:
        return -np.inf, np.inf
    reach = _SPREADS * (ordered[-1 - tail] - ordered[tail])
    lowest = -ordered[4 * tail + _NEIGHBOURS :: -1]
    return -_upper_fence(lowest, tail, reach), _upper_fence(ordered, tail, reach)


def _tail(count: int) -> int:
    return max(int(_TAIL_SHARE * count), _FEWEST_IN_TAIL)


def _upper_fence(ordered: FloatArray, tail: int, reach: float) -> float:
    """In an exponential tail, each gap times the count beyond it has the same mean."""
    fence = float(ordered[-1 - tail] + reach)
    falling = ordered[: -4 * tail - _NEIGHBOURS - 2 : -1]
    gaps = falling[:-1] - falling[1:]
    places = np.flatnonzero(gaps > 1e-9 * reach)[: tail + _NEIGHBOURS]
    if len(places) <= _NEIGHBOURS:
        return fence
    scaled = gaps[places] * (places + 1)
    usual = np.convolve(scaled[1:], np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), "valid")
    gulfs = places[: len(usual)][scaled[: len(usual)] > _GULF * usual]
    gulfs = gulfs[gulfs < tail]
    return min(fence, falling[gulfs[-1]] - gaps[gulfs[-1]] / 2) if len(gulfs) else fence
