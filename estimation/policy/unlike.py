"""What a reserve or another rule would do among unlike bidders. Prices are a sale's.

The same bidders come under every rule. Each effect therefore comes with the change in turnout
that would cancel it.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from estimation.arrays import FloatArray
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market, averse
from estimation.model.turnout import Turnout
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.model.unlike.schedule import NO_RESERVE, Schedule
from estimation.model.unlike.totals import MISALLOCATED, WINS
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.policy.reserve import Search, best_candidate

# Programmes run from 2.5% to about 25%. The payoff is smooth, and a spline fills in the rest.
_SOLVED_PREFERENCES = np.array([0, 0.05, 0.1, 0.17, 0.25, 0.35, 0.5])
PREFERENCES = np.arange(101) / 200


@dataclass(frozen=True)
class Award:
    """Means per auction without a reserve, for each row of the bidders; NaN if not solved."""

    bidders: UnlikeBidders
    rules: Rules
    payoff: FloatArray
    wins: FloatArray
    misallocation: FloatArray
    error: float

    @classmethod
    def of(cls, bidders: UnlikeBidders, rules: Rules) -> "Award":
        schedule = Schedule.of(bidders, rules, reserves=False)
        means = schedule.means(NO_RESERVE)[:, 0, 0]
        found = schedule.payoff(means), means[:, WINS:], means[:, MISALLOCATED]
        return cls(bidders, rules, *found, schedule.error)

    def cost(self, base: "Award") -> Drawn:
        """What the auctioneer loses against `base`, as a share of the price there."""
        return self.bidders.drawn((base.payoff - self.payoff) / np.abs(base.payoff))

    def break_even(self, base: "Award") -> float:
        """The bidders per auction who would have to come (or, if negative, leave) to cancel it.

        Newcomers are of the types that win more than under `base`, and leavers of the others. It
        is NaN if one in every auction would not be enough.
        """
        bidders, gain = self.bidders.without_draws(), self.payoff[0] - base.payoff[0]
        types = len(base.bidders.types)
        moved = np.sign(gain) * (base.wins[0] - self.wins[0, :types]) > 1e-6
        among = np.pad(moved if moved.any() else np.ones(types), (0, len(bidders.types) - types))
        if not np.isfinite(gain) or not gain or not among @ bidders.turnout:
            return 0.0 if gain == 0 else np.nan
        chances = among * bidders.turnout / (among @ bidders.turnout)
        other = bidders.joined_by(chances) if gain < 0 else bidders.left_by(among)
        return _break_even(
            gain, Award.of(other, self.rules).payoff[0] - self.payoff[0], bidders, other
        )


def _break_even(gain: float, change: float, before: UnlikeBidders, after: UnlikeBidders) -> float:
    share = -gain / change if change else np.inf
    return float(share * (after.turnout - before.turnout).sum()) if 0 <= share <= 1 else np.nan


def extra_bidder_gain(bidders: UnlikeBidders, rules: Rules) -> Drawn:
    """Of one more bidder, who is of each type as often as the present ones are."""
    more = bidders.joined_by(bidders.turnout / bidders.turnout.sum())
    return bidders.drawn(Award.of(more, rules).payoff - Award.of(bidders, rules).payoff)


def as_alike(bidders: UnlikeBidders) -> Environment:
    """As many bidders, all of the average type: enough to judge how much a reserve matters."""
    values = np.average(bidders.quantiles(RANKS.clip(1e-6))[0], axis=0, weights=bidders.turnout)
    sizes, shocks = bidders.mixes.sum(axis=1), bidders.shocks
    markets = (
        Market(
            Turnout.of(int(size)),
            float(bidders.shares[sizes == size].sum() / bidders.shares[sizes > 1].sum()),
            Drawn(values[None]),
            aggression=averse(bidders.risk_aversion),
            shocks=None if shocks is None else Drawn(shocks[:1]),
        )
        for size in np.unique(sizes[sizes > 1])
    )
    return Environment(tuple(markets), bidders.scale, bidders.risk_aversion)


def search_unlike(schedule: Schedule, *, draws: bool = True) -> Search:
    """As `search_reserve`. Types count in the candidate reserves as often as they win."""
    bidders, outside = schedule.bidders, schedule.rules.outside_value
    scores = bidders.quantiles(RANKS.clip(1e-6))[0] * bidders.factors[:, None]
    shocks = None if bidders.shocks is None else Drawn(bidders.shocks[:1])
    wins = schedule.means(NO_RESERVE, draws=False)[0, 0, 0, WINS:]
    markets = (
        Market(Turnout.of(2), share + 1e-9, Drawn(own[None]), shocks=shocks)
        for share, own in zip(wins, scores, strict=True)
    )
    winners = Environment(tuple(markets), bidders.scale)
    reserves, best, searched = best_candidate(
        winners, outside, lambda prices: schedule.outcomes(prices.ravel(), draws=False)
    )
    found = schedule.outcomes(np.append(NO_RESERVE, reserves[1:]), draws=draws)
    held = Drawn(found.payoff.rows[:, 0])
    return Search(outside, reserves, found, held, best, searched, winners.heavy_tail)


def reserve_break_even(schedule: Schedule, search: Search) -> float:
    """As `Award.break_even`, for the best reserve and leavers of any type."""
    bidders, best = schedule.bidders.without_draws(), search.reserves[[search.best]]
    if not search.best:
        return np.nan
    fewer = bidders.left_by(np.ones(len(bidders.types)))
    payoff = Schedule.of(fewer, schedule.rules, known=schedule).outcomes(best).payoff.estimate
    change = payoff[0] - search.outcomes.payoff.estimate[search.best]
    return _break_even(float(search.gain.estimate), change, bidders, fewer)


def by_preference(
    bidders: UnlikeBidders, rules: Rules, pattern: FloatArray
) -> tuple[Drawn, Drawn, float]:
    """At `PREFERENCES` times `pattern`: the cost, the favoured types' wins; and the error."""
    awards = [
        Award.of(replace(bidders, preference=size * pattern), rules) for size in _SOLVED_PREFERENCES
    ]
    spline = scipy.interpolate.CubicSpline(_SOLVED_PREFERENCES, np.eye(len(awards)))(PREFERENCES)
    costs = np.column_stack([award.cost(awards[0]).rows for award in awards])
    wins = bidders.drawn(np.column_stack([award.wins @ (pattern > 0) for award in awards])).rows
    return Drawn(costs @ spline.T), Drawn(wins @ spline.T), max(award.error for award in awards)
