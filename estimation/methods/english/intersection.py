"""The tightest of many noisy bounds on F.

The plain minimum of noisy upper bounds is too low and the maximum of lower bounds too high, so
they cross in most samples. Each bound is first moved outwards by k of its standard errors, where
k is a quantile of the largest error among the bounds that may be the tightest: the median for the
estimate, and a high quantile for confidence limits (Chernozhukov, Lee and Rosen, 2013).
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.numerics.bootstrap import Draws
from estimation.options import Options
from estimation.progress import Progress

from .auctions import Auctions, Statistic
from .ranges import Range
from .shares import Tally, beyond_chance, critical_value, largest_of


@dataclass(frozen=True)
class ValueBounds:
    """Bounds on a sale's CDF. A draw holds the largest error of each lower, then upper, bound.

    `crossing` is the most by which the corrected bounds cross. `widest` allows for all the
    sampling error that is credible, without draws: if those bounds cross too, the model is refuted.
    """

    tally: Tally
    estimate: Range
    crossing: float
    widest: Range
    draws: Draws

    @property
    def refuted(self) -> bool:
        return self.widest.crossed()

    def limits(self, confidence: float) -> Range:
        """For the true CDF, at each value by itself.

        Where the bounds are clearly apart, the truth can be near only one of them, and each limit
        may use the whole error rate.
        """
        inner = _tightest(self.tally, Range(np.asarray(-1.0), np.asarray(-1.0)))
        levels = confidence, (1 + confidence) / 2
        one_sided, two_sided = (critical_value(self.draws.values, level) for level in levels)
        k = np.where(np.tile(inner.low < inner.high, 2), one_sided, two_sided)
        return self._widened(Range(*np.split(k, 2)))

    def band(self, confidence: float) -> Range:
        """For all values at once."""
        k = critical_value(self.draws.values.max(axis=1), confidence)
        return self._widened(Range(k, k)).around(self.limits(confidence))

    def _widened(self, k: Range) -> Range:
        if not len(self.draws.values):
            return self.estimate.plus(np.nan)
        return _rising(_tightest(self.tally, k)).around(self.estimate)


def bound_values(
    auctions: Auctions, values: FloatArray, options: Options, progress: Progress
) -> ValueBounds:
    tally = Tally(auctions, _every_pool(auctions), values)
    near = _may_be_tightest(tally)
    sides = (near[~tally.floor], near[tally.floor])
    corrected = _tightest(tally, Range(*(largest_of(side.sum(axis=0), 0.5) for side in sides)))
    k = np.asarray(beyond_chance(int(near.any(axis=1).sum())))
    widest = _tightest(tally, Range(k, k))

    if auctions.button:
        tally = Tally(auctions, _revealed_values(auctions), values)
        near = np.ones(tally.count.shape, dtype=bool)
        estimate = Range(*tally.implied_cdf(tally.shares()))
    else:
        estimate = _rising(corrected if widest.crossed() else _uncrossed(corrected, widest))

    def largest_errors(weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        errors = np.where(near, tally.errors(weights, rng), -np.inf)
        largest = np.concatenate([errors[~tally.floor].max(0), errors[tally.floor].max(0)])
        return np.where(np.isfinite(largest), largest, 0.0)

    draws = auctions.resample(largest_errors, 2 * len(values), options, progress)
    crossing = max(0.0, float(np.max(corrected.low - corrected.high)))
    return ValueBounds(tally, estimate, crossing, widest, draws)


def _every_pool(auctions: Auctions) -> list[list[Statistic]]:
    """Each statistic of each common number of bidders, and the top ones pooled over all."""
    alone = [Statistic(n, rank, True) for n in auctions.common for rank in auctions.ranks(n)]
    alone += [Statistic(n, 2, False) for n in auctions.common]
    pools = [[statistic] for statistic in alone]
    if list(auctions.members) != auctions.common[:1]:
        top = [(rank, True) for rank in auctions.ranks(2)] + [(2, False)]
        pools += [[Statistic(n, *kind) for n in auctions.members] for kind in top]
    return pools + (_revealed_values(auctions) if auctions.sealed else [])


def _revealed_values(auctions: Auctions) -> list[list[Statistic]]:
    """The ceilings, then the floors, of the ranks whose bids are values."""
    ranks = {n: auctions.ranks(n) if auctions.sealed else [2] for n in auctions.members}
    return [[Statistic(n, r, floor) for n in ranks for r in ranks[n]] for floor in (False, True)]


def _tightest(tally: Tally, k: Range) -> Range:
    each = tally.implied_cdf(tally.limits(np.where(tally.floor[:, None], k.high, k.low)))
    return Range(each[~tally.floor].max(axis=0), each[tally.floor].min(axis=0))


def _may_be_tightest(tally: Tally) -> BoolArray:
    """The margin grows without limit, but slowly, so that only the tightest remain in the end."""
    margin = np.sqrt(2 * np.log(np.log(len(tally.auctions.n_bidders))))
    best = _tightest(tally, Range(margin, margin))
    hopeful = tally.implied_cdf(tally.limits(-margin))
    upper = (hopeful <= best.high) & (tally.count < tally.trials)
    lower = (hopeful >= best.low) & (tally.count > 0)
    return np.where(tally.floor[:, None], upper, lower)


def _uncrossed(bounds: Range, widest: Range) -> Range:
    """Where bounds cross by chance, move both towards their limits until they meet."""
    overlap = bounds.low - bounds.high
    crossed = overlap > 0
    room = np.where(crossed, overlap + widest.high - widest.low, 1.0)
    meeting = bounds.low - overlap / room * (bounds.low - widest.low)
    return Range(np.where(crossed, meeting, bounds.low), np.where(crossed, meeting, bounds.high))


def _rising(bounds: Range) -> Range:
    """k varies with the value, so each curve is rearranged to rise. The two are never swapped."""
    return Range(np.sort(bounds.low), np.sort(bounds.high))
