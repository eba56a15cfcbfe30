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

    if environment.affiliated:
        by_size = {market.turnout.mean: market for market in environment.markets}
        pairs = [(market, by_size[n + 1]) for n, market in by_size.items() if n + 1 in by_size]
    else:
        pairs = [
            (
                market.among(market.turnout),
                market.among(replace(market.turnout, counts=market.turnout.counts + 1)),
            )
            for market in environment.markets
        ]
    if not pairs:
        return None
    gains = [payoff(larger) - payoff(market) for market, larger in pairs]
    return Drawn(np.average(gains, axis=0, weights=[market.share for market, _ in pairs]))
