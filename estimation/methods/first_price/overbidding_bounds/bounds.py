"""Bounds on each group's distribution of values and on each bid's value, with their limits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap
from estimation.numerics.intervals import standard_error
from estimation.options import Options
from estimation.policy.markup import markup, median_markup
from estimation.progress import Progress

from .best_response import BestResponses, Groups
from .runs import Runs
from .tightening import greatest_lower_bound

_SHOWN = np.arange(1, 200, 2) / 200


@dataclass(frozen=True)
class Bounds:
    """A sale's bounds for the reference lot.

    `low` and `high` are equation 9 by draw (the estimate first), group and point of `grid`.
    `reported` holds cdf_low, cdf_high, ci_low and ci_high by group and point. `least` and `most`
    bound each bid's value, and `markups` are the draws of the highest median markup.
    """

    grid: FloatArray
    low: FloatArray
    high: FloatArray
    se: FloatArray
    reported: FloatArray
    least: FloatArray
    most: FloatArray
    excluded: float
    markups: FloatArray
    notices: list[Notice]


def bound_values(lots: Homogenised, groups: Groups, options: Options, progress: Progress) -> Bounds:
    sample, respond = lots.sample, BestResponses(lots, groups)
    bids, highest, excluded = respond(respond.singles)
    bids, highest = np.array([bids, highest])[:, np.argsort(respond.singles.rows)]
    grid = np.unique(np.quantile(np.append(bids, highest[np.isfinite(highest)]), _SHOWN))
    if sample.bid.min() > 0:
        grid = grid[lots.sign * grid >= 0]
    shape = (2, groups.labels.height, len(grid))

    def cdf(runs: Runs, prices: FloatArray, each: FloatArray) -> FloatArray:
        bins = np.searchsorted(grid, prices)
        counts = [np.bincount(bins[own], each[own], len(grid) + 1) for own in runs.members]
        below = np.cumsum(counts, axis=1)
        return np.asarray(below[:, :-1] / below[:, -1:])

    def statistics(weights: FloatArray | None) -> FloatArray:
        runs = respond.singles if weights is None else respond.runs
        each = np.ones(len(sample)) if weights is None else runs.sizes(weights)
        if not all(each[own].any() for own in runs.members):
            return np.full(1 + int(np.prod(shape)), np.nan)
        bids, highest, excluded = respond(runs, weights)
        cdfs = np.array([cdf(runs, highest, each), cdf(runs, bids, each)])
        markups = own_markups(lots, sample.bid[runs.rows], bids, highest)
        median = np.nan_to_num(median_markup(np.repeat(markups, each.astype(int))), nan=-1)
        return np.append(median, excluded + (1 - excluded) * cdfs)

    strata = sample.n_bidders[sample.starts]
    draws = bootstrap(
        statistics, 1 + int(np.prod(shape)), strata, options, progress, clusters=sample.clusters
    )
    rows = np.vstack([statistics(None), draws.values])
    cdfs = rows[:, 1:].reshape(-1, *shape)
    # A share estimated at 0 or 1 has no spread in the draws, yet could be off by a bid or two.
    se = np.maximum(standard_error(cdfs[1:]), 1.5 / np.bincount(groups.of_bid)[:, None])
    reach = ndtri((1 + options.confidence) / 2) * se
    reported = np.clip([*cdfs[0], cdfs[0, 0] - reach[0], cdfs[0, 1] + reach[1]], 0, 1)
    low, high = cdfs.swapaxes(0, 1)
    return Bounds(grid, low, high, se, reported, bids, highest, excluded, rows[:, 0], draws.notices)


def tightened(bounds: Bounds, groups: Groups, chains: list[IntArray], confidence: float) -> Bounds:
    """Equation 10. A bid's value lies between the tightened quantiles at its rank."""
    reported = bounds.reported.copy()
    for chain in chains:
        for place, own in enumerate(chain):
            more, fewer = chain[place:], chain[: place + 1]
            for row, level in ((0, 0.5), (2, (1 + confidence) / 2)):
                low = greatest_lower_bound(bounds.low[:, more], bounds.se[0, more], level)
                high = -greatest_lower_bound(-bounds.high[:, fewer], bounds.se[1, fewer], level)
                reported[row, own], reported[row + 1, own] = low, high
    reported[0] = np.maximum.accumulate(np.maximum(reported[0], bounds.low[0]), axis=1)
    reported[1] = np.minimum.accumulate(np.minimum(reported[1], bounds.high[0])[:, ::-1], 1)[
        :, ::-1
    ]
    if len(bounds.low) == 1:
        reported[2:] = np.nan

    least, most = bounds.least.copy(), bounds.most.copy()
    padded = np.concatenate([[-np.inf], bounds.grid, [np.inf]])
    for own, rows in enumerate(groups.members):
        bids, highest = bounds.least[rows], bounds.most[rows]
        below, through = (
            bounds.excluded
            + (1 - bounds.excluded) * np.searchsorted(np.sort(bids), bids, side) / len(rows)
            for side in ("left", "right")
        )
        floor = np.maximum(bids, padded[np.searchsorted(reported[1, own], below - 1e-12)])
        ceiling = np.minimum(highest, padded[np.searchsorted(reported[0, own], through) + 1])
        least[rows], most[rows] = np.where(floor <= ceiling, [floor, ceiling], [bids, highest])
    return replace(bounds, reported=reported.clip(0, 1), least=least, most=most)


def own_markups(
    lots: Homogenised, own_bids: FloatArray, bids: FloatArray, values: FloatArray
) -> FloatArray:
    """Markups on the actual lots, from prices for the reference lot; 1 where there is no bound."""
    bounded = np.isfinite(values)
    bases = lots.sign * bids if lots.multiplicative else own_bids
    margins = lots.sign * np.where(bounded, values - bids, 0)
    return np.where(bounded, markup(bases, bases + margins, lots.sign), 1.0)
