"""The bounds for correlated values, in the user's terms."""

import numpy as np
import polars as pl

from estimation.english import payoff
from estimation.english.correlated.outcomes import Market, Outcomes
from estimation.english.ranges import Range
from estimation.policy.display import reserve_name
from estimation.prose import amount, with_interval
from estimation.result import Findings, Plot, Series


def reserve_findings(market: Market, outcomes: Outcomes, confidence: float) -> Findings:
    auctions, grid = market.ranked.tally.auctions, market.grid
    sign, name = auctions.sign, reserve_name(auctions.sign)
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
    if not market.exogenous:
        own = sign * market.seller_value + 0.0
        reserve = reserve.model_copy(update={"value": own})
        summary.append(
            f"That takes the bidders as given. If a tougher {name} keeps bidders away, as it does "
            f"when entering is costly, the best is {amount(own)}, "
            f"{'what an unsold lot is worth' if sign > 0 else 'the cost of going without'}."
        )
    return findings + Findings(summary=summary, estimates={"optimal_reserve": reserve})


def profit_findings(market: Market, outcomes: Outcomes) -> Findings:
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
    revenue |= Range(*np.clip(unsold.complement(), 0, 1)).columns("sale_probability")
    title = "Expected profit" if sign > 0 else "Expected saving"
    return Findings(
        tables={
            "profit": payoff.by_reserve(grid, sign, profit),
            "revenue": payoff.by_reserve(grid, sign, revenue),
        },
        plots=[payoff.reserve_plot("profit", title, "Per auction", sign, "ci")],
        warnings=outcomes.notices + grid.notices,
    )


def competition_findings(market: Market, outcomes: Outcomes, confidence: float) -> Findings:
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
        summary=[payoff.gain_sentence(gain, sign, confidence)],
        estimates={"extra_bidder_gain": gain},
        tables={"competition": payoff.competition_table(ranked.counts, revenues, gains, sign)},
    )


def order_statistic_findings(market: Market) -> Findings:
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
    noun = "value" if sign > 0 else "cost"
    plot = Plot(
        title=f"The distribution of the winner's {noun}",
        table="order_statistics",
        x="value",
        x_label=f"{noun.capitalize()} of the reference lot",
        y_label="Share of auctions below",
        series=(Series(label="Bounds", low="top_low", high="top_high"),),
        group="n_bidders",
    )
    return Findings(tables={plot.table: table.sort("n_bidders", "value")}, plots=[plot])
