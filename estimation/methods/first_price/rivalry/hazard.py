"""How closely the best rival follows a bidder: the hazard in the first-order condition.

Among bidders who are alike, g(b|b) / G(b|b) is the density of the runner-up's bid at b, given
that the winner bid b. It is therefore the hazard, at zero, of the gap between an auction's two
best bids, and needs no kernel over pairs of bids.

Bids are replaced by normal scores, and gaps are measured in the cumulative hazard of a Gaussian
copula, under which they would be unit exponentials. The logarithm of the true hazard over that
one is a smooth surface in the winner's score and the gap. It is fitted to counts and exposures
in cells, as a Poisson regression with a Gaussian-process prior. Where winners are many the data
decide; where they are few the surface stays level, and the prior widens the intervals.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.errors import InputError
from estimation.numerics.gaussian_rivals import GaussianRivals
from estimation.numerics.interpolation import interpolator

_SCORES = np.linspace(-3.5, 4.0, 31)
_GAP_WIDTH, _GAP_BINS = 0.2, 12  # 2.4 units hold 91% of exponential gaps
# The prior on the surface, whose error and coverage `benchmarks.affiliated_values` measures.
_SURFACE_SD, _SURFACE_SD_PER_CORRELATION = 0.25, 1.25
_SCORE_LENGTH, _GAP_LENGTH = 2.5, 2.25
_TERMS = 50
_MOST_CORRELATION = 0.99
_NEWTON_STEPS = 50
_NUDGE = 1e-6


@dataclass(frozen=True)
class Scores:
    """An auction's score in the likelihood is `at_start[cell] - within * rate[cell]`.

    Its derivatives by the ranks of the runner-up and of the winner are the two entries of `by_rank`
    times `by_gap[cell]`. So sums of scores need only sums within cells.
    """

    cell: IntArray
    within: FloatArray
    by_rank: FloatArray
    at_start: FloatArray
    rate: FloatArray
    by_gap: FloatArray


@dataclass(frozen=True)
class Rivalry:
    """A fitted surface."""

    reference: GaussianRivals
    precision: FloatArray
    coefficients: FloatArray
    covariance: FloatArray

    def spacing(self, ranks: FloatArray, coefficients: FloatArray) -> FloatArray:
        """One over the hazard, in ranks, for each row of coefficients.

        The markup at rank u is this times the slope of the bid quantile function. Under
        independence it is u / (n - 1).
        """
        scores = ndtri(np.clip(ranks, 1e-6, 1 - 1e-6))
        at_zero = (interpolator(np.clip(scores, _SCORES[0], _SCORES[-1]), _SCORES) @ _basis()[1]).T
        normal = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(normal / self.reference.hazard(scores) * np.exp(-coefficients @ at_zero))

    def scores(self, first: FloatArray, second: FloatArray) -> Scores:
        """From the normal scores of each auction's two best bids."""
        gaps = _gaps(self.reference, first, second)
        row, column = _cells(first, gaps)
        ended = np.pad(_basis()[0].reshape(len(_SCORES), _GAP_BINS, -1), ((0, 0), (0, 1), (0, 0)))
        rate = ended * np.exp(ended @ self.coefficients)[:, :, None]
        at_start = ended - _GAP_WIDTH * (np.cumsum(rate, axis=1) - rate)
        at_middle = at_start - _GAP_WIDTH * rate / 2
        by_gap = np.diff(at_middle, axis=1, append=at_middle[:, -1:]) / _GAP_WIDTH
        nudged = [(first, second + _NUDGE), (first + _NUDGE, second)]
        by_score = np.array([_gaps(self.reference, *pair) - gaps for pair in nudged]) / _NUDGE
        return Scores(
            row * (_GAP_BINS + 1) + column,
            gaps - column * _GAP_WIDTH,
            (by_score * np.sqrt(2 * np.pi) * np.exp(np.array([second, first]) ** 2 / 2)).T,
            *(each.reshape(-1, _TERMS) for each in (at_start, rate, by_gap)),
        )

    def prior_error(self, draws: int, rng: np.random.Generator) -> FloatArray:
        """What smoothing may hide. Added to bootstrap draws, it gives the posterior's spread."""
        return np.asarray(rng.normal(size=(draws, _TERMS)) * self.precision**0.5 @ self.covariance)


