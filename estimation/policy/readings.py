"""One reading of the bids: a model, an attitude to risk, and a response of turnout.

The same bids fit any risk aversion, and turnout that is fixed or responds to the reserve, but these
readings favour very different reserves. Prices are a sale's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.entry import SHARES, by_turnout, responsive_outcomes
from estimation.model.environment import Environment, Rules
from estimation.model.outcomes import outcomes, with_held
from estimation.numerics.drawn import Drawn
from estimation.policy.regret import Prospect
from estimation.policy.reserve import Search, search_reserve

# A responsive curve costs a dozen fixed ones, so it takes every so many candidate reserves. The
# looser half of the range also gets so many even steps.
_STRIDE, _EVEN = 5, 30


@dataclass(frozen=True)
class Reading:
    environment: Environment
    rules: Rules
    responsive: bool = False

    @cached_property
    def search(self) -> Search:
        """With fixed turnout, and without draws."""
        return search_reserve(self.environment.with_draws(0), self.rules)

    @property
    def loosest(self) -> float:
        """The lowest bid of all, below which no reserve binds."""
        moved, markets = self.environment.scale.moved, self.environment.with_draws(0).markets
        return min(
            float(moved(m.bids.estimate[0], m.shocks.estimate[0] if m.shocks else 0))
            for m in markets
        )

    def prospect(self, name: str, fineness: int = 1) -> Prospect:
        environment = self.environment.with_draws(0)
        reserves = prospect_reserves(self.search, self.loosest, self.responsive, fineness)
        if self.responsive:
            _, gain, sold = by_turnout(environment, reserves, self.rules).in_equilibrium()
            payoff: FloatArray = self.search.held.estimate + gain
        else:
            found = outcomes(environment, reserves, self.rules)
            payoff, sold = found.payoff.estimate, found.sale_probability.estimate
        return prospect_at(name, self.search, reserves, payoff, sold)

    def at(self, reserve: float) -> tuple[Drawn, Drawn]:
        """The gain over the auctions as held, and the chance of a sale."""
        if self.responsive:
            return responsive_outcomes(self.environment, reserve, self.rules)
        held, found = with_held(self.environment, np.array([reserve]), self.rules)
        return Drawn((found.payoff.rows - held.payoff.rows)[:, 0]), Drawn(
            found.sale_probability.rows[:, 0]
        )

    def break_even_loss(self, reserve: float, baseline: float = -np.inf) -> float:
        """The share of bidders whose loss would erase the gain over `baseline`."""
        gains = by_turnout(self.environment, np.array([baseline, reserve]), self.rules).gain
        lost = (gains[0, 0] if np.isfinite(baseline) else 0) - gains[:, 1]
        return float(np.interp(0, np.maximum.accumulate(lost), 1 - SHARES))

    def misfit_cost(self) -> float:
        """c such that margins that are wrong by a share e cost about c e^2 of the best profit."""
        error, aversion = 0.25, self.environment.risk_aversion
        truth = self.environment.with_draws(0).reread(1 - (1 - error) * (1 - aversion))
        other = search_reserve(truth, self.rules)
        payoff = other.outcomes.payoff.estimate
        loss = payoff[other.best] - np.interp(
            self.search.reserves[self.search.best], other.reserves, payoff
        )
        profit = payoff[other.best] - self.rules.outside_value
        return float(max(loss, 0) / profit / error**2) if profit > 0 else 0.0


def prospect_reserves(
    search: Search, loosest: float, responsive: bool, fineness: int
) -> FloatArray:
    """They reach down to where none binds, since a hedge often lies there.

    `fineness` divides each step between the search's candidates.
    """
    every, outside = search.reserves, search.outside_value
    start = min(max(loosest, outside), every[0])
    low = np.linspace(start, every[len(every) // 2], _EVEN)
    if loosest < start:  # for lots with an outside value or a reserve of their own
        low = np.append(np.linspace(loosest, start, _EVEN // 3, endpoint=False), low)
    steps = np.arange(0, len(every) - 1, (_STRIDE if responsive else 1) / fineness)
    chosen = np.interp(steps, np.arange(len(every)), every)
    return np.unique([*low, *chosen, every[-1], np.clip(outside, low[0], every[-1])])


def prospect_at(
    name: str, search: Search, reserves: FloatArray, payoff: FloatArray, sold: FloatArray
) -> Prospect:
    """As far as the search goes."""
    kept = reserves <= search.reserves[search.searched - 1]
    curves = (np.tile(curve[kept], (2, 1)) for curve in (payoff, sold))
    return Prospect(name, False, search.outside_value, reserves[kept], *curves)
