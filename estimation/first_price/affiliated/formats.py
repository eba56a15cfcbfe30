"""The seller's payoff by reserve, in first-price and second-price auctions with affiliated values.

Let a reserve r = v(x) exclude the ranks below x, and let W and S be the distributions of the
winner's and the runner-up's ranks. In a second-price auction bidders bid their values, so

    payoff = v0 W(x) + r (S(x) - W(x)) + the integral of v dS from x to 1.

In a first-price auction the first-order condition is linear in the bid. The reserve therefore
raises the bid at rank u from Q(u) by (r - Q(x)) L(x, u), where -log L is the rival's hazard
integrated from x to u, and

    payoff = v0 W(x) + the integral of (Q(u) + (r - Q(x)) L(x, u)) dW(u) from x to 1.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.first_price.affiliated.inversion import AffiliatedMarket
from estimation.notices import Notice
from estimation.numerics.intervals import interval_estimate, pointwise, uniform_band
from estimation.policy.display import revenue_plot
from estimation.policy.reserve import best_reserve, candidate_reserves, edge_notices
from estimation.policy.revenue import RANKS, Market
from estimation.prose import with_interval
from estimation.result import Estimate, Findings, Plot

_TAIL_RANK, _MOST_IN_TAIL = 0.99, 0.25
_NAMES = {
    "first_price": ("first_price_reserve", "first_price_gain"),
    "second_price": ("optimal_reserve", "revenue_gain"),
}


def format_findings(
    markets: Sequence[AffiliatedMarket], seller_value: float, *, sign: int, confidence: float
) -> Findings:
    """The tables `formats`, `revenue` (first-price) and `second_price_revenue`."""
    margins = [Market(m.group.n_bidders, m.share, m.values) for m in markets]
    reserves = candidate_reserves(margins, seller_value)
    sold = _by_reserve(markets, reserves, lambda m: 1 - m.winner)
    payoffs = {
        "first_price": _by_reserve(markets, reserves, _first_price) + seller_value * (1 - sold),
        "second_price": _by_reserve(markets, reserves, _second_price) + seller_value * (1 - sold),
    }
    estimates: dict[str, Estimate] = {}
    rows, warnings = [], []
    for name, payoff in payoffs.items():
        reserve = best_reserve(reserves, payoff, sign, confidence)
        best = int(np.argmin(np.abs(sign * reserves - np.asarray(reserve.value))))
        gain = payoff[:, best] - payoff[:, 0]
        estimates[_NAMES[name][0]] = reserve
        estimates[_NAMES[name][1]] = interval_estimate(gain[0], gain[1:], confidence)
        labels = pl.DataFrame({"format": name, "reserve_rule": ["none", "optimal"]})
        table = _table(reserves, payoff, sold, sign, confidence).drop("band_low", "band_high")
        rows.append(labels.hstack(table[[0, best]]))
        prefix = f"In a {name.replace('_', '-')} auction: "
        warnings += [
            notice.model_copy(update={"message": prefix + notice.message})
            for notice in edge_notices(reserves, payoff, sign)
        ]
    switch = payoffs["second_price"][:, 0] - payoffs["first_price"][:, 0]
    estimates["format_gain"] = interval_estimate(switch[0], switch[1:], confidence)
    curves = {
        table: _table(reserves, payoffs[name], sold, sign, confidence).sort("reserve")
        for table, name in (("revenue", "first_price"), ("second_price_revenue", "second_price"))
    }
    formats = pl.concat(rows).with_columns(
        reserve=pl.when(pl.col("reserve_rule") == "optimal").then("reserve")
    )
    heavy_tail = _heavy_tail(markets, sign)
    return Findings(
        summary=_summary(estimates, not heavy_tail, sign, confidence),
        estimates=estimates,
        tables={"formats": formats} | curves,
        warnings=warnings + heavy_tail,
        plots=[_plot(table, name, sign) for table, name in zip(curves, payoffs, strict=True)],
    )


def _first_price(market: AffiliatedMarket) -> FloatArray:
    """The expected payment under a reserve at each of the market's values."""
    decay, wins = np.exp(-market.hazard), np.diff(market.winner)
    reach = np.zeros_like(market.winner)
    for k in reversed(range(decay.shape[1])):
        reach[:, k] = decay[:, k] * reach[:, k + 1] + np.sqrt(decay[:, k]) * wins[:, k]
    return _integral_above(market.bids, market.winner) + (market.values - market.bids) * reach


