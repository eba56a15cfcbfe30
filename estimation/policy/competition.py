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

    def payoff(market: Market) -> FloatArray:
        alone = replace(environment, markets=(replace(market, share=1.0),))
        return payoff_as_held(alone, rules).rows

    markets = environment.markets
    if environment.affiliated:
        by_size = {market.turnout.mean: payoff(market) for market in markets}
        markets = tuple(market for market in markets if market.turnout.mean + 1 in by_size)
        gains = [by_size[m.turnout.mean + 1] - by_size[m.turnout.mean] for m in markets]
    else:
        gains = [
            payoff(m.among(replace(m.turnout, counts=m.turnout.counts + 1)))
            - payoff(m.among(m.turnout))
            for m in markets
        ]
    return Drawn(np.average(gains, axis=0, weights=[m.share for m in markets])) if gains else None
