"""The pointwise bounds on values, in the user's terms."""

import numpy as np
import polars as pl

from estimation.findings import plots
from estimation.notices import Notice
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings

from . import payoff
from .auctions import Auctions
from .grid import Grid
from .intersection import ValueBounds
from .ranges import Range


def distribution_findings(
    auctions: Auctions, grid: Grid, bounds: ValueBounds, confidence: float
) -> Findings:
    sign, noun = auctions.sign, terms(auctions.sign).value
    cdf, limits = bounds.estimate.as_cdf(sign), bounds.limits(confidence)
    point = np.where(auctions.button & (cdf.low == cdf.high), cdf.low, np.nan)
    table = pl.DataFrame(
        {"value": sign * grid.values + 0.0}
        | cdf.columns("cdf")
        | limits.as_cdf(sign).columns("ci")
        | bounds.band(confidence).as_cdf(sign).columns("band")
        | {"cdf": point}
    )
    title = f"The distribution of {noun}s"
    picture = plots.value_plot(title, "bounds", sign, *plots.bounds("cdf", "ci"))
    findings = Findings(
        estimates={"bounds_crossing": Estimate(value=bounds.crossing)},
        tables={"bounds": table.filter(grid.shown).sort("value")},
        warnings=bounds.draws.notices + grid.notices,
        plots=[picture],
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