def _second_price(market: AffiliatedMarket) -> FloatArray:
    alone = market.runner_up - market.winner
    return _integral_above(market.values, market.runner_up) + market.values * alone


def _integral_above(curve: FloatArray, cdf: FloatArray) -> FloatArray:
    pieces = np.pad((curve[:, 1:] + curve[:, :-1]) / 2 * np.diff(cdf), ((0, 0), (0, 1)))
    return np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1]


def _by_reserve(
    markets: Sequence[AffiliatedMarket],
    reserves: FloatArray,
    outcome: Callable[[AffiliatedMarket], FloatArray],
) -> FloatArray:
    """An outcome averaged over the markets. The lowest reserve stands for none."""
    prices = np.append(-np.inf, reserves[1:])
    total = np.zeros((len(markets[0].values), len(reserves)))
    for market in markets:
        pairs = zip(market.values, outcome(market), strict=True)
        total += market.share * np.array([np.interp(prices, *pair) for pair in pairs])
    return total


def _table(
    reserves: FloatArray, payoff: FloatArray, sold: FloatArray, sign: int, confidence: float
) -> pl.DataFrame:
    table = pl.DataFrame({"reserve": sign * reserves, "revenue": sign * payoff[0]})
    for name, limits in (("ci", pointwise), ("band", uniform_band)):
        low, high = limits(sign * payoff[0], payoff[1:], confidence)
        table = table.with_columns(**{f"{name}_low": low, f"{name}_high": high})
    return table.with_columns(sale_probability=np.clip(sold[0], 0, 1))


def _summary(
    estimates: dict[str, Estimate], comparable: bool, sign: int, confidence: float
) -> list[str]:
    shown = {name: with_interval(estimate, confidence) for name, estimate in estimates.items()}
    price, effect = ("reserve price", "add") if sign > 0 else ("price ceiling", "save")
    first, second = (
        f"the best {price} is {shown[reserve]}, which would {effect} {shown[gain]} per auction"
        if estimates[gain].value
        else f"no {price} that turns bidders away is estimated to pay"
        for reserve, gain in _NAMES.values()
    )
    return [
        f"In first-price auctions like these, {first}.",
        f"Without a {price}, changing to second-price auctions would {effect} "
        f"{shown['format_gain']} per auction."
        if comparable
        else "A few extreme bids decide whether second-price auctions would do better.",
        f"In second-price auctions, {second}.",
    ]


def _plot(table: str, name: str, sign: int) -> Plot:
    qualifier = f", in a {name.replace('_', '-')} auction"
    return revenue_plot(sign, table=table, marker=_NAMES[name][0], qualifier=qualifier)


def _heavy_tail(markets: Sequence[AffiliatedMarket], sign: int) -> list[Notice]:
    """The formats differ by the runner-up's markup, less the gap to the winner's bid."""
    above = sum(m.share * _integral_above(m.values - m.bids, m.runner_up)[0] for m in markets)
    tail, whole = np.interp([_TAIL_RANK, 0], RANKS, above)
    message = (
        f"The best {1 - _TAIL_RANK:.0%} of bids account for {tail / whole:.0%} of what runners-up "
        f"hold back, so a few auctions decide second-price {'revenue' if sign > 0 else 'outlay'} "
        "and `format_gain`: distrust both, and those bids' values. Lots probably differ in ways "
        "that the covariates miss. Add covariates, or use unobserved_heterogeneity."
    )
    return [Notice(code="heavy_tail", message=message)] if tail > _MOST_IN_TAIL * whole else []
