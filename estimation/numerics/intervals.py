"""Intervals, bands and p-values from bootstrap draws, which lie along the first axis.

Without draws every function gives NaN, which reaches the user as null.
"""

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray
from estimation.result import Estimate


def standard_error(draws: FloatArray) -> FloatArray:
    if len(draws) < 2:
        return np.full(draws.shape[1:], np.nan)
    return np.asarray(draws.std(axis=0, ddof=1))


def pointwise(
    curve: FloatArray, draws: FloatArray, confidence: float
) -> tuple[FloatArray, FloatArray]:
    """Normal limits at each point by itself."""
    reach = ndtri((1 + confidence) / 2) * standard_error(draws)
    return curve - reach, curve + reach


def uniform_band(
    curve: FloatArray, draws: FloatArray, confidence: float
) -> tuple[FloatArray, FloatArray]:
    """Limits that hold at all points at once, from the largest studentised deviation."""
    se = standard_error(draws)
    if len(draws) < 2:
        return se, se
    deviations = np.abs(draws - draws.mean(axis=0)) / np.where(se > 0, se, np.inf)
    reach = np.quantile(deviations.max(axis=1), confidence, method="higher") * se
    return curve - reach, curve + reach


def interval_estimate(value: float, draws: FloatArray, confidence: float) -> Estimate:
    """One number with its standard error and normal interval."""
    low, high = pointwise(np.asarray(value), draws, confidence)
    return Estimate(
        value=value, se=float(standard_error(draws)), ci_low=float(low), ci_high=float(high)
    )


def p_value(statistic: float, null_draws: FloatArray) -> float:
    """The share of draws under the null that are at least as large, counting the sample as one."""
    if not len(null_draws):
        return np.nan
    return float((1 + np.sum(null_draws >= statistic)) / (1 + len(null_draws)))


def out_of_sample(scores: FloatArray) -> FloatArray:
    """Draws of a studentised statistic, as if each had been left out of its mean and variance.

    The sample's statistic is left out of them, so with few draws a test would reject too often.
    """
    count = len(scores)
    stretch = count / (count - 1)
    rest = np.maximum(count - 1 - stretch * scores**2, 1e-9) / (count - 2)
    return np.asarray(stretch * scores / np.sqrt(rest))
