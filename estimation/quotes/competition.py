"""A fitted model with another number of bidders."""

from dataclasses import replace

import numpy as np

from estimation.model.environment import Environment
from estimation.model.fit import Bounds
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn

# A lone bidder has no rival's hazard to weigh, so a trace of one carries its bids.
_ALONE = 1 + 1e-6


def with_bidders(environment: Environment, count: int, extra: int) -> Environment | None:
    """`count` bidders, or as many as usual if that is 0, and `extra` more.

    Affiliation is known only for the numbers of bidders that were seen, so it may give None.
    """
    markets = environment.markets
    if environment.affiliated:
        wanted = (
            {count + extra: 1.0} if count else {m.turnout.mean + extra: m.share for m in markets}
        )
        seen = {market.turnout.mean: market for market in markets}
        if count and count + extra not in seen:
            return None
        markets = tuple(
            replace(seen[min(seen, key=lambda other: abs(other - n))], share=share)
            for n, share in wanted.items()
        )
        return replace(environment, markets=markets)
    if count:
        gaps = [abs(market.turnout.mean - count) for market in markets]
        near = [m for m, gap in zip(markets, gaps, strict=True) if gap == min(gaps) or _unsure(m)]
        total = sum(market.share for market in near)
        return replace(
            environment,
            markets=tuple(
                replace(_among(market, count, extra, environment), share=market.share / total)
                for market in near
            ),
        )
    return replace(environment, markets=tuple(_joined(market, extra) for market in markets))


def bounds_with_bidders(bounds: Bounds, count: int, extra: int) -> Bounds | None:
    """As `with_bidders`. In the usual mix, a number beyond those bounded counts as the last."""
    if not count and not extra:
        return bounds
    known = {each.n_bidders: each for each in bounds.by_bidders}
    if not known or (count and count + extra not in known):
        return None
    if count:
        return known[count + extra]
    moved = [known[min(known, key=lambda other: abs(other - n - extra))] for n in known]
    shares = [each.share for each in known.values()]
    curves = [[each.payoff, each.band, each.sale_probability] for each in moved]
    payoff, band, sold = np.average(curves, axis=0, weights=shares)
    return replace(bounds, payoff=payoff, band=band, sale_probability=sold)


def _unsure(market: Market) -> bool:
    return len(market.turnout.counts) > 1


def _joined(market: Market, extra: int) -> Market:
    more = replace(market.turnout, counts=market.turnout.counts + extra)
    return market.among(more) if extra else market


def _among(market: Market, count: int, extra: int, environment: Environment) -> Market:
    if _unsure(market):  # they bid as ever, however many come
        market, turnout = _joined(market, extra), Turnout.of(max(count + extra, _ALONE))
        aggression = market.hazard / np.diff(turnout.log_chance(market.ranks.rows))
        return replace(
            market, turnout=turnout, observed_bids=market.bids, aggression=Drawn(aggression)
        )
    if count + extra == market.turnout.mean:
        return market
    market = market.among(Turnout.of(count + extra))
    if count + extra > 1:
        return market
    # A bidder who knows that it is alone bids the reserve, however loose.
    loosest = market.values.rows[:, :1] - np.ptp(environment.average_values())
    if environment.scale.sign > 0 and market.values.estimate[0] >= 0:
        loosest = 0 * loosest
    return replace(market, lowest_bid=Drawn(loosest))
