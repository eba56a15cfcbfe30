"""The sieve's model: squared Legendre densities, and the bids that they imply (appendix C.3).

Values and beliefs share a support, and so do the shocks of all numbers of bidders. A density on
[0, 1] is (1 + sum of c_j P_j)^2 / (1 + sum of c_j^2), with orthonormal polynomials P_j. The
support of values is a stretched image of [0, 1]: the stretch is estimated, so that the density
can follow a long tail, and at 0 it is the paper's straight line.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.special import exprel

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.methods.first_price.shock.moments import Law
from estimation.numerics.distance import Prior
from estimation.numerics.shapes import MASSES, NODES, STEP

ORDER = 5  # the paper's

_GAUSS, _GAUSS_MASSES = legendre.leggauss(64)
_GAUSS, _GAUSS_MASSES = (_GAUSS + 1) / 2, _GAUSS_MASSES / 2

# Parameters: two for the support, its stretch, the shock's width, then the densities' coefficients.
_SCALARS = 4
_VALUES = slice(_SCALARS, _SCALARS + ORDER)
# Prior standard deviations. Higher terms shrink faster, and beliefs stay nearer values than
# values stay to uniform. `benchmarks.biased_beliefs` measures the errors, size and power.
_WIDE = 3.0
_STRETCH_SPREAD = 2.0
_DEGREES = np.arange(1, ORDER + 1)
_VALUE_SPREAD = 0.5 / _DEGREES**1.5
_BELIEF_SPREAD = 0.25 / _DEGREES**2
_SHOCK_SPREAD = 1.0
_SHOCK_DIFFERENCE = 0.3
_SAME = 1e-3


def _polynomials(points: FloatArray) -> FloatArray:
    return legendre.legvander(2 * points - 1, ORDER) * np.sqrt(2 * np.arange(ORDER + 1) + 1)


_AT_NODES, _AT_GAUSS = _polynomials(NODES), _polynomials(_GAUSS)
_INNER, _INNER_MASSES = legendre.leggauss(ORDER + 1)
_BELOW = _polynomials(np.outer(NODES, (_INNER + 1) / 2))
_INTEGRALS = np.einsum("x,g,xgi,xgj->ijx", NODES, _INNER_MASSES / 2, _BELOW, _BELOW)


def _unit(coefficients: FloatArray) -> FloatArray:
    full = np.insert(coefficients, 0, 1.0, axis=-1)
    return np.asarray(full / np.linalg.norm(full, axis=-1, keepdims=True))


def _cdf(coefficients: FloatArray) -> FloatArray:
    unit = _unit(coefficients)
    pairs = (unit[:, :, None] * unit[:, None]).reshape(len(unit), -1)
    return np.asarray(np.maximum(pairs @ _INTEGRALS.reshape(pairs.shape[1], -1), 1e-30))


@dataclass(frozen=True)
class Primitives:
    """Curves at `NODES` of the unit interval, with a row for each row of parameters.

    Prices are a sale's, for a shock whose level averages zero over all auctions.
    """

    values: FloatArray
    value_slopes: FloatArray
    masses: FloatArray
    cdf: FloatArray
    belief_cdf: FloatArray

    def bids(self, power: float) -> FloatArray:
        """Value less the integral of (Fb(t) / Fb(v))^power, which is exact for power laws."""
        log_chance = power * np.log(self.belief_cdf)
        heights = log_chance + np.log(self.value_slopes)
        upper = np.maximum(heights[:, 1:], heights[:, :-1])
        pieces = upper + np.log(STEP * exprel(-np.abs(np.diff(heights))))
        below = heights[:, :1] - np.log1p(power)
        areas = np.logaddexp.accumulate(np.hstack([below, pieces]), axis=1)
        return self.values - np.exp(areas - log_chance)


@dataclass(frozen=True)
class SieveModel:
    """Maps rows of parameters to primitives. Levels are measured from `centre` in `unit`s."""

    scale: Scale
    centre: float
    unit: float
    shock_unit: float
    shares: FloatArray
    same_shock: bool
    free_beliefs: bool

    @cached_property
    def _shocks(self) -> slice:
        start = _VALUES.stop
        return slice(start, start + ORDER * len(self.shares))

    def prior(self, roughness: float = 1.0) -> Prior:
        """Weak pulls: densities towards uniform, beliefs towards values, shocks to each other.

        A `roughness` below 1 strengthens the first of them.
        """
        groups = len(self.shares)
        spread = [_WIDE, _WIDE, roughness * _STRETCH_SPREAD, _WIDE, *(roughness * _VALUE_SPREAD)]
        spread += [1.0] * (ORDER * groups)
        spread += list(_BELIEF_SPREAD) * self.free_beliefs
        root = np.diag(1 / np.array(spread))
        average = np.full((groups, groups), 1 / groups)
        between = average / (_SHOCK_SPREAD * np.sqrt(groups))
        between += (np.eye(groups) - average) / (_SAME if self.same_shock else _SHOCK_DIFFERENCE)
        root[self._shocks, self._shocks] = np.kron(between, np.diag(_DEGREES))
        return Prior(np.zeros(len(root)), root, np.full(len(root), -np.inf))

    def primitives(self, parameters: FloatArray) -> Primitives:
        """`middle` is the level of the support's centre, and `width` the levels that it spans."""
        middle, width, stretch = parameters[:, :3].T[:, :, None]
        middle = self.centre + self.unit * middle
        width = 4 * self.unit * np.exp(np.clip(width, -8, 8))
        stretch = np.clip(stretch, -15, 15)
        place = NODES * exprel(stretch * NODES) / exprel(stretch)
        speed = np.exp(stretch * NODES) / exprel(stretch) * NODES * (1 - NODES)
        halfway = 0.5 * exprel(stretch / 2) / exprel(stretch)
        if self.scale.multiplicative:
            sign, ratio = self.scale.sign, np.exp(-np.minimum(width, 30))
            from_zero = halfway if sign > 0 else 1 - halfway
            span = np.abs(self.scale.price(middle)) / (from_zero + ratio / (1 - ratio))
            nearest = span * ratio / (1 - ratio)
            values = nearest + span * place if sign > 0 else -nearest - span * (1 - place)
        else:
            span, values = width, middle + width * (place - halfway)
        own = parameters[:, _VALUES]
        believed = own + parameters[:, -ORDER:] if self.free_beliefs else own
        masses = (_unit(own) @ _AT_NODES.T) ** 2 * MASSES
        masses /= masses.sum(axis=1, keepdims=True)
        return Primitives(values, span * speed, masses, _cdf(own), _cdf(believed))

    def shocks(self, parameters: FloatArray) -> list[Law]:
        """The law of the shock's level for each number of bidders."""
        coefficients = parameters[:, self._shocks].reshape(len(parameters), -1, ORDER)
        masses = (_unit(coefficients) @ _AT_GAUSS.T) ** 2 * _GAUSS_MASSES
        points = self._shock_levels(parameters, _GAUSS, masses @ _GAUSS @ self.shares)
        return [Law(points, masses[:, j]) for j in range(len(self.shares))]

    def shock_quantiles(self, parameters: FloatArray) -> list[FloatArray]:
        """The same laws, as levels at the ranks `NODES`."""
        coefficients = parameters[:, self._shocks].reshape(len(parameters), -1, ORDER)
        mean = (_unit(coefficients) @ _AT_GAUSS.T) ** 2 @ (_GAUSS_MASSES * _GAUSS) @ self.shares
        places = [
            np.array([np.interp(NODES, cdf, NODES) for cdf in _cdf(own)])
            for own in coefficients.swapaxes(0, 1)
        ]
        return [self._shock_levels(parameters, place, mean) for place in places]

    def _shock_levels(
        self, parameters: FloatArray, places: FloatArray, mean: FloatArray
    ) -> FloatArray:
        width = 4 * self.shock_unit * np.exp(np.clip(parameters[:, 3:4], -8, 8))
        return width * (places - mean[:, None])
