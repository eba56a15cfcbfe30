"""The least-squares objective, exact and simulated.

An auction's loss depends on the parameters through two numbers: its location, which is linear in
the covariates, and log sigma. Derivatives are therefore differences in those two alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.numerics.bootstrap import generator
from estimation.options import Options

from .auctions import Auctions
from .families import Family, WinningBid

PerAuction = Callable[[FloatArray, float], FloatArray]
_SIMULATION_STREAM = 1
_DRAWS_AT_ONCE = 500_000
_winning_bid = lru_cache(maxsize=128)(WinningBid)


@dataclass(frozen=True)
class Objective:
    """Squared errors in the price, and in its squared distance from the forecast if `variance`."""

    auctions: Auctions
    family: Family
    variance: bool

    def loss(self, location: FloatArray, sigma: float) -> FloatArray:
        return np.asarray(np.sum((self.observed - self.expected(location, sigma)) ** 2, axis=0))

    def gradient(self, location: FloatArray, sigma: float, slopes: FloatArray) -> FloatArray:
        """The `derivatives` of each auction's loss, given those of its expected moments."""
        return np.asarray(2 * np.sum((self.expected(location, sigma) - self.observed) * slopes, 1))

    @cached_property
    def observed(self) -> FloatArray:
        """A row for each moment, in units of its standard deviation."""
        return self.moments_of(self.auctions.price)

    def moments_of(self, prices: FloatArray) -> FloatArray:
        """What `observed` would be at these prices. Moments run along the last axis but one."""
        return np.asarray(np.moveaxis(self._moments(prices, 0.0), 0, -2) / self._spread)

    def expected(self, location: FloatArray, sigma: float) -> FloatArray:
        mean, variance = self.price(location, sigma)
        return np.asarray(self._moments(mean, variance) / self._spread)

    def price(self, location: FloatArray, sigma: float) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of each recorded price, which is the reserve if unsold."""
        mean, variance = np.empty(len(location)), np.zeros(len(location))
        for rows, law, reserves in self.laws(location, sigma):
            mean[rows] = law.mean(reserves)
            if self.variance:
                variance[rows] = law.variance(reserves)
            if self.auctions.unsold_recorded:
                sold = law.sale_probability(reserves)
                unsold = np.where(np.isfinite(reserves), self._reserve(reserves, sigma), mean[rows])
                variance[rows] = sold * (variance[rows] + (1 - sold) * (mean[rows] - unsold) ** 2)
                mean[rows] = sold * mean[rows] + (1 - sold) * unsold
        unit = self.unit(location)
        return unit * mean, unit**2 * variance

    def laws(
        self, location: FloatArray, sigma: float
    ) -> Iterator[tuple[IntArray, WinningBid, FloatArray]]:
        """For each number of bidders: its auctions, their winning bid's law, and their reserves."""
        reserves = (self.auctions.log_reserve - location) / sigma
        for n, rows in self._members.items():
            yield rows, _winning_bid(self.family, n, sigma), reserves[rows]

    def unit(self, location: FloatArray) -> FloatArray:
        return np.exp(location - self.auctions.log_scale)

    def _reserve(self, reserves: FloatArray, sigma: float) -> FloatArray:
        return np.asarray(self.family.sign * np.exp(sigma * reserves))

    def _moments(self, mean: FloatArray, variance: FloatArray | float) -> FloatArray:
        if not self.variance:
            return mean[None]
        return np.array([mean, variance + (mean - self._centre) ** 2])

    @cached_property
    def _centre(self) -> float:
        return float(self.auctions.price.mean())

    @cached_property
    def _spread(self) -> FloatArray:
        spread = self._moments(self.auctions.price, 0.0).std(axis=1, keepdims=True)
        return np.asarray(np.maximum(spread, 1e-12))

    @cached_property
    def _members(self) -> dict[int, IntArray]:
        counts = self.auctions.n_bidders
        return {int(n): np.flatnonzero(counts == n) for n in np.unique(counts)}


@dataclass(frozen=True)
class SimulatedObjective(Objective):
    """Expectations are replaced by averages over fixed draws of max(second value, reserve).

    The average's own variance adds to the squared error, and rewards parameters that make prices
    less variable. Its unbiased estimate is subtracted, unless `corrected` is off.
    """

    draws: int
    options: Options
    corrected: bool = True

    def loss(self, location: FloatArray, sigma: float) -> FloatArray:
        size = _DRAWS_AT_ONCE // self.draws
        losses = []
        for start in range(0, len(location), size):
            rows = slice(start, start + size)
            simulated = self._simulate(rows, location, sigma) / self._spread[:, :, None]
            squares = (self.observed[:, rows] - simulated.mean(axis=2)) ** 2
            noise = simulated.var(axis=2, ddof=1) / self.draws
            losses.append(np.sum(squares - self.corrected * noise, axis=0))
        return np.concatenate(losses)

    def gradient(self, location: FloatArray, sigma: float, slopes: FloatArray) -> FloatArray:
        return derivatives(self.loss, location, sigma)

    def _simulate(self, rows: slice, location: FloatArray, sigma: float) -> FloatArray:
        """Each moment's draws, which are independent: each is the mean of an antithetic pair."""
        rng = generator(self.options, _SIMULATION_STREAM, rows.start)
        uniforms = rng.random((2 + self.variance, len(location[rows]), self.draws))
        first, mirrored = (
            self._moments_at(u, rows, location, sigma) for u in (uniforms, 1 - uniforms)
        )
        return (first + mirrored) / 2

    def _moments_at(
        self, uniforms: FloatArray, rows: slice, location: FloatArray, sigma: float
    ) -> FloatArray:
        """Where unsold lots are missing, the winner is above the reserve.

        A winning bid is the mean of max(second value, reserve) given the winner's value, so the
        product of two such draws with one winner is unbiased for its square.
        """
        n = self.auctions.n_bidders[rows, None]
        reserves = (self.auctions.log_reserve - location)[rows, None] / sigma
        unsold = 0.0 if self.auctions.unsold_recorded else self.family.rank(reserves) ** n
        winner = (unsold + (1 - unsold) * uniforms[0]) ** (1 / n)
        scores = ndtri(np.clip(winner * uniforms[1:] ** (1 / (n - 1)), 1e-15, 1 - 1e-15))
        prices = np.maximum(self.family.values(scores, sigma), self._reserve(reserves, sigma))
        prices *= self.unit(location)[rows, None]
        if not self.variance:
            return prices
        return np.array([prices.mean(axis=0), np.prod(prices - self._centre, axis=0)])


def derivatives(
    function: PerAuction, location: FloatArray, sigma: float, step: float = 1e-5
) -> FloatArray:
    """Central differences in the location and in log sigma, stacked on a new first axis."""
    shift, stretch = step * sigma, float(np.exp(step))
    by_location = function(location + shift, sigma) - function(location - shift, sigma)
    by_sigma = function(location, sigma * stretch) - function(location, sigma / stretch)
    return np.array([by_location / (2 * shift), by_sigma / (2 * step)])
