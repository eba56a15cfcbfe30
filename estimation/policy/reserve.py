"""The revenue curve, and the reserve price that tops it.

The search covers reserves that leave at least one in twenty of the bidders who value the lot above
the seller. Higher ones would rest on a few bids, so a curve that is still rising there is not
followed: the answer is its highest peak, with a warning.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.notices import Notice
from estimation.numerics.intervals import (
    interval_estimate,
    p_value,
    pointwise,
    standard_error,
    uniform_band,
)
from estimation.policy.display import revenue_plot
from estimation.policy.revenue import (
    RANKS,
    TRUSTED_RANK,
    Market,
    Outcomes,
    average_values,
    has_heavy_tail,
    outcomes,
)
from estimation.prose import amount, with_interval
from estimation.result import Estimate, Findings, HypothesisTest

_RESERVES = 191
_REFINED = 101
_LEAST_EXCLUDED = 0.005
_MOST_EXCLUDED = 0.995
_FIRST_TESTED = 10
_SUMMIT = 20


def reserve_findings(
    markets: Sequence[Market], seller_value: float, *, sign: int, confidence: float
) -> Findings:
    """The `revenue` table, `optimal_reserve`, `revenue_gain` and its test, in the user's terms.

    Inputs are a sale's, and `sign` is -1 where they were reflected from procurement. One reserve
    serves all the markets, since it is set before the number of bidders is known. The gain is over
    the auctions as they were held, which the table's least binding row stands for.
    """
    reserves = candidate_reserves(markets, seller_value)
    curves = outcomes(markets, np.append(-np.inf, reserves[1:]), seller_value)
    best, searched = _peak(curves.payoff[0])
    gains = curves.payoff[:, :searched] - curves.payoff[:, :1]
    reserve = best_reserve(reserves, curves.payoff, sign, confidence, seller_value=seller_value)
    gain = interval_estimate(gains[0, best], gains[1:, best], confidence)
    price, effect = ("reserve price", "adds") if sign > 0 else ("price ceiling", "saves")
    summary = (
        f"The best {price} is {with_interval(reserve, confidence)}, which {effect} "
        f"{with_interval(gain, confidence)} per auction."
        if best
        else f"No {price} that turns more bidders away is estimated to pay: the best is "
        f"{with_interval(reserve, confidence)}."
    )
    return Findings(
        summary=[summary],
        estimates={"optimal_reserve": reserve, "revenue_gain": gain},
        tests={"no_gain_from_reserve": _no_gain_test(gains, price)},
        tables={"revenue": _table(reserves, curves, sign, confidence)},
        warnings=edge_notices(reserves, curves.payoff, sign) + _tail_notices(markets, sign),
        plots=[revenue_plot(sign)],
    )


def candidate_reserves(markets: Sequence[Market], seller_value: float) -> FloatArray:
    """Rising prices that exclude evenly more bidders, with the best of all prices among them."""
    average = average_values(markets)
    lowest = min(
        max(np.interp(_LEAST_EXCLUDED, RANKS, market.values[0]), np.ravel(market.floor)[0])
        for market in markets
    )
    first, unprofitable = np.interp([lowest, max(lowest, seller_value)], average, RANKS)
    last = min(1 - (1 - TRUSTED_RANK) * (1 - unprofitable), _MOST_EXCLUDED)
    grid = np.interp(np.linspace(first, max(first, last), _RESERVES)[1:], RANKS, average)
    reserves = np.unique([lowest, *grid[grid > lowest], max(grid[-1], seller_value)])

    estimates = [
        Market(m.n_bidders, m.share, m.values[:1], m.risk_aversion, np.ravel(m.floor)[0])
        for m in markets
    ]
    best = _peak(outcomes(estimates, reserves, seller_value).payoff[0])[0]
    if 0 < best < len(reserves) - 1:
        near = np.linspace(reserves[best - 1], reserves[best + 1], _REFINED)[1:-1]
        reserves[best] = near[np.argmax(outcomes(estimates, near, seller_value).payoff[0])]
    return reserves


def best_reserve(
    reserves: FloatArray,
    payoff: FloatArray,
    sign: int,
    confidence: float,
    *,
    seller_value: float | None = None,
) -> Estimate:
    """The peak of the first row of `payoff`; later rows are draws.

    The curve is flat near its top, so the interval is the span of the reserves that are not
    significantly worse than the best, out to the first that are. If the least binding reserve is
    among them, the interval reaches down to `seller_value`, below which no reserve is best.
    """
    best, searched = _peak(payoff[0])
    if len(payoff) == 1:
        return Estimate(value=sign * reserves[best])
    payoff = payoff[:, :searched]
    redrawn = payoff[0] + payoff[1:] - payoff[1:].mean(axis=0)
    regret = redrawn.max(axis=1) - redrawn[:, best]
    plausible = np.flatnonzero(payoff[0, best] - payoff[0] <= np.quantile(regret, confidence))
    ends = np.clip([plausible[0] - 1, plausible[-1] + 1], 0, searched - 1)
    least, most = reserves[ends]
    if seller_value is not None and ends[0] == 0:
        least = min(seller_value, reserves[best])
    low, high = sorted([sign * least, sign * most])
    se = float(standard_error(reserves[redrawn.argmax(axis=1)]))
    return Estimate(value=sign * reserves[best], se=se, ci_low=low, ci_high=high)


def edge_notices(reserves: FloatArray, payoff: FloatArray, sign: int) -> list[Notice]:
    """A warning if the first row of `payoff` is highest at either end of the reserves."""
    best, searched = _peak(payoff[0])
    price, tighter = ("reserve price", "higher") if sign > 0 else ("price ceiling", "lower")
    limit = amount(sign * reserves[-1])
    if best == len(reserves) - 1:
        message = (
            f"The best {price} is at the limit of the search, {limit}, where almost no bidder is "
            f"left. A {tighter} one may be better, but too few bids lie there to tell."
        )
    elif searched < len(reserves):
        message = (
            f"The estimated payoff improves again towards a {price} of {limit}, where it rests on "
            f"a few extreme bids. The {price} given is the peak before that."
        )
    elif best == 0:
        message = (
            f"The best {price} is the least binding one that the data can assess, "
            f"{amount(sign * reserves[0])}. They do not show what a looser one would bring."
        )
    else:
        return []
    return [Notice(code="reserve_at_edge", message=message)]


def _peak(payoff: FloatArray) -> tuple[int, int]:
    """The best position, and how many positions the search covers.

    A top within the last tenth of the range gives way to an earlier peak, if a trough parts them.
    """
    top = int(np.argmax(payoff))
    if top < len(payoff) * (1 - _SUMMIT / _RESERVES):
        return top, len(payoff)
    rising = payoff[: top + 1]
    depth = np.maximum.accumulate(rising) - rising
    trough = int(np.argmax(depth))
    if depth[trough] <= 1e-3 * np.ptp(rising):
        return top, len(payoff)
    return int(np.argmax(payoff[:trough])), trough + 1


def _no_gain_test(gains: FloatArray, price: str) -> HypothesisTest:
    """The largest studentised gain. Reserves that exclude almost no one have no stable error."""
    null = f"No {price} does better than the auctions as they were held."
    se = standard_error(gains[1:])
    tested = (np.arange(len(se)) >= min(_FIRST_TESTED, len(se) - 1)) & (se > 0)
    if not tested.any():
        return HypothesisTest(null=null)
    scores = gains[:, tested] / se[tested]
    statistic = float(scores[0].max())
    errors = scores[1:] - scores[1:].mean(axis=0)
    return HypothesisTest(
        null=null, statistic=statistic, p_value=p_value(statistic, errors.max(axis=1))
    )


def _tail_notices(markets: Sequence[Market], sign: int) -> list[Notice]:
    message = (
        f"The {'highest' if sign > 0 else 'lowest'} bids trail off further than equilibrium "
        "bidding allows, which usually means that lots differ in ways the covariates miss. "
        f"Distrust the {'values' if sign > 0 else 'costs'} of the best {1 - TRUSTED_RANK:.0%} of "
        "bids; margins and bidder surplus cap them, and are lower bounds."
    )
    heavy = has_heavy_tail(average_values(markets))
    return [Notice(code="heavy_tail", message=message)] if heavy else []


def _table(reserves: FloatArray, curves: Outcomes, sign: int, confidence: float) -> pl.DataFrame:
    revenue = sign * curves.payoff
    ci, band = (limits(revenue[0], revenue[1:], confidence) for limits in (pointwise, uniform_band))
    columns = {
        "reserve": sign * reserves,
        "revenue": revenue[0],
        "ci_low": ci[0],
        "ci_high": ci[1],
        "band_low": band[0],
        "band_high": band[1],
    }
    for name, most in (("sale_probability", 1.0), ("bidder_surplus", np.inf)):
        rows = getattr(curves, name)
        low, high = np.clip(pointwise(rows[0], rows[1:], confidence), 0, most)
        columns |= {name: rows[0], f"{name}_ci_low": low, f"{name}_ci_high": high}
    return pl.DataFrame(columns).sort("reserve")
