"""The bounds on values and what follows from them, in the user's terms."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.english import payoff
from estimation.english.auctions import Auctions
from estimation.english.grid import Grid
from estimation.english.pointwise.intersection import ValueBounds
from estimation.english.ranges import Range
from estimation.english.shares import order_cdf
from estimation.notices import Notice
from estimation.policy.display import reserve_name
from estimation.prose import percent, with_interval
from estimation.result import Estimate, Findings, Plot, Series


def distribution_findings(
    auctions: Auctions, grid: Grid, bounds: ValueBounds, confidence: float
) -> Findings:
    sign, noun = auctions.sign, "value" if auctions.sign > 0 else "cost"
    cdf, limits = bounds.estimate.as_cdf(sign), bounds.limits(confidence)
    point = np.where(auctions.button & (cdf.low == cdf.high), cdf.low, np.nan)
    table = pl.DataFrame(
        {"value": sign * grid.values + 0.0}
        | cdf.columns("cdf")
        | limits.as_cdf(sign).columns("ci")
        | bounds.band(confidence).as_cdf(sign).columns("band")
        | {"cdf": point}
    )
    plot = Plot(
        title=f"The distribution of {noun}s",
        table="bounds",
        x="value",
        x_label=f"{noun.capitalize()} of the reference lot",
        y_label="Share of bidders below",
        series=(
            Series(label="With sampling error", low="ci_low", high="ci_high"),
            Series(label="Bounds", low="cdf_low", high="cdf_high"),
        ),
    )
    findings = Findings(
        estimates={"bounds_crossing": Estimate(value=bounds.crossing)},
        tables={"bounds": table.filter(grid.shown).sort("value")},
        warnings=bounds.draws.notices + grid.notices,
        plots=[plot],
    )
    if bounds.refuted:
        return findings + _refutation(auctions, bounds, noun)
    within = _median(grid, bounds.estimate, 0), _median(grid, limits, 1)
    median = payoff.bounded(*(each.as_price(sign) for each in within))
    sentence = (
        f"In {auctions.sample.auctions:,} auctions, the median bidder's {noun} is "
        f"{with_interval(payoff.as_point(median), confidence)}."
    )
    median = payoff.as_point(median) if auctions.button else median
    return findings + Findings(summary=[sentence], estimates={"median_value": median})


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
    title = "Profit from one bidder" if sign > 0 else "Saving from one supplier"
    findings = Findings(
        tables={"profit": payoff.by_reserve(grid, sign, columns)},
        plots=[payoff.reserve_plot("profit", title, "Per offer", sign, "ci")],
    )
    if _crossed(auctions, bounds):
        return findings + Findings(estimates={"optimal_reserve": Estimate()})
    among = payoff.candidates(grid, seller_value)
    kept, plausible = (payoff.unbeaten(curve, among) for curve in (profit, band))
    findings += payoff.reserve_findings(grid, among, kept, plausible, sign)
    reserve = findings.estimates["optimal_reserve"]
    found = with_interval(payoff.as_point(reserve), confidence)
    sentence = f"The best {reserve_name(sign)} is {found}."
    reserve = payoff.as_point(reserve) if auctions.button else reserve
    return findings + Findings(summary=[sentence], estimates={"optimal_reserve": reserve})


def revenue_findings(
    auctions: Auctions, grid: Grid, bounds: ValueBounds, seller_value: float, confidence: float
) -> Findings:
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
    columns = (
        revenue(cdf, top, second).as_price(sign).columns("revenue")
        | revenue(band, top, second).as_price(sign).columns("band")
        | payoff.through(top, cdf).complement().columns("sale_probability")
    )
    title = "Expected revenue" if sign > 0 else "Expected outlay"
    findings = Findings(
        tables={"revenue": payoff.by_reserve(grid, sign, columns)},
        plots=[payoff.reserve_plot("revenue", title, "Per auction", sign, "band")],
    )
    if _crossed(auctions, bounds):
        return findings + Findings(estimates={"extra_bidder_gain": Estimate()})
    listed, start = list(range(2, counts[-1] + 2)), grid.place(seller_value)
    revenues = [revenue(cdf, order_cdf(n, 1), order_cdf(n, 2)).at(start) for n in listed]
    gain = payoff.bounded(*(payoff.average(gains(c, counts), shares) for c in (cdf, band)))
    gain = payoff.as_point(gain) if auctions.button else gain
    return findings + Findings(
        summary=[payoff.gain_sentence(gain, sign, confidence)],
        estimates={"extra_bidder_gain": gain},
        tables={
            "competition": payoff.competition_table(listed, revenues, gains(cdf, listed), sign)
        },
    )


def _crossed(auctions: Auctions, bounds: ValueBounds) -> bool:
    """A pooled point estimate exists even if the model is refuted; crossed bounds hold nothing."""
    return bounds.refuted and not auctions.button


def _median(grid: Grid, cdf: Range, steps_back: int) -> Range:
    """Infinite on a side where the bounds do not pass one half within the data."""
    if np.isnan(cdf.low).any():
        return Range(np.asarray(np.nan), np.asarray(np.nan))
    values = np.concatenate([[-np.inf], grid.values[grid.shown][1:], [np.inf]])
    last, first = (int(np.searchsorted(curve[grid.shown], 0.5)) for curve in cdf)
    return Range(values[max(first - steps_back, 0)], values[last])


def _refutation(auctions: Auctions, bounds: ValueBounds, noun: str) -> Findings:
    message = (
        f"The bounds on the distribution cross by up to {percent(bounds.crossing)} of bidders, "
        f"more than sampling error explains. {noun.capitalize()}s may be correlated, the lots may "
        "differ, or the number of bidders or `increment` may be wrong. Add `covariates`, run "
        "entry_test, or use correlated_bounds."
    )
    consequence = (
        "Do not rely on the figures that follow."
        if auctions.button
        else "The bounds cross, and no price can be set by them."
    )
    sentence = (
        f"These {auctions.sample.auctions:,} auctions reject the model: no one distribution of "
        f"independent {noun}s fits them all. {consequence}"
    )
    return Findings(summary=[sentence], warnings=[Notice(code="bounds_cross", message=message)])
