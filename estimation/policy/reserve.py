"""The reserve price that tops the payoff. Prices are a sale's.

The search covers reserves that leave at least one in twenty of the bidders who value the lot above
the seller. Higher ones would rest on a few bids, so a curve that is still rising there is not
followed: the answer is its highest peak, with a warning.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import Environment, Rules
from estimation.model.outcomes import Outcomes, outcomes, with_held
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import midpoints
from estimation.numerics.intervals import p_value, standard_error
from estimation.numerics.ranks import RANKS, TRUSTED_RANK
from estimation.numerics.search import summit
from estimation.numerics.shapes import MASSES
from estimation.result import Estimate

# Each step excludes half a percent more of the bidders, from the first half percent to 95%.
_RESERVES = 191
_LEAST_EXCLUDED, _MOST_EXCLUDED = 0.005, 0.995
# Gains from reserves that exclude under 5% of bidders are too near zero to have a stable error.
_FIRST_TESTED = 10
# A peak beyond this share of the range rests on the best seventh of bids or fewer.
_TAIL = 0.9


@dataclass(frozen=True)
class Search:
    """Outcomes at rising reserves, the first of which stands for the loosest that can be assessed.

    The position `best` is the peak among the first `searched`. `held` is the payoff as held.
    """

    outside_value: float
    reserves: FloatArray
    outcomes: Outcomes
    held: Drawn
    best: int
    searched: int
    heavy_tail: bool

    @property
    def trusted(self) -> bool:
        """False if the peak lies in a tail that equilibrium rules out."""
        return not (self.heavy_tail and self.best > _TAIL * len(self.reserves))

    @property
    def gain(self) -> Drawn:
        """Of the best reserve, over the auctions as they were held."""
        return Drawn(self.outcomes.payoff.rows[:, self.best] - self.held.rows)

    def reserve(self, sign: int, confidence: float) -> Estimate:
        """In the user's terms.

        The curve is flat near its top, so the interval is the span of the reserves that are not
        significantly worse than the best, out to the first that are. If the loosest is among them,
        the interval reaches down to the outside value, below which no reserve is best.
        """
        payoff = Drawn(self.outcomes.payoff.rows[:, : self.searched])
        floor = min(self.outside_value, self.reserves[self.best])
        return peak_estimate(self.reserves, payoff, self.best, confidence, sign=sign, floor=floor)

    def no_gain_test(self) -> tuple[float, float]:
        """The largest studentised gain, and its p-value if no reserve gains."""
        gains = Drawn(self.outcomes.payoff.rows[:, : self.searched] - self.held.rows[:, None])
        se = gains.se
        tested = (np.arange(len(se)) >= min(_FIRST_TESTED, len(se) - 1)) & (se > 0)
        if not tested.any():
            return np.nan, np.nan
        scores = gains.rows[:, tested] / se[tested]
        statistic = float(scores[0].max())
        return statistic, p_value(statistic, (scores[1:] - scores[1:].mean(axis=0)).max(axis=1))


def peak_estimate(
    points: FloatArray,
    payoff: Drawn,
    best: int,
    confidence: float,
    *,
    sign: int = 1,
    floor: float = 0.0,
) -> Estimate:
    """`sign` times the best point. An interval that holds the first reaches down to `floor`."""
    if not len(payoff.draws):
        return Estimate(value=sign * points[best])
    redrawn = payoff.estimate + payoff.draws - payoff.draws.mean(axis=0)
    tolerated = np.quantile(redrawn.max(axis=1) - redrawn[:, best], confidence)
    plausible = np.flatnonzero(payoff.estimate[best] - payoff.estimate <= tolerated)
    ends = np.clip([plausible[0] - 1, plausible[-1] + 1], 0, len(payoff.estimate) - 1)
    low, high = sorted([sign * (points[ends[0]] if ends[0] else floor), sign * points[ends[1]]])
    se = float(standard_error(points[redrawn.argmax(axis=1)]))
    return Estimate(value=sign * points[best], se=se, ci_low=low, ci_high=high)


def search_reserve(environment: Environment, rules: Rules) -> Search:
    estimated = environment.with_draws(0)

    reserves, best, searched = best_candidate(
        environment, rules.outside_value, lambda prices: outcomes(estimated, prices, rules)
    )
    held, found = with_held(environment, np.append(-np.inf, reserves[1:]), rules)
    return Search(
        outside_value=rules.outside_value,
        reserves=reserves,
        outcomes=found,
        held=Drawn(held.payoff.rows[:, 0]),
        best=best,
        searched=searched,
        heavy_tail=environment.heavy_tail,
    )


def best_candidate(
    environment: Environment, outside_value: float, priced: Callable[[FloatArray], Outcomes]
) -> tuple[FloatArray, int, int]:
    """The candidates with the best one refined, its position, and how many the search covers."""

    def payoff(prices: FloatArray) -> FloatArray:
        return priced(prices).payoff.rows

    reserves = candidate_reserves(environment, outside_value)
    best, searched = peak(payoff(np.append(-np.inf, reserves[1:]))[0])
    if 0 < best < len(reserves) - 1:
        reserves[best] = summit(payoff, reserves[None, best - 1 : best + 2]).item()
    return reserves, best, searched


def candidate_reserves(environment: Environment, outside_value: float) -> FloatArray:
    """Rising prices that exclude evenly more of the bidders, over all markets and shocks."""
    prices, masses, floors = [], [], []
    for market in environment.markets:
        shocks: FloatArray = np.zeros((1, 1))
        chances, step = 1 + shocks[0], 1
        if market.shocks:  # it blurs the values, so a few of each will do
            shocks, chances, step = market.shocks.estimate[::2, None], 2 * MASSES[::2], 8
        values = midpoints(market.values.estimate[::step])
        prices.append(environment.scale.moved(values, shocks).ravel())
        masses.append(market.share * np.outer(chances, np.diff(RANKS[::step])).ravel())
        if market.turnout.runner_up(market.ranks.estimate[:1]) > 1e-9 and not market.shocks:
            floors.append(market.bids.estimate[0])  # a bidder may be alone, so a reserve binds
    # Ironed values are equal but for rounding, and their order must not depend on the processor.
    order = np.argsort(np.concatenate(prices))
    pooled = np.concatenate(prices)[order]
    firsts = np.flatnonzero(np.diff(pooled, prepend=-np.inf) > 1e-10 * np.abs(pooled))
    pooled, mass = pooled[firsts], np.add.reduceat(np.concatenate(masses)[order], firsts)
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    unprofitable = np.interp(outside_value, pooled, below)
    last = min(1 - (1 - TRUSTED_RANK) * (1 - unprofitable), _MOST_EXCLUDED)
    even = np.interp(np.linspace(_LEAST_EXCLUDED, last, _RESERVES), below, pooled)
    return np.unique([*even, min([even[0], *floors]), max(even[-1], outside_value)])


def peak(payoff: FloatArray) -> tuple[int, int]:
    """The best position, and how many positions the search covers.

    A top in the tail gives way to an earlier peak, if a trough parts them.
    """
    top = int(np.argmax(payoff))
    if top < _TAIL * len(payoff):
        return top, len(payoff)
    rising = payoff[: top + 1]
    depth = np.maximum.accumulate(rising) - rising
    trough = int(np.argmax(depth))
    if depth[trough] <= 1e-3 * np.ptp(rising):
        return top, len(payoff)
    return int(np.argmax(payoff[:trough])), trough + 1
