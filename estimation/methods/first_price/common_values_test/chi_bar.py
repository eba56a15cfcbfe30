"""The one-sided test of equal means against falling ones (Bartholomew, 1959)."""

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.numerics.intervals import p_value

_SIMULATIONS = 9_999


def falling_fit(means: FloatArray, precision: FloatArray, strata: IntArray) -> FloatArray:
    """For each row, the nearest means that never rise within a stratum, which is a run of columns.

    Each run is set below the one before it, so that one isotonic regression solves them all.
    """
    runs = np.cumsum(np.diff(strata, prepend=strata[0]) != 0)
    steps = runs + (runs[-1] + 1) * np.arange(len(means))[:, None]
    offsets = 2 * np.ptp(means) * steps
    weights = np.tile(precision, len(means))
    fit = scipy.optimize.isotonic_regression(
        (means - offsets).ravel(), weights=weights, increasing=False
    )
    return np.asarray(fit.x.reshape(means.shape) + offsets)


def level_fit(means: FloatArray, precision: FloatArray, strata: IntArray) -> FloatArray:
    """For each row, the nearest means that are equal within a stratum."""
    shares = (strata[:, None] == strata) * precision[:, None]
    return np.asarray(means @ (shares / shares.sum(axis=0)))


def chi_bar_test(
    means: FloatArray, covariance: FloatArray, strata: IntArray, rng: np.random.Generator
) -> tuple[float, float]:
    """The statistic, summed over strata, and its p-value.

    The law under the null is simulated with the whole covariance, because groups share the error
    in the covariates' slopes. Without that it is the usual mixture of chi-squares.
    """
    precision = 1 / np.diag(covariance)
    factor = np.linalg.cholesky(covariance + 1e-10 * np.diag(1 / precision))
    rows = np.vstack([means, rng.normal(size=(_SIMULATIONS, len(means))) @ factor.T])
    rows -= level_fit(rows, precision, strata)
    statistics = np.round(falling_fit(rows, precision, strata) ** 2 @ precision, 9)
    return float(statistics[0]), p_value(statistics[0], statistics[1:])
