"""Whether the fitted model explains the whole distribution of winning bids.

Each price's rank in its own auction's fitted distribution should be uniform. The test takes the
first Legendre polynomials of those ranks, and the surprise in whether a lot sold, and allows for
the parameters having been estimated from the same prices.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.numerics.bootstrap import sum_of_squares

from .fitting import Solution
from .objective import Objective, derivatives

_DEGREE = 4  # mean, spread, skew and tails, as in Neyman's smooth test
_STEP = 0.01
_LEAST_VARIANCE = 1e-3  # a moment that the parameters absorb this well is not tested
_FEWEST_UNSOLD = 10


@dataclass(frozen=True)
class Goodness:
    """`ranks` are those of the lots that sold; `misfit` is their largest distance from uniform."""

    ranks: FloatArray
    sale_probability: FloatArray
    statistic: float
    p_value: float
    misfit: float


def goodness_of_fit(fit: Solution) -> Goodness:
    ranks, chances = _ranks_and_chances(fit.objective, fit.location, fit.sigma)
    surprises = partial(_surprises, fit.objective)
    slopes = derivatives(surprises, fit.location, fit.sigma, _STEP)
    by_parameter = np.array([fit.chain(row).sum(axis=0) for row in slopes.swapaxes(0, 1)])
    moments = surprises(fit.location, fit.sigma).T
    moments -= fit.scores @ (fit.inverse_curvature @ by_parameter.T)
    squares = sum_of_squares(sparse.csr_array(moments), fit.objective.auctions.clusters)
    sizes, axes = np.linalg.eigh(squares / len(moments))
    kept = sizes > _LEAST_VARIANCE
    statistic = float(
        len(moments) * np.sum((moments.mean(axis=0) @ axes[:, kept]) ** 2 / sizes[kept])
    )
    ranks = ranks[fit.objective.auctions.sold]
    misfit = float(scipy.stats.ks_1samp(ranks, scipy.stats.uniform.cdf, method="asymp").statistic)
    return Goodness(
        ranks, chances, statistic, float(scipy.stats.chi2.sf(statistic, kept.sum())), misfit
    )


def _ranks_and_chances(objective: Objective, location: FloatArray, sigma: float) -> FloatArray:
    prices = objective.auctions.price / objective.unit(location)
    both = np.empty((2, len(location)))
    for rows, law, reserves in objective.laws(location, sigma):
        both[:, rows] = law.cdf(prices[rows], reserves), law.sale_probability(reserves)
    return both


def _surprises(objective: Objective, location: FloatArray, sigma: float) -> FloatArray:
    """A row for each quantity whose mean is zero under the model."""
    sold = objective.auctions.sold
    ranks, chances = _ranks_and_chances(objective, location, sigma)
    polynomials = np.polynomial.legendre.legvander(2 * ranks - 1, _DEGREE).T[1:]
    rows = polynomials * np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1)[:, None] * sold
    if np.count_nonzero(~sold) < _FEWEST_UNSOLD:
        return np.asarray(rows)
    return np.vstack([rows, (sold - chances) / sold.std()])
