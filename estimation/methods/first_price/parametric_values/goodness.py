"""Whether the fitted model explains the whole distribution of winning bids.

Each price's rank in its own auction's fitted distribution should be uniform. The test takes the
first Legendre polynomials of those ranks, and the surprise in whether a lot sold, and allows for
the parameters having been estimated from the same prices.

The moments' covariance is the one that the model implies. What the parameters leave of the first
two is skewed, so the sample's own covariance would be smallest just where their means stray
furthest, and a true family would be rejected twice as often as it should.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy
from scipy import sparse
from scipy.special import ndtr, softmax

from estimation.arrays import BoolArray, FloatArray
from estimation.numerics.bootstrap import sum_of_squares

from .fitting import Solution
from .objective import Objective, derivatives

_DEGREE = 4  # mean, spread, skew and tails, as in Neyman's smooth test
_STEP = 0.01
_LEAST_VARIANCE = 1e-3  # a moment that the parameters absorb this well is not tested
_FEWEST_UNSOLD = 10
_MOST_AUCTIONS = 2_000  # over which the covariance is averaged; they differ in it but little
# Ranks at even normal scores, which reach the tails on which a price's square depends.
_SCORES = np.linspace(-4.5, 4.5, 37)
_RANKS, _MASSES = ndtr(_SCORES), softmax(-(_SCORES**2) / 2)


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
    absorbed, clusters = fit.inverse_curvature @ by_parameter.T, fit.objective.auctions.clusters
    moments -= fit.scores @ absorbed
    if clusters is None:
        covariance = _implied_covariance(fit, absorbed)
    else:  # the model does not say how the auctions of a cluster move together
        covariance = sum_of_squares(sparse.csr_array(moments), clusters) / len(moments)
    sizes, axes = np.linalg.eigh(covariance)
    kept = sizes > _LEAST_VARIANCE
    statistic = float(
        len(moments) * np.sum((moments.mean(axis=0) @ axes[:, kept]) ** 2 / sizes[kept])
    )
    ranks = ranks[fit.objective.auctions.sold]
    misfit = float(scipy.stats.ks_1samp(ranks, scipy.stats.uniform.cdf, method="asymp").statistic)
    return Goodness(
        ranks, chances, statistic, float(scipy.stats.chi2.sf(statistic, kept.sum())), misfit
    )


def _implied_covariance(fit: Solution, absorbed: FloatArray) -> FloatArray:
    """Of an auction's surprises less `absorbed` times its score, by quadrature over outcomes.

    The outcomes are a sale at each of `_RANKS`, and then no sale.
    """
    objective, auctions = fit.objective, fit.objective.auctions
    stride = -(-len(auctions) // _MOST_AUCTIONS)
    every = slice(None, None, stride)
    count = len(auctions.price[every])
    prices, chances = np.empty((len(_RANKS) + 1, count)), np.ones(count)
    for rows, law, reserves in objective.laws(fit.location, fit.sigma):
        own = rows % stride == 0
        prices[:-1, rows[own] // stride] = law.quantile(_RANKS, reserves[own])
        if auctions.unsold_recorded:
            chances[rows[own] // stride] = law.sale_probability(reserves[own])
    prices[:-1] *= objective.unit(fit.location)[every]
    reserves = np.exp(auctions.log_reserve - auctions.log_scale)[every]
    prices[-1] = np.where(np.isfinite(reserves), objective.family.sign * reserves, 0)

    sold = np.arange(len(prices))[:, None] < len(_RANKS)
    masses = np.vstack([np.outer(_MASSES, chances), 1 - chances])
    errors = objective.expected(fit.location, fit.sigma)[:, every] - objective.moments_of(prices)
    by_location, by_sigma = 2 * np.einsum("kma,pma->pka", errors, fit.slopes[:, :, every])
    left = _moments(objective, np.append(_RANKS, 0)[:, None], sold, chances)
    left = left - by_location * (auctions.design[every] @ absorbed[:-1]).T[:, None]
    left -= by_sigma * absorbed[-1, :, None, None] * (not fit.sigma_fixed)
    left = (left * np.sqrt(masses)).reshape(len(left), -1)
    return np.asarray(left @ left.T / count)


def _ranks_and_chances(objective: Objective, location: FloatArray, sigma: float) -> FloatArray:
    prices = objective.auctions.price / objective.unit(location)
    both = np.empty((2, len(location)))
    for rows, law, reserves in objective.laws(location, sigma):
        both[:, rows] = law.cdf(prices[rows], reserves), law.sale_probability(reserves)
    return both


def _surprises(objective: Objective, location: FloatArray, sigma: float) -> FloatArray:
    """A row for each quantity whose mean is zero under the model."""
    ranks, chances = _ranks_and_chances(objective, location, sigma)
    return _moments(objective, ranks, objective.auctions.sold, chances)


def _moments(
    objective: Objective, ranks: FloatArray, sold: BoolArray, chances: FloatArray
) -> FloatArray:
    """The surprises for these outcomes, along a new first axis."""
    norms = np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
    polynomials = np.polynomial.legendre.legvander(2 * ranks - 1, _DEGREE) * norms
    rows = [*(np.moveaxis(polynomials, -1, 0)[1:] * sold)]
    if np.count_nonzero(~objective.auctions.sold) >= _FEWEST_UNSOLD:
        rows.append((sold - chances) / objective.auctions.sold.std())
    return np.array(np.broadcast_arrays(*rows))
