"""Split bids into a private part and a common shock, in the sample and in each draw.

Both parts have flexible quantile functions, chosen to match the joint characteristic functions.
Numbers of bidders with few auctions are pooled with their neighbours. They share the shapes of the
shock and of private values, bid in their own equilibrium, and keep a level of their own.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.bundles import bundle_auctions
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import group_means
from estimation.data.scale import Scale
from estimation.methods.first_price.shock import misfit
from estimation.methods.first_price.shock.moments import Law, Moments
from estimation.model.market import Market, averse
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.distance import Minimum, Prior, minimise, nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.shapes import (
    MASSES,
    NODES,
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    flexible_quantiles,
)
from estimation.options import BidderOptions
from estimation.progress import Progress

_POOL_AUCTIONS = 300  # about the fewest from which two shapes can be fitted
_MOST_POOLS = 20
_BATCH = 200  # draws: with fewer, reading the moments' noise takes longer than multiplying by it
_LEAST_COST = 1e-3  # of the bid; it keeps the logarithm of a trial fit defined

Curve = tuple[FloatArray, FloatArray]

# Parameters: the level, the log of the private spread, the shock's squared spread, two shapes.
_SHAPE = len(SHAPE_CENTRE)
_LOOSE = Prior.independent(
    np.concatenate([[0, 0, 1], SHAPE_CENTRE, SHAPE_CENTRE]),
    np.concatenate([[1e2, 1e1, 1e5], SHAPE_SPREAD, 2.5 * SHAPE_SPREAD]),
    np.concatenate([[-np.inf, -np.inf, 1e-4], SHAPE_FLOOR, SHAPE_FLOOR]),
)
# The slope of bids at the top is the margin there. So in equilibrium their upper tail coefficient
# is 1 if values are bounded, and over a half if they have a variance.
_TOP, _LEAST_TOP = 4, 0.5
_PRIOR = _LOOSE.with_parameter(_TOP, centre=0.85, spread=0.15)
# Linear draws hold the moments' weights fixed, which understates errors where auctions are few and
# each has leverage. A jackknife would put 0.5 here, and markups' intervals then cover 87% in
# `benchmarks.awkward`, which set this. On 200 other samples of its designs they cover 93.5%.
_PER_LEVERAGE = 2.0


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


@dataclass(frozen=True)
class Pool:
    """Rising numbers of bidders. `auctions` counts those of each with two bids, and with three."""

    counts: IntArray
    auctions: FloatArray
    unit: float
    scale: Scale
    risk_aversion: float

    def curves(self, parameters: FloatArray) -> tuple[list[Curve], FloatArray]:
        """The private levels of each number of bidders with their slopes, and the shock's levels.

        The parameters describe the bids of the fewest bidders. Those imply the values, and from
        the values follow the bids of more.
        """
        level, log_spread, shock_square = parameters[:, :3].T[:, :, None]
        private, slopes = flexible_quantiles(parameters[:, 3 : 3 + _SHAPE])
        shocks = flexible_quantiles(parameters[:, 3 + _SHAPE :])[0]
        spread, level = self.unit * np.exp(log_spread), self.unit * level
        fewest = spread * private, spread * slopes
        curves = [fewest, *(self._among(n, *fewest) for n in self.counts[1:])]
        shocks = self.unit * np.sqrt(shock_square) * shocks
        return [(level + private, slopes) for private, slopes in curves], shocks

    def _among(self, n: int, private: FloatArray, slopes: FloatArray) -> Curve:
        """The equilibrium of n bidders with the same values. Its levels average zero."""
        scale, tolerance = self.scale, 1 - self.risk_aversion
        spacing = tolerance / (1 - NODES)  # times a slope per logit, over n - 1, is the margin
        bids = scale.price(private)
        margins = slopes * (np.abs(bids) if scale.multiplicative else 1) * spacing
        values = bids + margins / (self.counts[0] - 1)
        if scale.multiplicative and scale.sign < 0:
            values = np.minimum(values, _LEAST_COST * bids)
        market = Market(
            Turnout.of(n),
            1.0,
            Drawn(values),
            lowest_bid=Drawn(values[:, :1] - margins[:, :1] / (n - 1)),
            ranks=Drawn(NODES[None]),
            aggression=averse(self.risk_aversion),
        )
        levels = scale.level(market.bids.rows)
        slopes = (values - market.bids.rows) * (n - 1) / spacing
        slopes /= np.abs(market.bids.rows) if scale.multiplicative else 1
        return levels - (levels @ MASSES)[:, None], np.maximum(slopes, 1e-9 * self.unit)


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
    seen = np.column_stack([auctions, np.bincount(count_of, sample.sizes > 2)])
    fits: list[Minimum] = []
    groups, members, fields, aversion = [], [], [], options.risk_aversion
    for pool in pools:
        moments, used = Moments.of(bundles, levels, pool_of[count_of] == pool)
        groups.append(moments)
        members.append(used)
        own = pool_of == pool
        fields.append(Pool(counts[own], seen[own], moments.spread, lots.scale, aversion))
        fits.append(_fit(moments, fields[-1], fits, progress.within(0, 0.6), pool / len(pools)))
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
        steps = [(1 + _PER_LEVERAGE * groups[p].leverage) * fits[p].steps(noises[p]) for p in pools]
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
        batch=_BATCH,
    )
    rows = np.pad(draws.values, ((1, 0), (0, 0)))
    distances, moves, *steps = np.split(rows, np.cumsum(widths)[:-1], axis=1)
    distances[0] = misfit.distances(groups, shares, gaps, [gap[None] for gap in gaps])

    for pool in pools:
        steps[pool][1:] += fits[pool].prior_errors(len(draws.values), generator(options, 1, pool))

    parts = []
    for pool in pools:
        parameters = np.maximum(fits[pool].parameters + steps[pool], _PRIOR.floor)
        curves, shocks = fields[pool].curves(parameters)
        for j, (private, slopes) in zip(np.flatnonzero(pool_of == pool), curves, strict=True):
            private, share = private + (centres[j] + moves[:, [j]]), auctions[j] / sample.auctions
            parts.append(Parts(int(counts[j]), share, private, slopes, shocks))
    notices = [notice for fit in fits for notice in fit.notices]
    return Deconvolution(parts, distances, notices + _pooled(counts, pool_of) + draws.notices)


def _fit(
    moments: Moments, pool: Pool, earlier: list[Minimum], progress: Progress, done: float
) -> Minimum:
    """It starts from the shapes of the pool before, which are much like its own."""
    shares = pool.auctions / np.maximum(pool.auctions.sum(axis=0), 1)

    def gaps(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        curves, shocks = pool.curves(nudged(parameters))
        privates = [Law(private, MASSES) for private, _ in curves]
        return moments.gaps(privates, Law(shocks, MASSES), shares)

    start = _PRIOR.centre.copy()
    if earlier and earlier[-1].converged:
        start[3:] = earlier[-1].parameters[3:]
    start[2] = max((moments.total_spread / moments.spread) ** 2 - 1, 0.05)
    tick = partial(progress, done, "separating the common shock")
    # Real bids can trail off as no equilibrium's do, and then do so for any number of bidders.
    fit = minimise(gaps, earlier[-1].prior if earlier else _PRIOR, start, tick)
    if fit.prior is _PRIOR and fit.parameters[_TOP] < _LEAST_TOP:
        return minimise(gaps, _LOOSE, fit.parameters, tick)
    return fit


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
        f"Auctions with {spans} bidders are too few to fit apart, so within each span values are "
        "taken to differ only in level."
    )
    return [Notice(code="pooled_n_bidders", message=message)] if pools else []
