"""Profit, bidder surplus and the worth of a bidder, with their sampling error. All are a sale's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from estimation.arrays import BoolArray, FloatArray
from estimation.methods.english import payoff
from estimation.methods.english.grid import Grid
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import critical_value, order_cdf, parent_cdf
from estimation.notices import Notice
from estimation.numerics.intervals import standard_error
from estimation.options import Options
from estimation.progress import Progress

from .top_values import TopValues


@dataclass(frozen=True)
class PricedAuction:
    """The auction to be priced: `mix` is the chance of each of `ranked.counts`.

    `slack` is how far the price may lie from the second-best value.
    """

    ranked: TopValues
    grid: Grid
    mix: FloatArray
    seller_value: float
    slack: float
    exogenous: bool

    def averaged(self, cdf: Range) -> Range:
        return Range(self.mix @ cdf.low, self.mix @ cdf.high)

    def profit(self, top: Range, second: Range) -> Range:
        profit = payoff.auction_profit(self.grid, self.seller_value, top, second)
        return Range(profit.low - self.slack, profit.high + self.slack)

    def surplus(self, top: Range, second: Range) -> Range:
        """Of all bidders together: the integral of the gap between the two CDFs."""
        return Range(
            self.grid.integral_above(second.low - top.high) - self.slack,
            self.grid.integral_above(second.high - top.low) + self.slack,
        )

    def gains(self, second: Range) -> list[Range]:
        """What one more bidder adds to each size of auction, with the reserve at v0.

        It is read from the next size if that is seen. Otherwise it is at most what independence
        implies, since correlation slows the effect of competition.
        """
        counts, start = self.ranked.counts, self.grid.place(self.seller_value)
        gains = []
        for row, n in enumerate(counts):
            if self.exogenous and n + 1 in counts:
                now, then = second.at(row), second.at(row + 1)
                gaps = now.low - then.high, now.high - then.low
                gain = Range(*(self.grid.integral_above(g) for g in gaps)).at(start)
            else:
                cdf = Range(*(parent_cdf(side, order_cdf(n, 2)) for side in second.at(row)))
                most = payoff.extra_bidder(self.grid, self.seller_value, cdf, n).high
                gain = Range(0 * most, most)
            gains.append(gain)
        return gains

    def curves(self, weights: FloatArray | None = None) -> FloatArray:
        """Lower, then upper, bounds: profit by reserve, surplus by reserve, and the gain."""
        top, second = self.ranked.bounds(self.ranked.tally.shares(weights))
        average = self.averaged(top), self.averaged(second)
        gain = np.array(payoff.average(self.gains(second), self.mix))[:, None]
        return np.hstack([self.profit(*average), self.surplus(*average), gain])


@dataclass(frozen=True)
class BoundedOutcomes:
    """Bounds, each with its confidence limits. `plausible` marks reserves that may be the best."""

    profit: Range
    profit_limits: Range
    profit_band: Range
    surplus: Range
    surplus_limits: Range
    gain: Range
    gain_limits: Range
    plausible: BoolArray
    notices: list[Notice]


def bound_outcomes(market: PricedAuction, options: Options, progress: Progress) -> BoundedOutcomes:
    among = payoff.candidates(market.grid, market.seller_value)
    curves, size = market.curves(), len(market.grid.values)
    draws = market.ranked.tally.auctions.resample(
        lambda weights, _: market.curves(weights).ravel(), curves.size, options, progress
    )
    errors = draws.values.reshape(-1, *curves.shape) - curves
    se, z = standard_error(errors), float(ndtri((1 + options.confidence) / 2))
    profit, limits = Range(*curves[:, :size]), Range(curves[0] - z * se[0], curves[1] + z * se[1])
    profit_limits = band = profit.plus(np.nan)
    surplus, plausible = np.arange(size, 2 * size), np.zeros(size, dtype=bool)

    if len(errors):
        spread = np.where(se > 1e-12 * se.max(), se, np.inf)
        outwards = (errors * [[1], [-1]] / spread)[:, :, :size][:, :, among]
        k = max(z, float(critical_value(outwards.max(axis=(1, 2)), options.confidence)))
        profit_limits, band = (_widened(market, profit, se[:, :size], each) for each in (z, k))
        best = np.flatnonzero(among)[np.argmax(profit.low[among])]
        regret_se = standard_error(errors[:, 1, :size] - errors[:, 0, [best]])
        reach = _widened(market, profit, regret_se, k).high
        plausible = payoff.unbeaten(Range(profit.low, reach), among)
        unseen = market.grid.integral_above(market.ranked.margin(market.mix, z).low)
        limits.high[surplus] = np.maximum(limits.high[surplus], curves[1, surplus] + unseen)

    least = np.where(market.grid.values >= market.seller_value, 0.0, -np.inf)
    return BoundedOutcomes(
        profit=_at_least(profit, least),
        profit_limits=_at_least(profit_limits, least),
        profit_band=_at_least(band, least),
        surplus=_at_least(Range(*curves).at(surplus), 0.0),
        surplus_limits=_at_least(limits.at(surplus), 0.0),
        gain=_at_least(Range(*curves).at(-1), 0.0),
        gain_limits=_at_least(limits.at(-1), 0.0),
        plausible=plausible,
        notices=draws.notices,
    )


def _widened(market: PricedAuction, profit: Range, se: FloatArray, k: float) -> Range:
    """By k standard errors, or by the binomial error of the chance of a sale if that is more."""
    margin, stake = market.ranked.margin(market.mix, k), market.grid.values - market.seller_value
    down, up = np.maximum(k * se, np.abs(stake) * np.where(stake < 0, margin, margin[::-1]))
    return Range(profit.low - down, profit.high + up)


def _at_least(bounds: Range, least: FloatArray | float) -> Range:
    return Range(*(np.maximum(side, least) for side in bounds))
