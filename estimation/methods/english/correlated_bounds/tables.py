"""The bounds for correlated values, in the user's terms."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.findings.plots import bounds, reserve_plot, value_plot
from estimation.methods.english import payoff
from estimation.methods.english.ranges import Range
from estimation.model.fit import Bounds
from estimation.prose import amount, terms, with_interval
from estimation.result import Estimate, Findings

from .outcomes import BoundedOutcomes, PricedAuction


def reserve_findings(
    market: PricedAuction, outcomes: BoundedOutcomes, confidence: float
) -> Findings:
    auctions, grid = market.ranked.tally.auctions, market.grid
    sign, name = auctions.sign, terms(auctions.sign).reserve
    among = payoff.candidates(grid, market.seller_value)
    kept = payoff.unbeaten(outcomes.profit, among)
    if not market.exogenous:
        kept = kept | (grid.values == market.seller_value)
    findings = payoff.reserve_findings(grid, among, kept, outcomes.plausible, sign)
    reserve = findings.estimates["optimal_reserve"]
    reserve = payoff.as_point(reserve) if auctions.sealed else reserve
    summary = [
        f"From {auctions.sample.auctions:,} auctions, and allowing for correlated "
        f"{'values' if sign > 0 else 'costs'}, the best {name} is "
        f"{with_interval(payoff.as_point(reserve), confidence)}."
    ]
    # Proposition 5.1. No test of these auctions shows whether entry responds to the reserve.
    own = sign * market.seller_value + 0.0
    summary.append(
        f"That takes the bidders as given. If a tougher {name} keeps bidders away, as it does "
        f"when entering is costly, the best is {amount(own)}, "
        f"{'what an unsold lot is worth' if sign > 0 else 'the cost of going without'}."
    )
    reserve = reserve if market.exogenous else reserve.model_copy(update={"value": own})
    estimates = {"optimal_reserve": reserve, "reserve_with_costly_entry": Estimate(value=own)}
    return findings + Findings(summary=summary, estimates=estimates)


def profit_findings(market: PricedAuction, outcomes: BoundedOutcomes) -> tuple[Findings, Bounds]:
    ranked, grid, sign = market.ranked, market.grid, market.ranked.tally.auctions.sign
    unsold = market.averaged(ranked.bounds(ranked.tally.shares())[0])
    curves = {"ci": outcomes.profit_limits, "band": outcomes.profit_band}
    profit = outcomes.profit.columns("profit")
    revenue = outcomes.profit.plus(market.seller_value).as_price(sign).columns("revenue")
    for name, curve in curves.items():
        profit |= curve.columns(name)
        revenue |= curve.plus(market.seller_value).as_price(sign).columns(name)
    profit |= outcomes.surplus.columns("bidder_surplus")
    profit |= outcomes.surplus_limits.columns("bidder_surplus_ci")
    sold = Range(*np.clip(unsold.complement(), 0, 1))
    revenue |= sold.columns("sale_probability")
    payoffs = (curve.plus(market.seller_value) for curve in (outcomes.profit, outcomes.profit_band))
    judged = payoff.judged_outcomes(grid, market.seller_value, next(payoffs), next(payoffs), sold)
    judged = replace(judged, by_bidders=_by_bidders(market, judged))
    title = "Expected profit by {}" if sign > 0 else "Expected saving by {}"
    return Findings(
        tables={
            "profit": payoff.by_reserve(grid, sign, profit),
            "revenue": payoff.by_reserve(grid, sign, revenue),
        },
        plots=[reserve_plot(title, "profit", sign, *bounds("profit", "ci"), section="decision")],
        warnings=outcomes.notices + grid.notices,
    ), judged


def _by_bidders(market: PricedAuction, judged: Bounds) -> tuple[Bounds, ...]:
    """Sampling error is that of the priced auctions, scaled to each size's own share of them."""
    ranked, found = market.ranked, []
    top, second = ranked.bounds(ranked.tally.shares())
    sizes = np.array([len(ranked.tally.auctions.members[n]) for n in ranked.counts])
    for row, n in enumerate(ranked.counts):
        own = market.profit(top.at(row), second.at(row)).plus(market.seller_value)
        sold = Range(*np.clip(top.at(row).complement(), 0, 1))
        each = payoff.judged_outcomes(market.grid, market.seller_value, own, own, sold)
        errors = (judged.band - judged.payoff) * np.sqrt(sizes[market.mix > 0].sum() / sizes[row])
        found.append(replace(each, band=each.payoff + errors, n_bidders=n, share=market.mix[row]))
    return tuple(found)


def competition_findings(market: PricedAuction, outcomes: BoundedOutcomes) -> Findings:
    ranked, sign = market.ranked, market.ranked.tally.auctions.sign
    top, second = ranked.bounds(ranked.tally.shares())
    start = market.grid.place(market.seller_value)
    revenues = [
        market.profit(top.at(row), second.at(row)).at(start).plus(market.seller_value)
        for row in range(len(ranked.counts))
    ]
    gains = [Range(*np.maximum(gain, 0)) for gain in market.gains(second)]
    gain = payoff.as_point(payoff.bounded(outcomes.gain, outcomes.gain_limits))
    return Findings(
        estimates={"extra_bidder_gain": gain},
        tables={"competition": payoff.competition_table(ranked.counts, revenues, gains, sign)},
    )


def order_statistic_findings(market: PricedAuction) -> Findings:
    ranked, grid, sign = market.ranked, market.grid, market.ranked.tally.auctions.sign
    values, counts = sign * grid.values[grid.shown] + 0.0, ranked.counts
    top, second = (
        Range(*(side[:, grid.shown].ravel() for side in cdf)).as_cdf(sign)
        for cdf in ranked.bounds(ranked.tally.shares())
    )
    table = pl.DataFrame(
        {"n_bidders": np.repeat(counts, len(values)), "value": np.tile(values, len(counts))}
        | top.columns("top")
        | second.columns("second")
    )
    noun = terms(sign).value
    title = f"The distribution of the winner's {noun}"
    style = {"y_label": "Share of auctions below", "group": "n_bidders"}
    picture = value_plot(title, "order_statistics", sign, *bounds("top"), **style)
    return Findings(tables={picture.table: table.sort("n_bidders", "value")}, plots=[picture])
