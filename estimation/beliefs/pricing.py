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
from estimation.beliefs.curves import MASSES, interpolate, midpoints
from estimation.beliefs.levels import Scale, scale_of
from estimation.beliefs.limits import share_estimate, with_limits
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.numerics.intervals import interval_estimate
from estimation.options import PolicyOptions
from estimation.policy.display import reserve_name, revenue_plot
from estimation.policy.markup import markup
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import best_reserve, edge_notices
from estimation.policy.revenue import RANKS, TRUSTED_RANK, has_heavy_tail
from estimation.progress import Progress
from estimation.prose import with_interval
from estimation.result import Estimate, Findings

_RESERVES = 191
_LEAST_EXCLUDED = 0.0005
_MOST_EXCLUDED = 0.995
_TAIL = 0.9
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
            pieces = np.log(wins) - midpoints(power)
        raised = np.exp(power[:, :-1] + np.logaddexp.accumulate(pieces[:, ::-1], axis=1)[:, ::-1])
        unraised = np.cumsum((midpoints(self.bids) * wins)[:, ::-1], axis=1)[:, ::-1]
        return np.pad(unraised + raised * (self.values - self.bids)[:, :-1], ((0, 0), (0, 1)))

    def shock_law(self) -> tuple[FloatArray, FloatArray]:
        if self.shocks is None:
            return np.zeros((len(self.bids), 1)), np.ones(1)
        return self.shocks, MASSES


def payoffs(
    markets: Sequence[Bidding],
    reserves: FloatArray,
    seller_value: float,
    scale: Scale,
    progress: Progress,
) -> tuple[FloatArray, FloatArray]:
    """The seller's expected payoff and the chance of a sale, by draw and reserve."""
    shape = (len(markets[0].bids), len(reserves))
    paid, unsold = np.zeros(shape), np.zeros(shape)
    for done, market in enumerate(markets):
        progress(done / len(markets), "pricing the reserve")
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
    markets: Sequence[Bidding], lots: Homogenised, options: PolicyOptions, progress: Progress
) -> Findings:
    """The `revenue` table, `optimal_reserve` and `revenue_gain`, in the user's terms."""
    sign, scale, confidence = lots.sign, scale_of(lots), options.confidence
    seller_value, assumed = outside_value(options, sign, lots.bids()[lots.sample.best])
    reserves = _reserves(markets, seller_value, scale)
    payoff, sold = payoffs(markets, reserves, seller_value, scale, progress)
    table = pl.DataFrame(
        {"reserve": sign * reserves}
        | with_limits("revenue", sign * payoff, confidence)
        | {"sale_probability": sold[0]}
    )
    heavy = has_heavy_tail(np.sum([market.share * market.values[0] for market in markets], axis=0))
    return _best(reserves, payoff, heavy, sign, confidence) + Findings(
        tables={"revenue": table.sort("reserve")}, warnings=assumed, plots=[revenue_plot(sign)]
    )


def _best(
    reserves: FloatArray, payoff: FloatArray, heavy: bool, sign: int, confidence: float
) -> Findings:
    """The peak of the payoff, unless a tail that equilibrium rules out puts it among the last."""
    name = reserve_name(sign)
    best = best_reserve(reserves, payoff, sign, confidence)
    peak = int(np.argmax(sign * reserves == best.value))
    message = (
        "The most competitive bids trail off further than equilibrium bidding allows, so distrust "
        f"the {'values' if sign > 0 else 'costs'} of the best {1 - TRUSTED_RANK:.0%} of bidders, "
        f"and the payoff at any {name} that only they would meet."
    )
    warnings = [Notice(code="heavy_tail", message=message)] * heavy
    if heavy and peak > _TAIL * len(reserves):
        return Findings(
            summary=[f"No {name} can be recommended: the best would rest on a few extreme bids."],
            estimates={"optimal_reserve": Estimate(), "revenue_gain": Estimate()},
            warnings=warnings,
        )
    gain = payoff[:, peak] - payoff[:, 0]
    added = interval_estimate(gain[0], gain[1:], confidence)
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
        warnings=warnings + edge_notices(reserves, payoff, sign),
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
    return share_estimate(medians, confidence)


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
