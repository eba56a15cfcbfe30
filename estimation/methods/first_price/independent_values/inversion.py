"""From bids to values: group the bids, resample, and run the chosen estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import Screening, screen
from estimation.model.environment import Environment
from estimation.model.market import Market, averse
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate, interpolator
from estimation.numerics.ranks import RANKS, ironed, mixture
from estimation.progress import Progress

from .automatic import fit_automatic
from .curves import Curves
from .groups import Group, group_bids, with_like_counts
from .kernel import WIDENED_INTERVALS, fit_kernel, with_bias
from .options import IndependentValuesOptions
from .resampling import Errors, resample

_UNSEEN = 1e-6  # winners expected below a rank, at which its value is no longer shown
_POOLED = Notice(
    code="pooled_n_bidders",
    message="Large numbers of bidders that few auctions have were pooled within a factor of two. "
    "The `quantiles` table lists each pool under its geometric mean.",
)


@dataclass(frozen=True)
class Inversion:
    """Each list has an entry for each group. Prices are the reference lot's, as a sale's.

    `values` are quantiles among all potential bidders, and `floors` the reserves in force.
    """

    lots: Homogenised
    screening: Screening
    groups: list[Group]
    errors: list[Errors]
    curves: list[Curves]
    values: list[FloatArray]
    floors: list[FloatArray]
    notices: list[Notice]

    @cached_property
    def environment(self) -> Environment:
        held = sum(group.held for group in self.groups)
        markets = []
        for group, values, floor in zip(self.groups, self.values, self.floors, strict=True):
            aggression = averse(group.risk_aversion)
            market = Market(group.turnout, group.held / held, Drawn(values), aggression=aggression)
            markets.append(market.above(floor) if group.screened else market)
        return Environment(tuple(markets), self.lots.scale, self.groups[0].risk_aversion)

    @property
    def replaces_reserves(self) -> bool:
        """Whether the auctions with the loosest reserves show what the others' kept out."""
        return self.screening.knows_rivals and bool(np.ptp(self.screening.classes))

    def to_price(self) -> Environment:
        """Where reserves varied, the markets under the loosest, each with its own in force."""
        if not self.replaces_reserves:
            return self.environment
        loosest = min(self.floors, key=lambda floor: floor[0])
        markets = []
        for held, values, floor in zip(
            self.environment.markets, self.values, self.floors, strict=True
        ):
            market = replace(held, values=Drawn(values), ranks=Market.ranks, reserves=floor[:1])
            markets.append(market.above(loosest) if np.isfinite(loosest[0]) else market)
        return replace(self.environment, markets=tuple(markets))

    def for_each_bid(self, parts: Sequence[FloatArray]) -> FloatArray:
        """Arrays over each group's bids, in the sample's order; NaN for rows without a bid."""
        if len(parts[0]) == len(self.lots.sample):
            return parts[0]
        joined = np.full(len(self.lots.sample), np.nan)
        for group, part in zip(self.groups, parts, strict=True):
            joined[group.rows] = part
        return joined

    def pooled(self, n_bidders: int | None = None) -> tuple[FloatArray, float]:
        """Value quantiles of all bidders or those with this n, and the least rank identified."""
        chosen = [i for i, g in enumerate(self.groups) if n_bidders in (None, g.n_bidders)]
        bidders = [self.environment.markets[i].bidders for i in chosen]
        curves, groups = [self.values[i] for i in chosen], [self.groups[i] for i in chosen]
        winners = self.screening.winners_only
        values = _where_winners_lie(curves, groups) if winners else mixture(curves, bidders)
        lowest = min(self.floors[i][0] for i in chosen)
        reached = max(self.curves[i].lowest_rank for i in chosen)
        if winners:
            reached = max(reached, min((_UNSEEN / g.size) ** (1 / g.order) for g in groups))
        return values, max(float(np.interp(lowest, values[0], RANKS, left=0)), reached)


