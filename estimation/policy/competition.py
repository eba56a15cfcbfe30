"""What one more bidder is worth, under the reserves in force. Prices are a sale's."""

from dataclasses import replace

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market
from estimation.model.outcomes import payoff_as_held
from estimation.numerics.drawn import Drawn


def extra_bidder_gain(environment: Environment, rules: Rules) -> Drawn | None:
    """Averaged over the auctions.

    With affiliated values the model does not say how a newcomer's value would move with the rest,
    so the gain is the step in price between neighbouring numbers of bidders, where both are seen.
    """
    markets = environment.markets
    if not environment.affiliated:
        more = tuple(m.among(replace(m.turnout, counts=m.turnout.counts + 1)) for m in markets)
        after, before = (
            payoff_as_held(each, rules).rows
            for each in (replace(environment, markets=more), environment.solved)
        )
        return Drawn((after - before) / sum(market.share for market in markets))

    def payoff(market: Market) -> FloatArray:
        """Per auction of this market, and beyond the outside value."""
        part = payoff_as_held(replace(environment, markets=(market,)), rules).rows
        return (part - rules.outside_value) / market.share

    by_size = {market.turnout.mean: payoff(market) for market in markets}
    markets = tuple(market for market in markets if market.turnout.mean + 1 in by_size)
    gains = [by_size[m.turnout.mean + 1] - by_size[m.turnout.mean] for m in markets]
    return Drawn(np.average(gains, axis=0, weights=[m.share for m in markets])) if gains else None
