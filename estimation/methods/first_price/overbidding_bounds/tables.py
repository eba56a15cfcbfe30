"""The bounds and values tables, in the user's terms."""

import numpy as np
import polars as pl

from estimation.data.homogenise import Homogenised
from estimation.findings import plots
from estimation.notices import Notice
from estimation.numerics.intervals import pointwise
from estimation.policy.markup import median_markup
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings

from .best_response import Groups
from .bounds import Bounds, own_markups


def value_findings(lots: Homogenised, bounds: Bounds, confidence: float) -> Findings:
    """The `values` table, and bounds on the median markup."""
    sample, ends = lots.sample, (bounds.least, bounds.most)
    own = [np.where(end == lots.bids(), sample.bid, lots.to_own_lot(end)) for end in ends]
    low, high = own if lots.sign > 0 else own[::-1]
    table = sample.in_file_order(sample.identify().with_columns(value_low=low, value_high=high))

    markups = (own_markups(lots, sample.bid, lots.bids(), end) for end in ends)
    least, most = (float(median_markup(each)) for each in markups)
    limit = float(pointwise(bounds.markups[0], bounds.markups[1:], confidence)[1])
    median = Estimate()
    if np.isfinite([least, most]).all():
        median = Estimate(
            bound_low=round(least, 12), bound_high=most, ci_low=0 * limit, ci_high=limit
        )
    unbounded = np.isinf(bounds.most)
    message = (
        f"Some bids ({unbounded.sum():,}) are so far ahead of their rivals' that the bid is the "
        f"only bound; their `value_{'high' if lots.sign > 0 else 'low'}` is null."
    )
    rows = tuple(sample.bids["row"].filter(unbounded).sort().head(5))
    notice = Notice(code="unbounded_values", message=message, count=int(unbounded.sum()), rows=rows)
    return Findings(
        summary=[
            f"Allowing for any overbidding in {sample.auctions:,} auctions, the median markup is "
            f"{with_interval(median, confidence, percent)}."
        ],
        estimates={"median_markup": median},
        tables={"values": table},
        warnings=[notice] if unbounded.any() else [],
    )


def bound_findings(bounds: Bounds, groups: Groups, sign: int) -> Findings:
    """The `bounds` table. Its column `group` names each pair of type and number for the plot."""
    curves = bounds.reported if sign > 0 else 1 - bounds.reported[[1, 0, 3, 2]]
    names = ("cdf_low", "cdf_high", "ci_low", "ci_high")
    count = pl.format("{} bidders", "n_bidders")
    table = (
        groups.labels[np.repeat(np.arange(groups.labels.height), len(bounds.grid))]
        .with_columns(
            value=np.tile(sign * bounds.grid, groups.labels.height),
            **{name: curve.ravel() for name, curve in zip(names, curves, strict=True)},
            group=pl.concat_str("bidder_type", count, separator=", ", ignore_nulls=True),
        )
        .sort("bidder_type", "n_bidders", "value")
    )
    noun = terms(sign).value
    title = f"Bounds on the distribution of {noun}s"
    picture = plots.value_plot(title, "bounds", sign, *plots.bounds("cdf", "ci"), group="group")
    return Findings(tables={"bounds": table}, plots=[picture])
