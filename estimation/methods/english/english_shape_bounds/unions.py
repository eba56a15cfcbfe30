"""The probability that independent values fall in a contiguous union (equation 7).

A union puts floors under ranked values, and perhaps a cap on the second-best. With N(v) the number
of the n values at or below v, a floor v under rank r says N(v) <= n - r, and a cap v says
N(v) >= n - 1. The paper's integral over ordered uniforms is therefore a multinomial sum.
"""

import numpy as np
import scipy
from scipy.special import bdtr

from estimation.arrays import FloatArray, IntArray


def union_probability(n: int, cdf: FloatArray, most: IntArray, cap: IntArray) -> FloatArray:
    """For each row u: N <= most[u, k] at each value k, and N >= n - 1 at the value cap[u].

    `cdf` is F at the rising values. A cap past the last value is no cap.
    """
    below = np.arange(n + 1)
    state = np.tile((below == 0).astype(float), (len(most), 1))
    for k, (start, end) in enumerate(zip(np.append(0, cdf[:-1]), cdf, strict=True)):
        step = scipy.stats.binom.pmf(
            below - below[:, None], n - below[:, None], _between(start, end)
        )
        allowed = (below <= most[:, [k]]) & ((cap[:, None] != k) | (below >= n - 1))
        state = state @ step * allowed
    return np.asarray(np.clip(state.sum(axis=1), 0, 1))


def two_floors(n: int, deep: IntArray, high: IntArray, a: FloatArray, b: FloatArray) -> FloatArray:
    """Section 5.4.1: rank `deep` lies above F = a, and the better rank `high` above F = b.

    It falls in both a and b. Equation 13 has deep = 2 and high = 1.
    """
    between, total = _between(a, b), np.zeros(np.broadcast(deep, a, b).shape)
    before = np.zeros_like(a)
    for below in range(n - int(deep.min(initial=n)) + 1):
        upto = bdtr(below, n, a)
        rest = bdtr(np.maximum(n - high - below, 0), n - below, between)
        total += np.where(below <= n - deep, (upto - before) * rest, 0)
        before = upto
    return total


def floor_and_cap(n: int, deep: IntArray, a: FloatArray, b: FloatArray) -> FloatArray:
    """Section 5.4.2: rank `deep` lies above F = a, and the second-best below F = b.

    It falls in a and rises in b. Equation 14 has deep = 2.
    """
    lower = np.minimum(a / np.maximum(b, 1e-300), 1)
    all_below = b**n * bdtr(n - deep, n, lower)
    return np.asarray(all_below + n * b ** (n - 1) * (1 - b) * bdtr(n - deep, n - 1, lower))


def floor_or_cap(n: int, a: FloatArray, b: FloatArray) -> FloatArray:
    """The best value lies above F = b, or the second-best below F = a: a union with a gap.

    It fails only if the best two both lie between, so it rises in a and falls in b.
    """
    return np.asarray(1 - (b**n - a**n - n * a ** (n - 1) * (b - a)))


def _between(a: FloatArray, b: FloatArray) -> FloatArray:
    """The chance that a value above F = a lies below F = b."""
    return np.clip((b - a) / np.maximum(1 - a, 1e-300), 0, 1)
