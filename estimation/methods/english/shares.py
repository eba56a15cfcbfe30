"""Shares of auctions, and their sampling error.

Every inequality about English auctions compares a share of auctions with a probability. Shares
are handled as angles, arcsin of their square root, whose standard error depends on the number of
auctions alone. With one auction added on the cautious side, limits for the angle are close to
exact binomial ones, even for a share of 0 or 1, where a bootstrap sees no error at all.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.special import betainc, ndtri

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.numerics.intervals import standard_error
from estimation.numerics.ranks import fine_in_tails

from .auctions import Auctions, Statistic

# The levels of a CDF at which functions of it are tabulated: fine near 0 and 1.
LEVELS: FloatArray = fine_in_tails(1024)
FEW = 5  # auctions, below which a bootstrap understates a share's error
_STRETCHES = 10  # a curve of shares errs about as widely as so many independent points
_REFUTED_AT = 0.95


@lru_cache(maxsize=512)
def order_cdf(n: int, rank: int) -> FloatArray:
    """The CDF of the value of this rank among n independent ones, when theirs is at `LEVELS`."""
    return np.asarray(betainc(n - rank + 1, rank, LEVELS))


def parent_cdf(share: FloatArray, link: FloatArray) -> FloatArray:
    """The inverse of a function such as `order_cdf`."""
    return np.where((share > 0) & (share < 1), np.interp(share, link, LEVELS), share)


def angle(count: FloatArray, trials: FloatArray | int) -> FloatArray:
    return np.arcsin(np.sqrt(count / (trials + 1)))


def angle_error(trials: FloatArray | int) -> FloatArray:
    return np.asarray(0.5 / np.sqrt(trials + 1))


def upper_limit(count: FloatArray, trials: FloatArray | int, k: FloatArray | float) -> FloatArray:
    """The probability that lies k standard errors above the share."""
    return np.sin(np.clip(angle(count + 1, trials) + k * angle_error(trials), 0, np.pi / 2)) ** 2


def lower_limit(count: FloatArray, trials: FloatArray | int, k: FloatArray | float) -> FloatArray:
    return 1 - upper_limit(trials - count, trials, k)


def deviation(
    redrawn: FloatArray, count: FloatArray, trials: FloatArray | int, normal: FloatArray
) -> FloatArray:
    """A draw's error in standard errors; `normal` stands in where the count is too extreme."""
    moved = (angle(redrawn + 0.5, trials) - angle(count + 0.5, trials)) / angle_error(trials)
    return np.where(np.minimum(count, trials - count) < FEW, normal, moved)


def largest_of(normals: IntArray | int, level: float) -> FloatArray:
    """A quantile of the largest of so many independent standard normals."""
    return np.asarray(ndtri(level ** (1 / np.maximum(normals, 1))))


def beyond_chance(curves: int) -> float:
    """Standard errors that so many curves of shares rarely exceed anywhere; needs no draws."""
    return float(largest_of(_STRETCHES * curves, _REFUTED_AT))


def critical_value(draws: FloatArray, level: float) -> FloatArray:
    """A quantile of drawn errors, and at least a normal one, which steadies it in few draws."""
    if not len(draws):
        return standard_error(draws)
    quantile = np.quantile(draws, level, axis=0, method="higher")
    return np.asarray(np.maximum(quantile, ndtri(level) * standard_error(draws)))


class Tally:
    """How many floors or ceilings lie at or below each value: a row per pool, a column per value.

    A pool is one statistic, or several floors or several ceilings counted together. With
    independent values of CDF F, a pool's expected share is at least `link(F)` for floors and at
    most that for ceilings, so floors bound F from above and ceilings from below.
    """

    def __init__(
        self, auctions: Auctions, pools: Sequence[Sequence[Statistic]], values: FloatArray
    ) -> None:
        self.auctions, self.values = auctions, values
        self.floor: BoolArray = np.array([pool[0].floor for pool in pools])
        self._statistics = sorted({statistic for pool in pools for statistic in pool})
        place = {statistic: row for row, statistic in enumerate(self._statistics)}
        pairs = np.array([(row, place[each]) for row, pool in enumerate(pools) for each in pool])
        self._pooling = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)))

        prices, among = [], []
        for statistic in self._statistics:
            own, members = auctions.prices(statistic), auctions.members[statistic.n]
            order = np.argsort(auctions.at_reference(own, members))  # sorted keys bin faster
            prices.append(own[order])
            among.append(members[order])
        self._sizes = np.array([len(members) for members in among])
        self._prices, self._among = np.concatenate(prices), np.concatenate(among)
        self._offsets = np.repeat(np.arange(len(among)) * (len(values) + 1), self._sizes)
        self._cells = self._bin(None)
        self._size = len(among) * (len(values) + 1)
        self.count, self.trials = self._counts(np.bincount(self._cells, minlength=self._size))

    @cached_property
    def links(self) -> FloatArray:
        """Each pool's expected share if bids were values, when F is at `LEVELS`."""
        each = np.array([order_cdf(n, rank) for n, rank, _ in self._statistics])
        return np.asarray(self._pooling @ (self._sizes[:, None] * each) / self.trials)

    def shares(self, weights: FloatArray | None = None) -> FloatArray:
        """In the sample, or in a draw with its own regression on the covariates."""
        if weights is None:
            return self.count / self.trials
        if self.auctions.lots.coefficients.size:
            binned = np.bincount(self._bin(weights), weights[self._among], self._size)
        else:
            binned = self._incidence @ weights
        count, trials = self._counts(binned)
        return np.asarray(np.divide(count, trials, out=self.shares(), where=trials > 0))

    def limits(self, k: FloatArray | float) -> FloatArray:
        """Shares moved k standard errors in the direction that weakens their bound."""
        limits = (limit(self.count, self.trials, k) for limit in (upper_limit, lower_limit))
        return np.where(self.floor[:, None], *limits)

    def implied_cdf(self, shares: FloatArray) -> FloatArray:
        return np.array([parent_cdf(*pool) for pool in zip(shares, self.links, strict=True)])

    def errors(self, weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        """A draw's errors in standard errors, positive where they would tighten a bound."""
        normal = rng.standard_normal((len(self.count), 1))
        moved = deviation(self.shares(weights) * self.trials, self.count, self.trials, normal)
        return np.where(self.floor[:, None], -moved, moved)

    def _bin(self, weights: FloatArray | None) -> IntArray:
        prices = self.auctions.at_reference(self._prices, self._among, weights)
        return self._offsets + np.searchsorted(self.values + self.auctions.tolerance, prices)

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        """Which auctions lie in each cell. Without covariates, no draw moves them."""
        places = self._cells.astype(np.int32), self._among.astype(np.int32)
        shape = self._size, len(self.auctions.n_bidders)
        return sparse.csr_array((np.ones(len(self._cells)), places), shape=shape)

    def _counts(self, binned: FloatArray | IntArray) -> tuple[FloatArray, FloatArray]:
        below = self._pooling @ binned.reshape(len(self._sizes), -1).cumsum(axis=1)
        return below[:, :-1], below[:, -1:]
