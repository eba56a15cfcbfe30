"""Revenue by reserve price, when beliefs may be wrong and lots carry a shock.

Revenue equivalence fails under wrong beliefs, so revenue comes from the bids. Let Q be bids and
v values by rank, and let B^(n-1) be the chance of winning as bidders weigh it. A reserve that
excludes the ranks below x raises the bid at rank u to

    Q(u) + (B(x) / B(u))^(n-1) (v(x) - Q(x)).

The seller sets one reserve without seeing the shock, so x varies from lot to lot.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.beliefs.curves import MASSES, interpolate
from estimation.beliefs.levels import Scale
from estimation.numerics.intervals import interval_estimate, pointwise, uniform_band
from estimation.policy.markup import markup
from estimation.policy.reserve import best_reserve, edge_notices
from estimation.policy.revenue import RANKS, TRUSTED_RANK
from estimation.prose import with_interval
from estimation.result import Estimate, Findings, Plot, Series

_RESERVES = 191
_LEAST_EXCLUDED = 0.0005
_MOST_EXCLUDED = 0.995
_EVEN_RANKS = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class Bidding:
    """Auctions with one number of bidders, as a sale of the reference lot at the average shock.

    Curves are at `RANKS` among those who bid, with the estimate in the first row and a draw in
    each later one. `ranks` restates them among all bidders, `log_belief` is log B, and `shocks`
    holds the shock's levels at `NODES`.
    """

    n_bidders: int
    share: float
    ranks: FloatArray
    bids: FloatArray
    values: FloatArray
    log_belief: FloatArray
    shocks: FloatArray | None = None

    def payments(self) -> FloatArray:
        """The expected price, counting 0 without a sale, when each rank is the last admitted."""
        wins = np.diff(self.ranks**self.n_bidders)
        power = (self.n_bidders - 1) * self.log_belief
        with np.errstate(divide="ignore"):
            pieces = np.log(wins) - _midpoints(power)
        raised = np.exp(power[:, :-1] + np.logaddexp.accumulate(pieces[:, ::-1], axis=1)[:, ::-1])
        unraised = np.cumsum((_midpoints(self.bids) * wins)[:, ::-1], axis=1)[:, ::-1]
        return np.pad(unraised + raised * (self.values - self.bids)[:, :-1], ((0, 0), (0, 1)))

    def shock_law(self) -> tuple[FloatArray, FloatArray]:
        if self.shocks is None:
            return np.zeros((len(self.bids), 1)), np.ones(1)
        return self.shocks, MASSES


def payoffs(
    markets: Sequence[Bidding], reserves: FloatArray, seller_value: float, scale: Scale
) -> tuple[FloatArray, FloatArray]:
    """The seller's expected payoff and the chance of a sale, by draw and reserve."""
    shape = (len(markets[0].bids), len(reserves))
    paid, unsold = np.zeros(shape), np.zeros(shape)
    for market in markets:
        payments, nobody = market.payments(), market.ranks**market.n_bidders
        shocks, masses = market.shock_law()
        for row, values in enumerate(market.values):
            shock = shocks[row, :, None]
            cutoffs = scale.moved(reserves, -shock)
            price = np.interp(cutoffs, values, payments[row])
            idle = np.interp(cutoffs, values, nobody[row])
            price = scale.moved(price, shock if scale.multiplicative else shock * (1 - idle))
            paid[row] += market.share * masses @ price
            unsold[row] += market.share * masses @ idle
    return paid + seller_value * unsold, 1 - unsold


def pricing_findings(
    markets: Sequence[Bidding], seller_value: float, scale: Scale, confidence: float
) -> Findings:
    """The `revenue` table, `optimal_reserve` and `revenue_gain`, in the user's terms."""
    sign, reserves = scale.sign, _reserves(markets, seller_value, scale)
    payoff, sold = payoffs(markets, reserves, seller_value, scale)
    best = best_reserve(reserves, payoff, sign, confidence)
    peak = int(np.argmax(sign * reserves == best.value))
    gain = payoff[:, peak] - payoff[:, 0]
    added = interval_estimate(gain[0], gain[1:], confidence)
    table = pl.DataFrame(
        {"reserve": sign * reserves}
        | with_limits("revenue", sign * payoff, confidence)
        | {"sale_probability": sold[0]}
    )
    name, outcome = ("reserve price", "revenue") if sign > 0 else ("price ceiling", "outlay")
    plot = Plot(
        title=f"Expected {outcome} by {name}",
        table="revenue",
        x="reserve",
        x_label=name.capitalize(),
        y_label="Per auction",
        series=(Series(label="Estimate", y="revenue", low="band_low", high="band_high"),),
        marker="optimal_reserve",
    )
    sentence = (
        f"The best {name} is {with_interval(best, confidence)}, which "
        f"{'adds' if sign > 0 else 'saves'} {with_interval(added, confidence)} per auction."
        if peak
        else f"A {name} that turns bidders away is not estimated to pay; the best is "
        f"{with_interval(best, confidence)}."
    )
    return Findings(
        summary=[sentence],
        estimates={"optimal_reserve": best, "revenue_gain": added},
        tables={"revenue": table.sort("reserve")},
        warnings=edge_notices(reserves, payoff, sign),
        plots=[plot],
    )


def median_markup(markets: Sequence[Bidding], sign: int, confidence: float) -> Estimate:
    """The median over all bids of the markup that the curves imply."""
    bids = np.hstack([interpolate(_EVEN_RANKS, RANKS, market.bids) for market in markets])
    values = np.hstack([interpolate(_EVEN_RANKS, RANKS, market.values) for market in markets])
    markups = markup(sign * bids, sign * values, sign)
    weights = np.repeat([m.share * m.n_bidders for m in markets], len(_EVEN_RANKS))
    if np.isnan(markups).all(axis=1).any():
        return Estimate()
    medians = np.array(
        [np.nanquantile(row, 0.5, weights=weights, method="inverted_cdf") for row in markups]
    )
    return interval_estimate(medians[0], medians[1:], confidence)


def with_limits(
    name: str, curves: FloatArray, confidence: float, prefix: str = ""
) -> dict[str, FloatArray]:
    """Columns for the curve in the first row, with limits from the draws in the others."""
    ci = pointwise(curves[0], curves[1:], confidence)
    band = uniform_band(curves[0], curves[1:], confidence)
    names = [f"{prefix}{kind}_{end}" for kind in ("ci", "band") for end in ("low", "high")]
    return {name: curves[0]} | dict(zip(names, (*ci, *band), strict=True))


def _reserves(markets: Sequence[Bidding], seller_value: float, scale: Scale) -> FloatArray:
    """Rising prices that exclude evenly more bidders, over the range that `policy` searches."""
    prices, weights = [], []
    for market in markets:
        shocks, masses = market.shock_law()
        prices.append(scale.moved(market.values[0], shocks[0, :, None]).ravel())
        weights.append(market.share * np.outer(masses, np.gradient(RANKS)).ravel())
    order = np.argsort(np.concatenate(prices))
    pooled, shares = np.concatenate(prices)[order], np.concatenate(weights)[order]
    below = (np.cumsum(shares) - shares / 2) / shares.sum()
    last = min(
        1 - (1 - TRUSTED_RANK) * (1 - np.interp(seller_value, pooled, below)), _MOST_EXCLUDED
    )
    even = np.interp(np.linspace(_LEAST_EXCLUDED, last, _RESERVES), below, pooled)
    return np.unique(np.append(even, max(even[-1], seller_value)))


def _midpoints(curves: FloatArray) -> FloatArray:
    return (curves[:, 1:] + curves[:, :-1]) / 2
