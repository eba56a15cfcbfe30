"""From bounds on distributions to bounds on the seller's payoff and the best reserve.

With a reserve r, the seller's expected profit over its own value v0 is

    (r - v0) P(the best value reaches r) + the integral from r of P(the second-best exceeds v) dv,

whatever the dependence between values. All inputs are a sale's.
"""

import numpy as np
import polars as pl

from estimation.arrays import BoolArray, FloatArray
from estimation.model.fit import Bounds, Fit
from estimation.notices import Notice
from estimation.options import PolicyOptions
from estimation.prose import amount, gain_in_words, terms
from estimation.result import Estimate, Findings

from .grid import Grid
from .ranges import Range
from .shares import LEVELS


def posted_profit(values: FloatArray, seller_value: float, unsold: Range) -> Range:
    """(r - v0) times the chance of a sale. Below v0 a sale loses money, and the bounds swap."""
    margin = values - seller_value
    fewest, most = margin * (1 - unsold.high), margin * (1 - unsold.low)
    return Range(np.where(margin < 0, most, fewest), np.where(margin < 0, fewest, most))


def auction_profit(grid: Grid, seller_value: float, top: Range, second: Range) -> Range:
    posted = posted_profit(grid.values, seller_value, top)
    return Range(
        posted.low + grid.integral_above(1 - second.high),
        posted.high + grid.integral_above(1 - second.low),
    )


def extra_bidder(grid: Grid, seller_value: float, cdf: Range, n: int) -> Range:
    """What bidder n + 1 adds with independent values and the reserve at the seller's value.

    It is the integral of n F^(n-1) (1 - F)^2, whose integrand peaks at F = (n - 1) / (n + 1).
    """
    peak = np.clip((n - 1) / (n + 1), cdf.low, cdf.high)
    at_low, at_high, at_peak = (n * f ** (n - 1) * (1 - f) ** 2 for f in (*cdf, peak))
    least, most = (grid.integral_above(h) for h in (np.minimum(at_low, at_high), at_peak))
    return Range(least, most).at(grid.place(seller_value))


def through(link: FloatArray, cdf: Range) -> Range:
    """A rising function of the CDF, tabulated at `LEVELS`."""
    return Range(np.interp(cdf.low, LEVELS, link), np.interp(cdf.high, LEVELS, link))


def candidates(grid: Grid, seller_value: float) -> BoolArray:
    """A reserve below the seller's own value is never best."""
    return grid.reserves & (grid.values >= seller_value)


def unbeaten(profit: Range, among: BoolArray) -> BoolArray:
    """The reserves whose most profit reaches the best least profit."""
    best = profit.low[among].max()
    return np.asarray(among & (profit.high >= best - 1e-12 * abs(best)))


def reserve_findings(
    grid: Grid, among: BoolArray, kept: BoolArray, plausible: BoolArray, sign: int
) -> Findings:
    """`optimal_reserve`: the span of `kept`, within that of `plausible` if that marks any."""
    if not kept.any():
        return Findings(estimates={"optimal_reserve": Estimate()})
    low, high = np.sort(sign * grid.values[kept][[0, -1]])
    estimate = Estimate(bound_low=low, bound_high=high)
    if plausible.any():
        neighbours = np.convolve(plausible | kept, np.ones(3))[1:-1] > 0
        low, high = np.sort(sign * grid.values[neighbours & among][[0, -1]])
        estimate = estimate.model_copy(update={"ci_low": float(low), "ci_high": float(high)})
    last = np.flatnonzero(among)[-1]
    message = (
        f"The best {terms(sign).reserve} may lie beyond {amount(sign * grid.values[last])}, where "
        "its range stops: too few auctions reached such prices to judge them. Check "
        f"`{terms(sign).outside_option}`, or send more auctions."
    )
    open_ended = [Notice(code="reserve_beyond_data", message=message)]
    return Findings(
        estimates={"optimal_reserve": estimate},
        warnings=open_ended if (kept | plausible)[last] else [],
    )


def as_point(estimate: Estimate) -> Estimate:
    """With `value` filled in, if the bounds meet."""
    met = estimate.bound_low == estimate.bound_high
    return estimate.model_copy(update={"value": estimate.bound_low}) if met else estimate


def bounded(bounds: Range, limits: Range) -> Estimate:
    return Estimate(
        bound_low=float(bounds.low),
        bound_high=float(bounds.high),
        ci_low=float(limits.low),
        ci_high=float(limits.high),
    )


def price_extra_bidder(fit: Fit, options: PolicyOptions) -> Findings:
    """Words the estimator's `extra_bidder_gain`."""
    gain, sign = fit.findings.estimates.get("extra_bidder_gain", Estimate()), fit.lots.scale.sign
    added = gain_in_words(gain, fit.lots.revenue, sign, options.confidence)
    return Findings(
        summary=[f"One more bidder would {terms(sign).add} {added}."] * (gain != Estimate())
    )


def judged_outcomes(
    grid: Grid, seller_value: float, payoff: Range, band: Range, sold: Range
) -> Bounds:
    """At the reserves that enough auctions reached."""
    curves = np.array([payoff, band, sold])[..., grid.reserves]
    return Bounds(seller_value, grid.values[grid.reserves], curves[0], curves[1], curves[2])


def by_reserve(grid: Grid, sign: int, columns: dict[str, FloatArray]) -> pl.DataFrame:
    table = pl.DataFrame({"reserve": sign * grid.values + 0.0} | columns)
    return table.filter(grid.reserves).sort("reserve")


def competition_table(
    counts: list[int], revenues: list[Range], gains: list[Range], sign: int
) -> pl.DataFrame:
    revenue, gain = (Range(*np.array(rows, dtype=float).T) for rows in (revenues, gains))
    columns = revenue.as_price(sign).columns("revenue") | gain.columns("gain")
    return pl.DataFrame({"n_bidders": np.array(counts)} | columns)


def average(ranges: list[Range], shares: FloatArray) -> Range:
    return Range(*np.tensordot(shares, np.array(ranges), 1))