def invert_bids(
    lots: Homogenised, options: IndependentValuesOptions, progress: Progress
) -> Inversion:
    screening = screen(lots, knows_rivals=options.knows_rivals)
    alike = with_like_counts(screening)
    groups = group_bids(lots, alike, options.risk_aversion)
    errors = resample(lots, groups, options, progress.within(0.05, 0.7))
    curves: list[Curves] = []
    notices: list[Notice] = []
    if options.estimator == "auto" or options.replications:
        rng = generator(options, 2)
        curves, notices = fit_automatic(groups, errors, rng, progress.within(0.7, 0.9))
    if options.estimator == "kernel":
        automatic, curves = curves, []
        for i, (group, each) in enumerate(zip(groups, errors, strict=True)):
            progress(0.9 + 0.1 * i / len(groups), "smoothing bids")
            own = fit_kernel(group, each, options.kernel_name, options.bandwidth)
            curves.append(with_bias(own, automatic[i], group) if automatic else own)
        notices += [WIDENED_INTERVALS] * bool(automatic)
    if not options.knows_rivals:
        rng = generator(options, 3)
        curves = [_with_turnout_error(*pair, rng) for pair in zip(groups, curves, strict=True)]
    values = [
        with_regression_error(lots, each, curve.values)
        for each, curve in zip(errors, curves, strict=True)
    ]
    notices += [_POOLED] * bool(np.any(alike.n_bidders != screening.n_bidders))
    floors = [_floor(lots, *parts) for parts in zip(groups, errors, values, strict=True)]
    return Inversion(lots, screening, groups, errors, curves, values, floors, notices)


def with_regression_error(lots: Homogenised, errors: Errors, rows: FloatArray) -> FloatArray:
    """Prices with a row for the estimate and each draw, restated by that draw's regression."""
    index: FloatArray = np.append(0, errors.index)[:, None]
    return rows * np.exp(-index) if lots.multiplicative else rows - lots.sign * index


def _where_winners_lie(curves: Sequence[FloatArray], groups: Sequence[Group]) -> FloatArray:
    """At each rank, the groups' curves weighted by how many of their winners have that rank.

    Winners among many bidders say nothing of the typical one, however many bidders they stand for.
    """
    if len(curves) == 1:
        return curves[0]
    logs = np.log(np.maximum(RANKS, RANKS[1]))
    weights = softmax([np.log(g.size * g.order) + (g.order - 1) * logs for g in groups], axis=0)
    return ironed(np.einsum("gu,gdu->du", weights, curves))


def _with_turnout_error(group: Group, curves: Curves, rng: np.random.Generator) -> Curves:
    """Draws keep each auction's number of bidders, so the error in their frequencies is added."""
    factors = group.turnout.spacing_errors(group.ranks, group.auctions, len(curves.values) - 1, rng)
    errors = (factors - 1) * curves.slopes * group.spacing(group.ranks)
    moved = errors @ interpolator(RANKS, group.ranks).T * (RANKS > 0)
    values = np.maximum.accumulate(curves.values + moved, axis=1)
    return replace(curves, values=values, shading_errors=curves.shading_errors + errors[1:])


def _floor(lots: Homogenised, group: Group, errors: Errors, values: FloatArray) -> FloatArray:
    """Where a reserve screens bidders, the value at its rank stands for it.

    A draw that screens fewer reads its curve where no bid holds it, and could land anywhere. So
    none may stray from the estimate by more than the range of the bids.
    """
    if not group.screened:
        return np.full(len(values), -np.inf)
    floor = interpolate(group.screened + np.append(0, errors.screened)[:, None], RANKS, values)
    known, room = with_regression_error(lots, errors, floor[:1]), np.ptp(group.levels)
    floor = floor.clip(known - room, known + room)[:, 0]
    return np.asarray(floor + max(group.reserve - floor[0], 0))
