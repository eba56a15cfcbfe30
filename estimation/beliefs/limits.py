"""Confidence limits for what has the estimate in its first row, and a draw in each later one."""

import numpy as np

from estimation.arrays import FloatArray
from estimation.numerics.intervals import interval_estimate, pointwise, uniform_band
from estimation.result import Estimate


def out_of_sample(scores: FloatArray) -> FloatArray:
    """Draws of a studentised statistic, as if each had been left out of its mean and variance.

    The sample's statistic is left out of them, so with few draws a test would reject too often.
    """
    count = len(scores)
    stretch = count / (count - 1)
    rest = np.maximum(count - 1 - stretch * scores**2, 1e-9) / (count - 2)
    return np.asarray(stretch * scores / np.sqrt(rest))


def share_estimate(shares: FloatArray, confidence: float) -> Estimate:
    """A number that is not negative, with limits that stop at 0, and at 1 if it is below that."""
    estimate = interval_estimate(shares[0], shares[1:], confidence)
    if estimate.ci_low is None or estimate.ci_high is None:
        return estimate
    most = 1.0 if shares[0] <= 1 else np.inf
    limits = {"ci_low": max(estimate.ci_low, 0.0), "ci_high": min(estimate.ci_high, most)}
    return estimate.model_copy(update=limits)


def with_limits(
    name: str, curves: FloatArray, confidence: float, prefix: str = ""
) -> dict[str, FloatArray]:
    """Columns for the curve in the first row, with limits from the draws in the others."""
    ci = pointwise(curves[0], curves[1:], confidence)
    band = uniform_band(curves[0], curves[1:], confidence)
    names = [f"{prefix}{kind}_{end}" for kind in ("ci", "band") for end in ("low", "high")]
    return {name: curves[0]} | dict(zip(names, (*ci, *band), strict=True))
