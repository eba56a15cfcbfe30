"""Split bids into a private part and a common shock, in the sample and in each draw.

Both parts have flexible quantile functions, chosen to match the joint characteristic functions.
Numbers of bidders with few auctions share these shapes with their neighbours, and keep a level
of their own.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import group_means
from estimation.methods.first_price.shock import misfit
from estimation.methods.first_price.shock.auctions import bundle_auctions
from estimation.methods.first_price.shock.moments import Law, Moments
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.distance import Minimum, Prior, minimise, nudged
from estimation.numerics.shapes import (
    MASSES,
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    flexible_quantiles,
)
from estimation.options import BidderOptions
from estimation.progress import Progress

_POOL_AUCTIONS = 300  # about the fewest from which two shapes can be fitted
_MOST_POOLS = 20

# Parameters: the level, the log of the private spread, the shock's squared spread, two shapes.
_SHAPE = len(SHAPE_CENTRE)
_PRIOR = Prior.independent(
    np.concatenate([[0, 0, 1], SHAPE_CENTRE, SHAPE_CENTRE]),
    np.concatenate([[1e2, 1e1, 1e5], SHAPE_SPREAD, 2.5 * SHAPE_SPREAD]),
    np.concatenate([[-np.inf, -np.inf, 1e-4], SHAPE_FLOOR, SHAPE_FLOOR]),
)


@dataclass(frozen=True)
class Parts:
    """Levels at `NODES` for one number of bidders: the estimate, then a row for each draw."""

    n_bidders: int
    share: float
    private: FloatArray
    private_slopes: FloatArray
    shocks: FloatArray


@dataclass(frozen=True)
class Deconvolution:
    """`distances` has the sample's row of `misfit.distances`, then the draws'."""

    parts: list[Parts]
    distances: FloatArray
    notices: list[Notice]


def deconvolve(lots: Homogenised, options: BidderOptions, progress: Progress) -> Deconvolution:
    """Bidders who do not know their number bid alike whatever it is; their parts have number 0."""
    sample, bundles = lots.sample, bundle_auctions(lots.sample)
    counts, count_of, auctions = np.unique(
        options.knows_rivals * sample.n_bidders[sample.starts],
        return_inverse=True,
        return_counts=True,
    )
    levels = lots.scale.level(lots.bids())
    typical = _winsorised(group_means(sample.auction) @ levels, count_of)
    centres = group_means(count_of) @ typical
    levels = levels - centres[count_of][sample.auction]
    centre_error = bundles.totals(
        group_means(count_of).multiply(typical - centres[count_of]).T.tocsr()
    )
    regression_error = bundles.regression_error(lots, count_of[sample.auction])

    pool_of = _pools(auctions)
    pools = range(pool_of[-1] + 1)
    groups, members, fits = [], [], []
    for pool in pools:
        moments, used = bundles.moments(levels, pool_of[count_of] == pool)
        groups.append(moments)
        members.append(used)
        fits.append(_fit(moments, progress.within(0, 0.6), pool / len(pools)))
    shares = list(np.bincount(pool_of, auctions) / sample.auctions)
    within_pool = auctions / np.bincount(pool_of, auctions)[pool_of]
    gaps = [fit.gaps for fit in fits]

    def redraw(weights: FloatArray) -> FloatArray:
        moves = weights @ centre_error
        noises = [
            groups[p].noise(weights[:, members[p]], -moves @ (within_pool * (pool_of == p)))
            for p in pools
        ]
        leftovers = [fit.leftover(noise) for fit, noise in zip(fits, noises, strict=True)]
        steps = [fit.steps(noise) for fit, noise in zip(fits, noises, strict=True)]
        distances = misfit.distances(groups, shares, gaps, leftovers)
        return np.hstack([distances, moves + regression_error(weights), *steps])

    widths = [misfit.WIDTH, len(counts)] + [len(_PRIOR.centre)] * len(fits)
    draws = bootstrap_batches(
        redraw,
        sum(widths),
        bundles.strata,
        options,
        progress.within(0.6, 1),
        clusters=bundles.clusters,
    )
    rows = np.pad(draws.values, ((1, 0), (0, 0)))
    distances, moves, *steps = np.split(rows, np.cumsum(widths)[:-1], axis=1)
    distances[0] = misfit.distances(groups, shares, gaps, [gap[None] for gap in gaps])

    for pool in pools:
        steps[pool][1:] += fits[pool].prior_errors(len(draws.values), generator(options, 1, pool))

    parts = []
    for j, pool in enumerate(pool_of):
        parameters = np.maximum(fits[pool].parameters + steps[pool], _PRIOR.floor)
        private, slopes, shocks = _curves(parameters, groups[pool].spread)
        private += (centres[j] + moves[:, j])[:, None]
        parts.append(Parts(int(counts[j]), auctions[j] / sample.auctions, private, slopes, shocks))
    notices = [notice for fit in fits for notice in fit.notices]
    return Deconvolution(parts, distances, notices + _pooled(counts, pool_of) + draws.notices)


def _curves(parameters: FloatArray, unit: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    level, log_spread, shock_square = parameters[:, :3].T[:, :, None]
    private, slopes = flexible_quantiles(parameters[:, 3 : 3 + _SHAPE])
    shocks = flexible_quantiles(parameters[:, 3 + _SHAPE :])[0]
    spread = unit * np.exp(log_spread)
    return unit * level + spread * private, spread * slopes, unit * np.sqrt(shock_square) * shocks


def _fit(moments: Moments, progress: Progress, done: float) -> Minimum:
    def gaps(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        private, _, shocks = _curves(nudged(parameters), moments.spread)
        return moments.gaps(Law(private, MASSES), Law(shocks, MASSES))

    start = _PRIOR.centre.copy()
    start[2] = max((moments.total_spread / moments.spread) ** 2 - 1, 0.05)
    return minimise(gaps, _PRIOR, start, lambda: progress(done, "separating the common shock"))


def _winsorised(levels: FloatArray, group: IntArray) -> FloatArray:
    limits = np.array(
        [np.quantile(levels[group == j], [0.02, 0.98]) for j in range(group.max() + 1)]
    )
    return np.clip(levels, limits[group, 0], limits[group, 1])


def _pools(auctions: IntArray) -> IntArray:
    """Join neighbouring numbers of bidders until each pool has enough auctions."""
    enough = max(_POOL_AUCTIONS, auctions.sum() / _MOST_POOLS)
    pool_of, pool, held = np.empty(len(auctions), dtype=np.intp), 0, 0
    for j, count in enumerate(auctions):
        if held >= enough and auctions[j:].sum() >= enough / 2:
            pool, held = pool + 1, 0
        pool_of[j], held = pool, held + count
    return pool_of


def _pooled(counts: IntArray, pool_of: IntArray) -> list[Notice]:
    pools = [counts[pool_of == pool] for pool in np.flatnonzero(np.bincount(pool_of) > 1)]
    spans = ", ".join(f"{pool[0]} to {pool[-1]}" for pool in pools)
    message = (
        f"Auctions with {spans} bidders are too few to fit apart, so within each span bids are "
        "taken to differ only in level."
    )
    return [Notice(code="pooled_n_bidders", message=message)] if pools else []
