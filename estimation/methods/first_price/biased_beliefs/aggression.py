"""Fit the aggression k: how far shading falls for each unit that bids rise with competition.

The ratio of the two is noisy, so log k is a Chebyshev series in the rank, with a term for beliefs
whose upper tail differs from that of values. The marginal likelihood decides how fast its
coefficients must shrink.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from estimation.arrays import FloatArray
from estimation.numerics.distance import Minimum, Prior, minimise
from estimation.numerics.interpolation import midpoints
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS

from .bid_curves import BidCurves

# The prior on log k; `benchmarks.biased_beliefs` measures its error and coverage.
_DEGREE = 10
_DECAYS = (0.1, 0.2, 0.35, 0.6)
_SPREADS = np.array([[3, *(0.5 * decay ** np.arange(_DEGREE)), 2 * decay**3] for decay in _DECAYS])
# The decay that errors are taken under, for each that the estimate may have. Under its own they
# miss the bias of smoothing and the noise of that choice, and are a fifth too small.
_FOR_ERRORS = [2, 2, 3, 3]
_LOG_LIMIT = 6.0  # only stops overflow: a factor of 400 is far beyond any fit
_FEWEST_BEYOND = 10  # bids at each end, whose quantiles are too far from normal to use
_SPAN = 10  # places in RANKS
_BRIDGE = np.minimum.outer(RANKS, RANKS) - np.outer(RANKS, RANKS)


def _basis(ranks: FloatArray) -> FloatArray:
    series = np.polynomial.chebyshev.chebvander(2 * ranks - 1, _DEGREE)
    return np.column_stack([series, np.log(1.0001 - ranks) + ranks])


BASIS, _BETWEEN = _basis(RANKS), _basis(MIDDLE_RANKS)


def aggression_at(coefficients: FloatArray, basis: FloatArray = BASIS) -> FloatArray:
    return np.exp(np.clip(coefficients @ basis.T, -_LOG_LIMIT, _LOG_LIMIT))


def fit_aggression(curves: BidCurves) -> tuple[Minimum, Minimum, FloatArray]:
    """The fit of the fall on the rise, the same under a rougher prior, and each draw's noise.

    The rise is noisy too, most of all at low ranks, and least squares would shrink k there. So the
    weights are updated with k (Hansen, Heaton and Yaron, 1996). The criterion's gradient is then
    that of least squares on the rise less the error in it that the residuals reveal.
    """
    per_rise = midpoints(curves.ranks) / np.diff(curves.ranks)
    rise = curves.contrast @ midpoints(curves.bids)
    fall = -per_rise * (curves.contrast / (curves.n_bidders - 1) @ np.diff(curves.bids))
    weigh = _weighing(curves, per_rise[0])

    def gaps(coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        aggression = aggression_at(coefficients, _BETWEEN)
        whiten, revealed = weigh(aggression)
        residuals = whiten @ (aggression * rise[0] - fall[0])
        return residuals, whiten * (aggression * (rise[0] - residuals @ revealed)) @ _BETWEEN

    def fit(spread: FloatArray, start: FloatArray) -> Minimum:
        return minimise(gaps, _prior(spread), start, lambda: None)

    fits = [fit(_SPREADS[0], np.zeros(BASIS.shape[1]))]
    for spread in _SPREADS[1:]:
        fits.append(fit(spread, fits[-1].parameters))
    odds = softmax([each.evidence / 2 for each in fits])
    best = fit(np.exp(odds @ np.log(_SPREADS)), fits[odds.argmax()].parameters)
    aggression = aggression_at(best.parameters, _BETWEEN)
    left = (fall - aggression * rise) @ weigh(aggression)[0].T
    rougher = _prior(np.exp(odds @ np.log(_SPREADS[_FOR_ERRORS])))
    best = best.with_true_curvature(gaps)
    return best, replace(best, prior=rougher), left[1:] - left[0]


def _prior(spread: FloatArray) -> Prior:
    return Prior.independent(0 * spread, spread, np.full(len(spread), -np.inf))


def _weighing(
    curves: BidCurves, per_rise: FloatArray
) -> Callable[[FloatArray], tuple[FloatArray, FloatArray]]:
    """For any k, the matrix that whitens the residuals, and their covariance with the rise.

    Residuals are averaged over spans of ranks. They are linear in the bid quantiles, whose errors
    are scaled Brownian bridges.
    """
    used = np.abs(MIDDLE_RANKS - 0.5) < 0.5 - min(_FEWEST_BEYOND / curves.sizes.min(), 0.1)
    span = np.cumsum(used) // _SPAN
    spans = (span == np.unique(span[used])[:, None]) * used * np.diff(RANKS)
    slopes, rivals = curves.slopes, curves.n_bidders - 1
    weights = curves.contrast**2 / curves.sizes
    levels, mixed, falls = ((slopes.T * weights / rivals**k @ slopes) * _BRIDGE for k in range(3))
    steps = spans * per_rise @ np.diff(np.eye(len(RANKS))).T
    of_rise, of_fall = midpoints(midpoints(levels).T), midpoints(steps @ mixed)
    own = steps @ falls @ steps.T

    def weigh(aggression: FloatArray) -> tuple[FloatArray, FloatArray]:
        scaled = spans * aggression
        with_rise = scaled @ of_rise + of_fall
        root = np.linalg.cholesky(with_rise @ scaled.T + scaled @ of_fall.T + own)
        both = solve_triangular(root, np.hstack([spans, with_rise]), lower=True, check_finite=False)
        return both[:, : len(aggression)], both[:, len(aggression) :]

    return weigh
