"""How far bids lie from values."""

import numpy as np

from estimation.arrays import FloatArray


def markup(bids: FloatArray, values: FloatArray, sign: int) -> FloatArray:
    """|value - bid| over the value in a sale, and over the bid in procurement.

    Prices are in the user's terms. The markup is NaN where its base is not positive.
    """
    base = values if sign > 0 else bids
    return np.abs(values - bids) / np.where(base > 0, base, np.nan)
