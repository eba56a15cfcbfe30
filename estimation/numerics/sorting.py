"""Sorting and selecting among a whole sample's numbers. Only `known` ones can be ordered.

polars does the work. NumPy's routines are quicker on some processors, but on those with slow
AVX-512 compression, such as AMD's Zen 4, they take two to ten times as long.
"""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray


def in_order(numbers: FloatArray) -> FloatArray:
    """`np.sort`. The result is read-only. A second thread adds more work than it takes on."""
    return _flipped(_keys(numbers).sort(multithreaded=False).to_numpy()).view(float)


def sorting(numbers: FloatArray) -> IntArray:
    """`np.argsort`, with equal numbers in the order that they had."""
    return _keys(numbers).arg_sort().to_numpy().astype(np.intp)


def middle_ranks(numbers: FloatArray) -> FloatArray:
    """From 1. Equal numbers share the mean of theirs."""
    return _keys(numbers).rank().to_numpy()


def order_statistic(numbers: FloatArray, place: int) -> float:
    """`np.sort(numbers)[place]`, without the sort."""
    share = place % len(numbers) / max(len(numbers) - 1, 1)
    return float(pl.Series(numbers).quantile(share, "nearest"))  # type: ignore[arg-type]


def quantile(numbers: FloatArray, share: float) -> float:
    """`np.quantile`; NaN if there are no numbers."""
    found = pl.Series(numbers).quantile(share, "linear")
    return np.nan if found is None else found


def known(numbers: FloatArray) -> FloatArray:
    """Those that are not NaN, without a copy if that is all of them."""
    missing = np.isnan(numbers)
    return numbers[~missing] if missing.any() else numbers


def _keys(numbers: FloatArray) -> pl.Series:
    """Integers in the same order, which sort in half the time. Adding zero makes -0.0 plain."""
    return pl.Series(_flipped(np.add(numbers, 0.0, dtype=float).view(np.int64)))


def _flipped(bits: IntArray) -> IntArray:
    """Read as integers, the bits of negative numbers run backwards."""
    return bits ^ ((bits >> 63) & (2**63 - 1)) if bits.min(initial=0) < 0 else bits
