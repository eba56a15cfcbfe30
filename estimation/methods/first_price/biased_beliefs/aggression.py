"""Fit the aggression k: how far shading falls for each unit that bids rise with competition.

The ratio of the two is noisy, so log k is a Chebyshev series in the rank, with a term for beliefs
whose upper tail differs from that of values. The marginal likelihood decides how fast its
coefficients must shrink.
"""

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


def fit_aggression(curves: BidCurves) -> tuple[Minimum, FloatArray]:
    """Generalised least squares of the fall on the rise, and each draw's whitened noise."""
    per_rise = midpoints(curves.ranks) / np.diff(curves.ranks)
    rise = curves.contrast @ midpoints(curves.bids)
    fall = -per_rise * (curves.contrast / (curves.n_bidders - 1) @ np.diff(curves.bids))

    def fit(spread: FloatArray, whiten: FloatArray, start: FloatArray) -> Minimum:
        def gaps(coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
            predicted = aggression_at(coefficients, _BETWEEN) * rise[0]
            return whiten @ (predicted - fall[0]), whiten * predicted @ _BETWEEN

        prior = Prior.independent(0 * spread, spread, np.full(len(spread), -np.inf))
        return minimise(gaps, prior, start, lambda: None)

    neutral = np.zeros(BASIS.shape[1])
    pilot = fit(_SPREADS[-2], _whitener(curves, per_rise[0], neutral), neutral).parameters
    whiten = _whitener(curves, per_rise[0], pilot)
    evidence = np.array([fit(spread, whiten, neutral).evidence for spread in _SPREADS])
    best = fit(np.exp(softmax(evidence / 2) @ np.log(_SPREADS)), whiten, neutral)
    left = (fall - aggression_at(best.parameters, _BETWEEN) * rise) @ whiten.T
    return best, left[1:] - left[0]


def _whitener(curves: BidCurves, per_rise: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Averages residuals over spans of ranks, and makes them independent with variance 1.

    Residuals are linear in the bid quantiles, whose errors are scaled Brownian bridges.
    """
    used = np.abs(MIDDLE_RANKS - 0.5) < 0.5 - min(_FEWEST_BEYOND / curves.sizes.min(), 0.1)
    span = np.cumsum(used) // _SPAN
    spans = (span == np.unique(span[used])[:, None]) * used * np.diff(RANKS)
    identity = np.eye(len(RANKS))
    through_slope = spans * per_rise @ np.diff(identity).T
    through_level = spans * aggression_at(coefficients, _BETWEEN) @ midpoints(identity).T
    covariance = np.zeros((len(spans), len(spans)))
    for j, weight in enumerate(curves.contrast):
        effect = (through_slope / (curves.n_bidders[j] - 1) + through_level) * curves.slopes[j]
        covariance += weight**2 / curves.sizes[j] * effect @ _BRIDGE @ effect.T
    return np.asarray(solve_triangular(np.linalg.cholesky(covariance), spans, lower=True))