def fit_rivalry(scores: FloatArray) -> Rivalry:
    """`scores` has a row of rising normal scores for each auction."""
    correlation = float(np.clip(_correlation(scores), 0, _MOST_CORRELATION))
    reference = GaussianRivals(scores.shape[1], correlation)
    # Affiliated scores without correlation are independent, and then the reference is exact.
    spread = _SURFACE_SD + _SURFACE_SD_PER_CORRELATION * correlation
    precision = np.append(1.0, np.full(_TERMS - 1, spread**-2))
    events, exposure = _tally(reference, scores[:, -1], scores[:, -2])
    cells, coefficients = _basis()[0], np.zeros(_TERMS)
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(cells @ coefficients)
        covariance = np.linalg.inv(cells.T @ (cells * expected[:, None]) + np.diag(precision))
        step = covariance @ ((events - expected) @ cells - precision * coefficients)
        largest = np.abs(cells @ step).max()
        coefficients = coefficients + step / max(largest, 1.0)
        if largest < 1e-7:
            return Rivalry(reference, precision, coefficients, covariance)
    raise InputError(
        "not_converged",
        f"The gaps between the two best of {scores.shape[1]} bids could not be fitted. Check the "
        "`auction` and `bid` columns for repeated rows.",
    )


def _correlation(scores: FloatArray) -> float:
    """The correlation of two scores in one row."""
    squares = np.sum(scores**2)
    return float((np.sum(scores.sum(axis=1) ** 2) - squares) / (squares * (scores.shape[1] - 1)))


def _gaps(reference: GaussianRivals, first: FloatArray, second: FloatArray) -> FloatArray:
    return reference.log_cdf(first, first) - reference.log_cdf(second, first)


def _cells(first: FloatArray, gaps: FloatArray) -> tuple[IntArray, IntArray]:
    """The last column is for gaps beyond the surface."""
    row = np.rint((first - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).astype(np.intp)
    column = np.clip(gaps / _GAP_WIDTH, 0, _GAP_BINS).astype(np.intp)
    return np.clip(row, 0, len(_SCORES) - 1), column


def _tally(
    reference: GaussianRivals, first: FloatArray, second: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """How many gaps end in each cell, and the length of gaps that lies in it."""
    gaps = _gaps(reference, first, second)
    row, column = _cells(first, gaps)
    ended, partial = np.zeros((2, len(_SCORES), _GAP_BINS + 1))
    np.add.at(ended, (row, column), 1)
    np.add.at(partial, (row, column), gaps - column * _GAP_WIDTH)
    passed = ended.sum(axis=1, keepdims=True) - ended.cumsum(axis=1)
    return ended[:, :-1].ravel(), (partial + _GAP_WIDTH * passed)[:, :-1].ravel()


@cache
def _basis() -> tuple[FloatArray, FloatArray]:
    """A constant and the prior's leading terms: in each cell, and at a zero gap.

    The surface may bend fastest at small gaps, and most among high scores, where copulas with the
    same correlation differ most.
    """

    def matern(points: FloatArray, length: float) -> FloatArray:
        distance = np.sqrt(5) * np.abs(points[:, None] - points) / length
        return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))

    gaps = np.append(0.0, (np.arange(_GAP_BINS) + 0.5) * _GAP_WIDTH)
    height = 1 + np.clip(_SCORES - 0.5, 0, 2.5) ** 2 / 2
    by_score = matern(_SCORES, _SCORE_LENGTH) * height * height[:, None]
    factors = []
    for kernel in (by_score, matern(np.log1p(1.5 * gaps), _GAP_LENGTH)):
        variances, axes = np.linalg.eigh(kernel)
        # LAPACK builds differ in the signs that they return, which would change seeded draws.
        factors.append(axes * np.sign(axes[0]) * np.sqrt(np.maximum(variances, 0)))
    terms = np.kron(*factors)
    terms = terms[:, np.argsort(-np.sum(terms**2, axis=0))[: _TERMS - 1]]
    terms = np.column_stack([np.ones(len(terms)), terms]).reshape(len(_SCORES), len(gaps), _TERMS)
    return terms[:, 1:].reshape(-1, _TERMS), terms[:, 0]
