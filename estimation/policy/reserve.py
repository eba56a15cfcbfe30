"""The revenue curve, and the reserve price that tops it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.numerics.intervals import (
    interval_estimate,
    pointwise,
    standard_error,
    uniform_band,
)
from estimation.policy.revenue import RANKS, Market, outcomes
from estimation.prose import with_interval
from estimation.result import Estimate, Findings, Plot, Series

_RESERVES = 201
_MOST_EXCLUDED = 0.99


def reserve_findings(
    markets: Sequence[Market], seller_value: float, *, sign: int, confidence: float
) -> Findings:
    """The `revenue` table, `optimal_reserve` and `revenue_gain`, in the user's terms.

    Inputs are a sale's, and `sign` is -1 where they were reflected from procurement. One reserve
    serves all the markets, since it is set before the number of bidders is known.
    """
    reserves = candidate_reserves(markets, seller_value)
    curves = outcomes(markets, reserves, seller_value)
    best = int(np.argmax(curves.payoff[0]))
    gain = curves.payoff[:, best] - curves.payoff[:, 0]
    estimates = {
        "optimal_reserve": best_reserve(reserves, curves.payoff, sign, confidence),
        "revenue_gain": interval_estimate(gain[0], gain[1:], confidence),
    }
    revenue = sign * curves.payoff
    ci, band = (limits(revenue[0], revenue[1:], confidence) for limits in (pointwise, uniform_band))
    table = pl.DataFrame(
        {
            "reserve": sign * reserves,
            "revenue": revenue[0],
            "ci_low": ci[0],
            "ci_high": ci[1],
            "band_low": band[0],
            "band_high": band[1],
            "sale_probability": curves.sale_probability[0],
            "bidder_surplus": curves.bidder_surplus[0],
        }
    )
    price, effect = ("reserve price", "adds") if sign > 0 else ("price ceiling", "saves")
    return Findings(
        summary=[
            f"The best {price} is {with_interval(estimates['optimal_reserve'], confidence)}, "
            f"which {effect} {with_interval(estimates['revenue_gain'], confidence)} per auction."
        ],
        estimates=estimates,
        tables={"revenue": table.sort("reserve")},
        plots=[
            Plot(
                title=f"Expected {'revenue' if sign > 0 else 'outlay'} by {price}",
                table="revenue",
                x="reserve",
                x_label=price.capitalize(),
                y_label="Per auction",
                series=(Series(label="Estimate", y="revenue", low="band_low", high="band_high"),),
                marker="optimal_reserve",
            )
        ],
    )


def candidate_reserves(markets: Sequence[Market], seller_value: float) -> FloatArray:
    """Rising prices that exclude evenly more bidders, from none to nearly all."""
    average = sum(market.share * market.values[0] for market in markets)
    reserves = np.interp(np.linspace(0, _MOST_EXCLUDED, _RESERVES), RANKS, average)
    lowest = min(market.values[0, 0] for market in markets)
    return np.unique(np.concatenate([[lowest, max(lowest, seller_value)], reserves]))


def best_reserve(
    reserves: FloatArray, payoff: FloatArray, sign: int, confidence: float
) -> Estimate:
    """The top of the first row of `payoff`; later rows are draws.

    The curve is flat near its top, so the interval is the span of the reserves that are not
    significantly worse than the best.
    """
    best = int(np.argmax(payoff[0]))
    if len(payoff) == 1:
        return Estimate(value=sign * reserves[best])
    errors = payoff[1:] - payoff[1:].mean(axis=0)
    redrawn = payoff[0] + errors
    regret = redrawn.max(axis=1) - redrawn[:, best]
    plausible = reserves[payoff[0, best] - payoff[0] <= np.quantile(regret, confidence)]
    low, high = sorted(sign * plausible[[0, -1]])
    se = float(standard_error(reserves[redrawn.argmax(axis=1)]))
    return Estimate(value=sign * reserves[best], se=se, ci_low=low, ci_high=high)
