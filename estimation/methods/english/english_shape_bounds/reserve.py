"""What the shape inequalities add to the bounds on profit and on the best reserve.

Profit is (r - v0)(1 - F(r)). Pointwise bounds keep a reserve if its most profit reaches another's
least, though no one distribution may give both. Here it is kept only if, against every other
reserve, some pair of CDFs that the inequalities leave lets it win. Prices are a sale's.
"""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from estimation.arrays import BoolArray, FloatArray
from estimation.findings import plots
from estimation.methods.english import payoff
from estimation.methods.english.grid import Grid
from estimation.methods.english.intersection import ValueBounds
from estimation.methods.english.ranges import Range
from estimation.prose import terms, with_interval
from estimation.result import Estimate, Findings

from .events import Events
from .masses import corrected_masses, pointwise_box

_COMPARED = 13  # reserves; each pair of them costs inequalities


def reserve_findings(
    events_at: Callable[[FloatArray], Sequence[Events]],
    grid: Grid,
    bounds: ValueBounds,
    seller_value: float,
    confidence: float,
) -> Findings:
    """The interval is that of the pointwise band, which holds whatever the shape."""
    if bounds.refuted:
        return Findings(estimates={"optimal_reserve": Estimate()})
    sign, among = bounds.tally.auctions.sign, payoff.candidates(grid, seller_value)
    pointwise, band = (
        payoff.posted_profit(grid.values, seller_value, cdf)
        for cdf in (bounds.estimate, bounds.band(confidence))
    )
    kept = payoff.unbeaten(pointwise, among)
    shares = np.linspace(0, 1, _COMPARED)
    places = np.unique(np.quantile(np.flatnonzero(kept), shares, method="nearest")).astype(np.intp)
    values, cdf = grid.values[places], bounds.estimate.at(places)
    wins = np.ones(len(places), dtype=bool)
    if len(places) > 1:
        cdf, wins = _compared(events_at(values), cdf, values - seller_value)
    # Reserves between those compared stay, unless they lie beyond one that is beaten.
    ends, found = np.pad(values, 1, constant_values=(-np.inf, np.inf)), np.flatnonzero(wins)
    left = kept & (grid.values > ends[found[0]]) & (grid.values < ends[found[-1] + 2])
    findings = payoff.reserve_findings(grid, among, left, payoff.unbeaten(band, among), sign)
    table = pl.DataFrame(
        {"reserve": sign * values + 0.0}
        | payoff.posted_profit(values, seller_value, cdf).columns("profit")
        | pointwise.at(places).columns("pointwise_profit")
        | {"may_be_best": wins}
    )
    shown = with_interval(findings.estimates["optimal_reserve"], confidence)
    before, after = (float(np.ptp(grid.values[flags])) for flags in (kept, left))
    title, series = "Gain from one bidder by {}", plots.bounds("profit")
    return findings + Findings(
        summary=[f"The best {terms(sign).reserve} is {shown}."],
        estimates={"reserve_narrowing": Estimate(value=1 - after / before if before else 0.0)},
        tables={"profit": table.sort("reserve")},
        plots=[
            plots.reserve_plot(
                title, "profit", sign, *series, y_label="Per offer", section="decision"
            )
        ],
    )


def _compared(groups: Sequence[Events], cdf: Range, margins: FloatArray) -> tuple[Range, BoolArray]:
    """The tightened CDF, and the reserves that may win. What noise alone rules out is restored."""
    box = pointwise_box(cdf, groups)
    allowed, (low, high) = corrected_masses(box, groups).allowed, np.array(box.cdf)
    wins = np.ones(len(margins), dtype=bool)
    for pair, (i, j) in enumerate(zip(*np.triu_indices(len(margins), 1), strict=True)):
        a, b = box.region(pair, allowed.at(pair))
        if len(a):
            wins[i] &= np.any(margins[i] * (1 - a) >= margins[j] * (1 - b.high))
            wins[j] &= np.any(margins[j] * (1 - b.low) >= margins[i] * (1 - a))
            low[[i, j]] = np.maximum(low[[i, j]], [a.min(), b.low.min()])
            high[[i, j]] = np.minimum(high[[i, j]], [a.max(), b.high.max()])
    return Range(*np.where(low <= high, [low, high], cdf)), wins | ~wins.any()
