"""Bids under a reserve, the prices that they make, and the best reply to them.

Prices are a sale's, and draws are not used.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.model.environment import AuctionFormat, Environment
from estimation.model.market import Market, bids_under
from estimation.numerics.interpolation import interpolate, midpoints
from estimation.numerics.ranks import RANKS
from estimation.numerics.search import summit
from estimation.numerics.shapes import MASSES

_SHOCK_STRIDE = 3  # leaves steps of a quarter of the shock's standard deviation
_PRICES = 400
_LEAST_WEIGHT = 1e-3  # of the likeliest shock's: less cannot move a best reply


@dataclass(frozen=True)
class Bidding:
    """One market, with a row for each shock. Bidders below the reserve are placed at it.

    `ranks` are those of the curves' columns, raised to the rank that the reserve excludes.
    """

    market: Market
    shocks: FloatArray
    masses: FloatArray
    ranks: FloatArray
    bids: FloatArray

    @classmethod
    def under(cls, market: Market, scale: Scale, reserve: float, form: AuctionFormat) -> "Bidding":
        """A reserve of minus infinity stands for the one in force."""
        if np.isneginf(reserve) and market.reserves is not None:
            reserve = float(market.reserves[len(market.reserves) // 2])
        shocks: FloatArray = np.zeros((1, 1))
        masses: FloatArray = np.ones(1)
        if market.shocks:
            shocks, masses = (
                market.shocks.estimate[1::_SHOCK_STRIDE, None],
                MASSES[1::_SHOCK_STRIDE],
            )
        values, bids = market.values.estimate, market.bids.estimate
        cutoffs = np.clip(scale.moved(np.full(1, reserve), -shocks), bids[0], values[-1])
        ranks = np.maximum(RANKS, np.interp(cutoffs, values, RANKS))
        if form == "first_price":
            hazard = np.append(0, np.cumsum(market.hazard[0]))
            bids = bids_under(cutoffs, *(np.interp(ranks, RANKS, each) for each in (bids, hazard)))
        else:
            bids = np.maximum(values, cutoffs)
        weights = market.share * masses / masses.sum()
        return cls(market, shocks, weights, ranks, scale.moved(bids, shocks))

    def along(self, curve: FloatArray) -> FloatArray:
        """A curve at `RANKS`, as it stands beside `bids`."""
        return np.interp(self.ranks, RANKS, curve)


def biddings(environment: Environment, reserve: float, form: AuctionFormat) -> list[Bidding]:
    return [Bidding.under(m, environment.scale, reserve, form) for m in environment.markets]


def price_quantiles(
    markets: list[Bidding], form: AuctionFormat, chances: FloatArray
) -> tuple[float, FloatArray]:
    """The chance of a sale, and quantiles of the price given one."""
    sold = []
    for each in markets:
        market, ranks = each.market, each.market.ranks.estimate
        law = winner = market.turnout.winner(ranks)
        if form == "second_price":
            law = market.runner_up.estimate if market.runner_up else market.turnout.runner_up(ranks)
        sold.append(each.along(law) - each.along(winner)[:, :1])
    masses = np.concatenate([each.masses for each in markets])
    bids = np.concatenate([each.bids for each in markets])
    return mixed_quantiles(masses, bids, np.concatenate(sold), chances, bids[:, ::8])


def mixed_quantiles(
    masses: FloatArray, bids: FloatArray, sold: FloatArray, chances: FloatArray, grid: FloatArray
) -> tuple[float, FloatArray]:
    """The same, given for each state of the world its mass, and the chance of a sale up to `bids`.

    The prices at which states are mixed are spread as those in `grid` are.
    """
    prices = np.unique(np.quantile(grid, np.linspace(0, 1, _PRICES)))
    below = masses @ (interpolate(prices, bids, sold) * (prices >= bids[:, :1]))
    return float(below[-1]), np.interp(chances * below[-1], below, prices)


def best_reply(
    markets: list[Bidding], environment: Environment, value: float, form: AuctionFormat
) -> tuple[float, float]:
    """The bid that tops (value - bid)^(1 - g) times its chance of winning, and that chance.

    The bidder knows only its own value, which tells it something of the shock. The bid is NaN if
    none that could win is worth making.
    """
    weights, bids, chances = (
        np.concatenate(part)
        for part in zip(*(_rivals(each, environment, value) for each in markets), strict=True)
    )
    return reply_to(weights, bids, chances, value, environment.risk_aversion, form)


def reply_to(
    weights: FloatArray,
    bids: FloatArray,
    chances: FloatArray,
    value: float,
    risk_aversion: float,
    form: AuctionFormat,
) -> tuple[float, float]:
    """The same, given for each state of the world its weight, some bids and their chances."""
    likely = weights >= _LEAST_WEIGHT * weights.max()
    weights, bids, chances = weights[likely] / weights[likely].sum(), bids[likely], chances[likely]

    def winning(tried: FloatArray) -> FloatArray:
        return np.asarray(weights @ (interpolate(tried, bids, chances) * (tried >= bids[:, :1])))

    if value < bids.min():
        return np.nan, 0.0
    best = np.full(1, value)
    if form == "first_price":
        power = 1 - risk_aversion
        grid = np.linspace(bids.min(), min(value, bids.max()), 101)[None]
        best = summit(lambda tried: np.maximum(value - tried, 0) ** power * winning(tried), grid)
    return best.item(), winning(best[None]).item()


def _rivals(bidding: Bidding, environment: Environment, value: float) -> tuple[FloatArray, ...]:
    """For each shock: how likely it is to such a bidder, the bids, and their chances of winning."""
    market, values = bidding.market, bidding.market.values.estimate
    scale, power = environment.scale, 1 - environment.risk_aversion
    own = scale.moved(np.full(1, value), -bidding.shocks[:, 0])
    weights = bidding.masses * market.turnout.mean
    if market.shocks:  # the chance of a value within a step of the shock's grid from this one
        step = np.gradient(bidding.shocks[:, 0]) / 2
        ends = (np.interp(scale.moved(own, side * step), values, RANKS) for side in (1, -1))
        nearest = np.abs(own - values[len(values) // 2]).argmin() == np.arange(len(own))
        weights = weights * (next(ends) - next(ends) + 1e-12 * nearest) / np.maximum(step, 1e-12)
    logs = market.turnout.log_chance(market.ranks.estimate)
    if market.runner_up:
        # With affiliation a rank u wins with chance W'(u) / n, and nearby bids by the hazard. That
        # is read back from the ironed values, which are steadier than its own estimate.
        bids = market.bids.estimate
        margins = np.maximum(midpoints(values - bids), 1e-9 * np.ptp(bids))
        hazard = np.append(0, np.cumsum(np.minimum(power * np.diff(bids) / margins, 50)))
        slope = np.gradient(market.turnout.winner(market.ranks.estimate), RANKS)
        at_own = np.log(np.maximum(slope / market.turnout.mean, 1e-300)) - hazard
        logs = np.minimum(hazard + np.interp(own[0], values[1:-1], at_own[1:-1]), 0)
    else:
        logs = logs - logs[-1]
    return weights, bidding.bids, bidding.along(np.exp(logs))
