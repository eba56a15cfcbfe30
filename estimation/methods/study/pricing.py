"""One model's fit, priced for the study."""

from dataclasses import dataclass

import numpy as np

from estimation.model.environment import Environment, Rules
from estimation.model.outcomes import outcomes
from estimation.numerics.drawn import Drawn
from estimation.policy.competition import extra_bidder_gain
from estimation.policy.regret import Prospect
from estimation.policy.reserve import Search, search_reserve
from estimation.result import Estimate

from .runs import Run

_FEWEST_RESERVES = 3


@dataclass(frozen=True)
class Priced:
    """`reserve` is the model's own best, in the user's terms."""

    run: Run
    prospect: Prospect
    reserve: Estimate
    environment: Environment | None = None
    search: Search | None = None

    def gain(self, reserve: float, confidence: float) -> Estimate:
        if self.environment is None or self.search is None:
            low, high = self.prospect.gain(reserve)
            return Estimate(bound_low=low, bound_high=high)
        payoff = outcomes(
            self.environment, np.array([reserve]), Rules(self.search.outside_value)
        ).payoff
        return Drawn(payoff.rows[:, 0] - self.search.held.rows).summary(confidence)

    def no_sale_probability(self, reserve: float) -> Estimate:
        high, low = 1 - self.prospect.sold_at(np.array([reserve]))[:, 0]
        return (
            Estimate(bound_low=low, bound_high=high)
            if self.prospect.bounded
            else Estimate(value=low)
        )

    def extra_bidder_gain(self, confidence: float) -> Estimate:
        if self.environment is None:
            return self.run.findings.estimates.get("extra_bidder_gain", Estimate())
        gain = extra_bidder_gain(self.environment, Rules(self.prospect.seller_value))
        return gain.summary(confidence) if gain else Estimate()


def priced(run: Run, outside_value: float, confidence: float) -> Priced | None:
    """None for a model that trusts its own curve too little to give a reserve."""
    fit, own = run.fit, run.findings.estimates.get("optimal_reserve")
    if fit and fit.bounds and own and own != Estimate():
        prospect = Prospect.bounded_by(run.method, fit.bounds)
        return Priced(run, prospect, own) if len(prospect.reserves) >= _FEWEST_RESERVES else None
    if not (fit and fit.environment):
        return None
    search = search_reserve(fit.environment, Rules(outside_value))
    own = own or search.reserve(fit.lots.scale.sign, confidence)
    prospect = Prospect.searched(run.method, search, confidence)
    return Priced(run, prospect, own, fit.environment, search) if search.trusted else None
