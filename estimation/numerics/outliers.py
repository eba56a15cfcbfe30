"""Bids that cannot belong to the distribution of the rest.

Equilibrium bids fill an interval without gaps, so a bid in either tail is an outlier if a gulf
parts it from the others, or if it lies several times their whole spread away.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimation.arrays import FloatArray

_TAIL_SHARE = 0.05
_FEWEST_IN_TAIL = 2
_SPREADS = 5  # times the range of the central 90%: over 18 standard deviations of a normal
_GULF = 30  # an exponential gap is so many times the mean of 20 others once in 1e8
_NEIGHBOURS = 20


def pooled_fences(bids: FloatArray) -> tuple[float, float]:
    """`fences` without gulfs, for which the bids need not be sorted."""
    tail = _tail(len(bids))
    if len(bids) < 5 * tail:
        return -np.inf, np.inf
    parted = np.partition(bids, tail)
    parted[tail + 1 :].partition(-1 - tail)
    return fences(parted, gulfs=False)


def fences(ordered: FloatArray, *, gulfs: bool = True) -> tuple[float, float]:
    """The limits of the ordinary bids among these sorted ones. Each tail may lose 5%, or two.

    Bids pooled from several distributions may have gaps: for them, turn `gulfs` off.
    """
    tail = _tail(len(ordered))
    if len(ordered) < 5 * tail or ordered[tail] == ordered[-1 - tail]:
        return -np.inf, np.inf
    reach = _SPREADS * (ordered[-1 - tail] - ordered[tail])
    if not gulfs:
        return float(ordered[tail] - reach), float(ordered[-1 - tail] + reach)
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
    usual = sliding_window_view(scaled[1:], _NEIGHBOURS).mean(axis=1)
    gulfs = places[: len(usual)][scaled[: len(usual)] > _GULF * usual]
    gulfs = gulfs[gulfs < tail]
    return min(fence, falling[gulfs[-1]] - gaps[gulfs[-1]] / 2) if len(gulfs) else fence
