"""From bids to values: group the bids, resample, and run the chosen estimator."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.first_price.independent.automatic import fit_automatic
from estimation.first_price.independent.curves import Curves
from estimation.first_price.independent.groups import Group, group_bids
from estimation.first_price.independent.kernel import BIASED_INTERVALS, fit_kernel
from estimation.first_price.independent.options import IndependentValuesOptions
from estimation.first_price.independent.resampling import Errors, resample
from estimation.first_price.independent.screening import Screening, screen
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.policy.revenue import RANKS, Market
from estimation.progress import Progress


@dataclass(frozen=True)
class Inversion:
    """Each list has an entry for each group. Prices are the reference lot's, as a sale's."""

    lots: Homogenised
    screening: Screening
    groups: list[Group]
    errors: list[Errors]
    curves: list[Curves]
    markets: list[Market]
    notices: list[Notice]

    def for_each_bid(self, parts: Sequence[FloatArray]) -> FloatArray:
        """Arrays over each group's bids, in the sample's order; NaN for rows without a bid."""
        joined = np.full(len(self.lots.sample), np.nan)
        for group, part in zip(self.groups, parts, strict=True):
            joined[group.rows] = part
        return joined

    def pooled(self, n_bidders: int | None = None) -> tuple[FloatArray, float]:
        """Value quantiles of all bidders or those with this n, and the least rank identified."""
        chosen = [i for i, g in enumerate(self.groups) if n_bidders in (None, g.n_bidders)]
        markets = [self.markets[i] for i in chosen]
        bidders = np.array([market.share * market.n_bidders for market in markets])
        values = _mixture([market.values for market in markets], bidders / bidders.sum())
        lowest = min(np.ravel(market.floor)[0] for market in markets)
        reached = max(self.curves[i].lowest_rank for i in chosen)
        return values, max(float(np.interp(lowest, values[0], RANKS, left=0)), reached)


def invert_bids(
    lots: Homogenised, options: IndependentValuesOptions, progress: Progress
) -> Inversion:
    screening = screen(lots)
    groups = group_bids(lots, screening, options.risk_aversion)
    errors = resample(lots, groups, options, progress.within(0.05, 0.7))
    if options.estimator == "auto":
        rng = generator(options, 2)
        curves, notices = fit_automatic(groups, errors, rng, progress.within(0.7, 1))
    else:
        curves, notices = [], [BIASED_INTERVALS] if options.replications else []
        for group, each in zip(groups, errors, strict=True):
            progress(0.7 + 0.3 * len(curves) / len(groups), "smoothing bids")
            curves.append(fit_kernel(group, each, options.kernel_name, options.bandwidth))
    held = sum(group.held for group in groups)
    markets = [
        _market(lots, group, each, curve, group.held / held)
        for group, each, curve in zip(groups, errors, curves, strict=True)
    ]
    return Inversion(lots, screening, groups, errors, curves, markets, notices)


def with_regression_error(lots: Homogenised, errors: Errors, rows: FloatArray) -> FloatArray:
    """Prices with a row for the estimate and each draw, restated by that draw's regression."""
    index: FloatArray = np.append(0, errors.index)[:, None]
    return rows * np.exp(-index) if lots.multiplicative else rows - lots.sign * index


def _market(
    lots: Homogenised, group: Group, errors: Errors, curves: Curves, share: float
) -> Market:
    """Where a reserve screens bidders, the value at its rank stands for it."""
    values = with_regression_error(lots, errors, curves.values)
    floor = np.full(len(values), -np.inf)
    if group.screened:
        ranks = group.screened + np.append(0, errors.screened)
        floor = np.array([np.interp(x, RANKS, row) for x, row in zip(ranks, values, strict=True)])
        floor += max(group.reserve - floor[0], 0)
    return Market(group.n_bidders, share, values, group.risk_aversion, floor)


def _mixture(quantiles: Sequence[FloatArray], shares: FloatArray) -> FloatArray:
    """Row by row, the quantiles of a mixture of distributions."""
    if len(quantiles) == 1:
        return quantiles[0]
    mixed = np.empty_like(quantiles[0])
    for i in range(len(mixed)):
        rows = np.array([each[i] for each in quantiles])
        points = np.sort(np.concatenate([rows.min(axis=0), shares @ rows, rows.max(axis=0)]))
        below = shares @ [np.interp(points, row, RANKS) for row in rows]
        mixed[i] = np.interp(RANKS, below, points)
    return mixed
