"""Bids by volume for flexible values, beliefs and utility (Grundl and Zhu, equation 11).

With lambda = U / U', the per-unit bid Q at rank u, among n bidders for x units, solves

    u Q'(u) = (n - 1) k(u) lambda(x (v(u) - Q(u))) / x,

where k = (fb / Fb) / (f / F) is 1 at the lowest value.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.polynomial import legendre

from estimation.arrays import FloatArray
from estimation.numerics.distance import Prior
from estimation.numerics.shapes import NODES, SHAPE_CENTRE, SHAPE_SPREAD, STEP, flexible_quantiles

# Parameters: the mean and log spread of values, their shape, log k, and log(lambda(y) / y).
_BELIEF_DEGREE = 3
_SHAPE = slice(2, 2 + len(SHAPE_CENTRE))
_BELIEFS = slice(_SHAPE.stop, _SHAPE.stop + _BELIEF_DEGREE)
_UTILITY = slice(_BELIEFS.stop, None)
_UTILITY_SPREAD = [2.0, 1.0, 1.0, 1.0, 1.0]  # weak priors; see `benchmarks.utility_from_volume`
_LEAST_LOG_AGGRESSION, _MOST_LOG_AGGRESSION = -3.0, 8.0
_ALL = len(NODES)

_POLYNOMIALS = legendre.legvander(2 * np.append(0, NODES) - 1, _BELIEF_DEGREE)[:, 1:]
_BELIEF_BASIS = (_POLYNOMIALS[1:] - _POLYNOMIALS[0]).T


def _prior() -> Prior:
    later = np.concatenate([0.5 / np.arange(1, _BELIEF_DEGREE + 1), _UTILITY_SPREAD])
    floor = np.full(_SHAPE.stop + len(later), -np.inf)
    floor[_SHAPE.start : _SHAPE.start + 2] = -0.9
    return Prior.independent(
        np.concatenate([[0, 0], SHAPE_CENTRE, 0 * later]),
        np.concatenate([[10, 3], SHAPE_SPREAD, later]),
        floor,
    )


PRIOR = _prior()
# The parameters that are zero if this kind of risk aversion is constant.
RESTRICTIONS = {
    "relative": _UTILITY.start + np.array([1, 2, 3, 4]),
    "absolute": _UTILITY.start + np.array([0, 2, 3, 4]),
}


@dataclass(frozen=True)
class VolumeModel:
    """Maps rows of parameters to curves at `NODES`.

    Per-unit prices are measured from `centre` in `unit`s, and payoffs in `stake`s.
    """

    centre: float
    unit: float
    stake: float

    def values(self, parameters: FloatArray) -> FloatArray:
        shape = flexible_quantiles(parameters[:, _SHAPE])[0]
        return self.centre + self.unit * (parameters[:, :1] + np.exp(parameters[:, 1:2]) * shape)

    def belief_cdf(self, parameters: FloatArray) -> FloatArray:
        rises = scipy.integrate.cumulative_trapezoid(
            self.belief_slopes(parameters), dx=STEP, initial=0
        )
        return np.asarray(np.exp(rises - rises[:, -1:]))

    def bids(
        self, parameters: FloatArray, n_bidders: FloatArray, volumes: FloatArray, nodes: int = _ALL
    ) -> FloatArray:
        """By row, cell and node, at so many of the lowest nodes.

        The equation is stiff where bidders are many or risk averse, so the margin v - Q takes
        second-order backward steps, each solved by one Newton step from an extrapolation.
        """
        values, slopes = self.values(parameters)[:, :nodes], self.belief_slopes(parameters)
        # The loop's arrays are flat, by row and cell: broadcasting would double its time.
        rises = np.repeat(np.diff(values).T, len(volumes), axis=1)
        pulls = (STEP * slopes.T[:, :, None] * (n_bidders - 1)).reshape(len(NODES), -1)
        terms = tuple(np.repeat(parameters[:, _UTILITY].T, len(volumes), axis=1))
        stakes = np.tile(volumes / self.stake, len(parameters))
        at_zero, pushes = _aggression(terms, 0 * stakes)[0], 1.5 * rises[1:] - rises[:-1] / 2
        margins = [rises[j] / (STEP + pulls[j] * at_zero) for j in range(2)]
        for pull, push in zip(pulls[2:nodes], pushes, strict=True):
            twice = 2 * margins[-1]
            guess = np.maximum(twice - margins[-2], margins[-1] / 2)
            aggression, elasticity = _aggression(terms, stakes * guess)
            aggression *= pull
            excess = guess * (1.5 + aggression) - (twice - margins[-2] / 2 + push)
            margin = guess - excess / (1.5 + aggression * np.maximum(elasticity, 0.1))
            margins.append(np.maximum(margin, guess / 10))
        return np.asarray(values[:, None] - np.transpose(margins).reshape(len(values), -1, nodes))

    def log_aggression(self, parameters: FloatArray, payoffs: FloatArray) -> FloatArray:
        """log(lambda(y) / y), which constant relative risk aversion makes constant."""
        return np.asarray(np.log(self._at_payoffs(parameters, payoffs)[0]))

    def relative_risk_aversion(self, parameters: FloatArray, payoffs: FloatArray) -> FloatArray:
        """-y U'' / U', which is y (lambda' - 1) / lambda."""
        aggression, elasticity = self._at_payoffs(parameters, payoffs)
        return elasticity - 1 / aggression

    def utility(self, parameters: FloatArray, payoffs: FloatArray) -> FloatArray:
        """U at rising payoffs, with 1 at the last."""
        logs = np.log(payoffs)
        fine = np.union1d(logs, np.linspace(logs[0], logs[-1], 200))
        rises = scipy.integrate.cumulative_trapezoid(
            1 / self._at_payoffs(parameters, np.exp(fine))[0], fine, initial=0
        )
        return np.asarray(np.exp(rises - rises[:, -1:])[:, np.searchsorted(fine, logs)])

    def belief_slopes(self, parameters: FloatArray) -> FloatArray:
        """The derivative of log Fb with respect to the logit of the rank."""
        return np.asarray(np.exp(parameters[:, _BELIEFS] @ _BELIEF_BASIS) * (1 - NODES))

    def _at_payoffs(
        self, parameters: FloatArray, payoffs: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        return _aggression(tuple(parameters[:, _UTILITY].T[:, :, None]), payoffs / self.stake)


def _aggression(terms: tuple[FloatArray, ...], y: FloatArray) -> tuple[FloatArray, FloatArray]:
    """lambda(y) / y, and the elasticity of lambda, for payoffs in stakes.

    The log of the first is a constant, which is all under constant relative risk aversion; the
    term that is all under constant absolute risk aversion; and three that grow more slowly.
    """
    constant, linear, slow, first, second = terms
    w = y / (1 + y)
    rate = np.minimum(linear / 2 * y, 100) + 1e-300  # neither overflows nor is zero
    absolute, bend = np.expm1(rate) / rate, second * w
    tilt = first + bend
    log_aggression = constant + np.log(absolute) + slow * np.log1p(y) + tilt * w
    growth = rate + 1 / absolute - 1 + (slow + (tilt + bend) * (1 - w)) * w
    held = np.minimum(np.maximum(log_aggression, _LEAST_LOG_AGGRESSION), _MOST_LOG_AGGRESSION)
    return np.exp(held), 1 + growth * (held == log_aggression)
