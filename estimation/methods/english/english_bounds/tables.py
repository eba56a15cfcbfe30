"""What follows from the bounds on values, in the user's terms."""

from dataclasses import replace

import numpy as np

from estimation.arrays import FloatArray
from estimation.findings import plots
from estimation.methods.english import payoff
from estimation.methods.english.auctions import Auctions
from estimation.methods.english.grid import Grid
from estimation.methods.english.intersection import ValueBounds
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import order_cdf
from estimation.model.fit import Bounds
from estimation.prose import terms, with_interval
from estimation.result import Estimate, Findings

# Quotes take the numbers of bidders that were seen, and the small ones up to so many beyond them.
_BEYOND_SEEN, _MOST_LISTED = 5, 30


def profit_findings(
    auctions: Auctions, grid: Grid, bounds: ValueBounds, seller_value: float, confidence: float
) -> Findings:
    """Profit from one bidder, whose best reserve is that of an auction of any size."""
    sign = auctions.sign
    profit, limits, band = (
        payoff.posted_profit(grid.values, seller_value, cdf)
        for cdf in (bounds.estimate, bounds.limits(confidence), bounds.band(confidence))
    )
    columns = profit.columns("profit") | limits.columns("ci") | band.columns("band")
    title = "Profit from one bidder by {}" if sign > 0 else "Saving from one supplier by {}"
    series = plots.bounds("profit", "ci")
    findings = Findings(
        tables={"profit": payoff.by_reserve(grid, sign, columns)},
        plots=[
            plots.reserve_plot(
                title, "profit", sign, *series, y_label="Per offer", section="decision"
            )
        ],
    )
    if _crossed(auctions, bounds):
        return findings + Findings(estimates={"optimal_reserve": Estimate()})
    among = payoff.candidates(grid, seller_value)
    kept, plausible = (payoff.unbeaten(curve, among) for curve in (profit, band))
    findings += payoff.reserve_findings(grid, among, kept, plausible, sign)
    reserve = findings.estimates["optimal_reserve"]
    found = with_interval(payoff.as_point(reserve), confidence)
    sentence = f"The best {terms(sign).reserve} is {found}."
    reserve = payoff.as_point(reserve) if auctions.button else reserve
    return findings + Findings(summary=[sentence], estimates={"optimal_reserve": reserve})


def revenue_findings(
    auctions: Auctions, grid: Grid, bounds: ValueBounds, seller_value: float, confidence: float
) -> tuple[Findings, Bounds]:
    """Whole auctions, over the observed numbers of bidders."""
    sign, counts = auctions.sign, list(auctions.members)
    shares = np.array([len(auctions.members[n]) for n in counts]) / auctions.sample.auctions
    top, second = (shares @ np.array([order_cdf(n, rank) for n in counts]) for rank in (1, 2))

    def revenue(cdf: Range, top: FloatArray, second: FloatArray) -> Range:
        ranked = payoff.through(top, cdf), payoff.through(second, cdf)
        return payoff.auction_profit(grid, seller_value, *ranked).plus(seller_value)

    def gains(cdf: Range, counts: list[int]) -> list[Range]:
        return [payoff.extra_bidder(grid, seller_value, cdf, n) for n in counts]

    cdf, band = bounds.estimate, bounds.band(confidence)
    sold = payoff.through(top, cdf).complement()
    curves = revenue(cdf, top, second), revenue(band, top, second), sold

    def among(n: int) -> Bounds:
        best, next_best = order_cdf(n, 1), order_cdf(n, 2)
        payoffs = (revenue(each, best, next_best) for each in (cdf, band))
        own = payoff.through(best, cdf).complement()
        found = payoff.judged_outcomes(grid, seller_value, next(payoffs), next(payoffs), own)
        return replace(found, n_bidders=n, share=float(shares @ np.equal(counts, n)))

    quoted = sorted({*counts, *range(2, min(counts[-1] + _BEYOND_SEEN, _MOST_LISTED) + 1)})
    outcomes = payoff.judged_outcomes(grid, seller_value, *curves)
    outcomes = replace(outcomes, by_bidders=tuple(map(among, quoted)))
    columns = curves[0].as_price(sign).columns("revenue") | curves[1].as_price(sign).columns("band")
    columns |= sold.columns("sale_probability")
    title = plots.revenue_title(sign)
    findings = Findings(
        tables={"revenue": payoff.by_reserve(grid, sign, columns)},
        plots=[plots.reserve_plot(title, "revenue", sign, *plots.bounds("revenue", "band"))],
    )
    if _crossed(auctions, bounds):
        return findings + Findings(estimates={"extra_bidder_gain": Estimate()}), outcomes
    listed, start = list(range(2, counts[-1] + 2)), grid.place(seller_value)
    revenues = [revenue(cdf, order_cdf(n, 1), order_cdf(n, 2)).at(start) for n in listed]
    gain = payoff.bounded(*(payoff.average(gains(c, counts), shares) for c in (cdf, band)))
    gain = payoff.as_point(gain) if auctions.button else gain
    return findings + Findings(
        estimates={"extra_bidder_gain": gain},
        tables={
            "competition": payoff.competition_table(listed, revenues, gains(cdf, listed), sign)
        },
    ), outcomes


def _crossed(auctions: Auctions, bounds: ValueBounds) -> bool:
    """A pooled point estimate exists even if the model is refuted; crossed bounds hold nothing."""
    return bounds.refuted and not auctions.button
