"""How far bids lie from values."""

import numpy as np

from estimation.arrays import FloatArray


def markup(bids: FloatArray, values: FloatArray, sign: int) -> FloatArray:
    """|value - bid| over the value in a sale, and over the bid in procurement.

    Prices are in the user's terms. The markup is NaN where its base is not positive.
    """
    base = values if sign > 0 else bids
    return np.abs(values - bids) / np.where(base > 0, base, np.nan)


def median_markup(markups: FloatArray) -> FloatArray:
    """Along the last axis, among the markups that are defined; NaN where none is."""
    undefined = np.isnan(markups).all(axis=-1, keepdims=True)
    medians = np.nanmedian(np.where(undefined, 0, markups), axis=-1)
    return np.where(np.all(undefined, axis=-1), np.nan, medians)
