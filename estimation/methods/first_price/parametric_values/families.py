"""Value distributions of the form log v = location + sigma * error, and the prices they imply.

Everything is stated as a sale: in procurement a value is minus a cost, and a rank is the share of
bidders with a higher cost. Prices are in units of exp(location).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from estimation.arrays import FloatArray

FamilyName = Literal["lognormal", "weibull", "exponential"]
_POINTS = 2001
_HIGHEST_SCORE, _HIGHEST_RESERVE = 9.5, 7.0


@dataclass(frozen=True)
class Family:
    """The error is standard normal, or the logarithm of a unit exponential."""

    name: FamilyName
    sign: int

    def error(self, scores: FloatArray) -> FloatArray:
        """The error of a bidder whose rank has this normal score."""
        if self.name == "lognormal":
            return self.sign * scores
        return np.asarray(np.log(-log_ndtr(-self.sign * scores)))

    def values(self, scores: FloatArray, sigma: float | FloatArray) -> FloatArray:
        return np.asarray(self.sign * np.exp(sigma * self.error(scores)))

    def rank(self, errors: FloatArray) -> FloatArray:
        if self.name == "lognormal":
            return np.asarray(ndtr(self.sign * errors))
        hazard = np.exp(np.minimum(errors, 700))
        return np.asarray(-np.expm1(-hazard) if self.sign > 0 else np.exp(-hazard))

    def density(self, errors: FloatArray) -> FloatArray:
        if self.name == "lognormal":
            return np.asarray(np.exp(-(errors**2) / 2) / np.sqrt(2 * np.pi))
        return np.asarray(np.exp(errors - np.exp(errors)))


@dataclass(frozen=True)
class _Grid:
    """Ranks u for n bidders, from where a win is all but impossible. Tails keep their digits."""

    errors: FloatArray
    wins: FloatArray
    win_steps: FloatArray
    sold: FloatArray
    rank_steps: FloatArray
    top_reserve: int


@lru_cache(maxsize=256)
def _grid(family: Family, n: int) -> _Grid:
    scores = np.linspace(ndtri(1e-12 ** (1 / (n - 1))), _HIGHEST_SCORE, _POINTS)
    logs = log_ndtr(scores)
    wins = np.exp((n - 1) * logs)
    return _Grid(
        errors=family.error(scores),
        wins=wins,
        win_steps=wins[:-1] * np.expm1((n - 1) * np.diff(logs)),
        sold=np.append(1.0, -np.expm1(n * logs[1:])),
        rank_steps=np.exp(logs[:-1]) * np.expm1(np.diff(logs)),
        top_reserve=int(np.searchsorted(scores, _HIGHEST_RESERVE)),
    )


class WinningBid:
    """The law of the winning bid among n bidders, under any reserve, by quadrature.

    Without a reserve, rank u bids b(u), the mean of the best rival's value given that it is
    lower. A reserve at rank x adds lift(x) / u^(n-1), where lift(x) = (v(x) - b(x)) x^(n-1).
    Tables hold prices less `family.sign`, which keeps a small sigma accurate.
    """

    def __init__(self, family: Family, n: int, sigma: float) -> None:
        grid = self._grid = _grid(family, n)
        self._sign, self._n, self._sigma = family.sign, n, sigma
        self._values = family.sign * np.expm1(sigma * grid.errors)
        pieces = np.append(self._values[0] * grid.wins[0], _middle(self._values) * grid.win_steps)
        self._bids = np.cumsum(pieces) / grid.wins
        self._lift = (self._values - self._bids) * grid.wins

    def sale_probability(self, reserves: FloatArray) -> FloatArray:
        """`reserves` are the errors at which a value equals the reserve; infinite for none."""
        return self._at(reserves, self._grid.sold)

    def mean(self, reserves: FloatArray) -> FloatArray:
        """The expected winning bid, given a sale."""
        return (self._sign + self._at(reserves, self._mean)) * self._beyond(reserves)

    def variance(self, reserves: FloatArray) -> FloatArray:
        return self._at(reserves, self._variance) * self._beyond(reserves) ** 2

    def cdf(self, prices: FloatArray, reserves: FloatArray) -> FloatArray:
        """The chance of a lower winning bid, given a sale. The bid is inverted by bisection."""
        bid, wanted = partial(self._bid, self._at(reserves, self._lift)), prices - self._sign
        places = np.arange(_POINTS, dtype=float)
        low, high = self._at(reserves, places), np.full(len(prices), places[-1])
        # Bids are flat just above the reserve, so the grid's small error there is taken out.
        wanted += bid(low) - self._at(reserves, self._values)
        for _ in range(18):
            middle = (low + high) / 2
            below = bid(middle) < wanted
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        higher = np.interp((low + high) / 2, places, self._grid.sold)
        return np.asarray(np.clip(1 - higher / self.sale_probability(reserves), 0, 1))

    def quantile(self, ranks: FloatArray, reserves: FloatArray) -> FloatArray:
        """The inverse of `cdf`, with a row for each of `ranks`."""
        higher = np.outer(1 - ranks, self.sale_probability(reserves))
        places = np.interp(-higher, -self._grid.sold, np.arange(_POINTS))
        bids = self._bid(self._at(reserves, self._lift), places)
        return (self._sign + bids) * self._beyond(reserves)

    def _bid(self, lift: FloatArray, places: FloatArray) -> FloatArray:
        cell = np.minimum(places.astype(np.intp), _POINTS - 2)
        low, high = (self._bids[k] + lift / self._grid.wins[k] for k in (cell, cell + 1))
        return np.asarray(low + (places - cell) * (high - low))

    @cached_property
    def _mean(self) -> FloatArray:
        unlifted = self._given_sale(self._bids * self._grid.wins)
        return np.asarray(unlifted + self._lift * self._given_sale(np.ones(_POINTS)))

    @cached_property
    def _variance(self) -> FloatArray:
        bids, lift, wins = self._bids, self._lift, self._grid.wins
        square = self._given_sale(bids**2 * wins) + 2 * lift * self._given_sale(bids)
        square += lift**2 * self._given_sale(1 / wins)
        return np.asarray(np.maximum(square - self._mean**2, 0))

    def _given_sale(self, integrand: FloatArray) -> FloatArray:
        """n times the integral over ranks above each x, over the chance that a bidder is there."""
        wins, steps = self._grid.wins, self._n * self._grid.rank_steps
        pieces = _middle(integrand) * steps
        above, sold = (np.cumsum(x[::-1])[::-1] for x in (pieces, _middle(wins) * steps))
        return np.append(above / sold, above[-1] / sold[-1])

    def _at(self, reserves: FloatArray, table: FloatArray) -> FloatArray:
        top = self._grid.top_reserve + 1
        rising = self._sign * self._grid.errors[:top]
        return np.asarray(np.interp(self._sign * reserves, rising, table[:top]))

    def _beyond(self, reserves: FloatArray) -> FloatArray:
        """Past the table a sale is all but impossible, and its price follows the reserve."""
        excess = np.maximum(self._sign * (reserves - self._grid.errors[self._grid.top_reserve]), 0)
        return np.asarray(np.exp(self._sign * self._sigma * excess))


def _middle(curve: FloatArray) -> FloatArray:
    return np.asarray((curve[1:] + curve[:-1]) / 2)
