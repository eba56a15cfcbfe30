"""A shock to the lot under a binding reserve, by maximum likelihood.

A reserve r keeps out the private values below r / s, so bids no longer split into a private part
and the shock s. Given s they are independent, and with x the rank kept out, rank u bids

    s Q(u) + (r - s Q(x)) A(x) / A(u),

where Q is the bid without a reserve and A the chance of winning as bidders weigh it. Bids are
counted in cells, since their density is infinite at the reserve, and staying out is one more cell.
An auction's likelihood is then multinomial, averaged over the shock. Private values have one
distribution whatever the number of bidders, but the shock's mean may move with that number.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import RegressionError
from estimation.data.screening import Screening, reserves_vary, screen
from estimation.methods.first_price.shock import misfit
from estimation.methods.first_price.shock.moments import spreads
from estimation.model.environment import Environment
from estimation.model.market import Market, averse, bids_under
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.distance import NUDGE, Prior, nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.likelihood import maximise
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import (
    MASSES,
    NODES,
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    at_ranks,
    flexible_quantiles,
)
from estimation.options import BidderOptions
from estimation.progress import Progress

_CELLS = 24  # of equal size; more add time and no precision
_CLASSES = 3  # of reserves, each of which costs as much time as all the auctions did
_BLOCKS = 3  # groups of cells in the test of fit
_STRAY = 1e-4  # the chance of a bid that lands anywhere, so that an outlier cannot decide the fit
_BIDDING_RANKS = RANKS[::8]
_TYPICAL_SHOCKS = (np.arange(7) + 0.5) / 7
# Parameters, in spreads of the private part: its level, the logs of its spread and of the shock's,
# the shock's slope in log n, and two shapes with the priors of `deconvolution`.
_PRIOR = Prior.independent(
    np.concatenate([[0, 0.3, 0, 0], SHAPE_CENTRE, SHAPE_CENTRE]),
    np.concatenate([[10, 2, 2, 2], SHAPE_SPREAD, 2.5 * SHAPE_SPREAD]),
    np.concatenate([np.full(4, -np.inf), SHAPE_FLOOR, SHAPE_FLOOR]),
)


@dataclass(frozen=True)
class Group:
    """Auctions with one number of bidders and like reserves.

    `counts` has a row for each of `auctions`: those who stayed out, and the bids in each cell.
    `edges` are the prices between cells.
    """

    auctions: IntArray
    n_bidders: int
    turnout: Turnout
    reserve: float
    edges: FloatArray
    counts: FloatArray


class CensoredShock:
    """The likelihood. Prices are the reference lot's, as a sale's."""

    def __init__(self, lots: Homogenised, knows_rivals: bool, risk_aversion: float) -> None:
        self.lots, self._risk_aversion = lots, risk_aversion
        sample, screening = lots.sample, screen(lots, most=_CLASSES if reserves_vary(lots) else 1)
        levels, self._truncated = lots.scale.level(lots.bids()), screening.truncated
        paired = ~np.isnan(levels) & (screening.turnout > 1)[sample.auction]
        sizes = screening.turnout[screening.turnout > 1].astype(np.intp)
        self._unit = spreads(levels[paired], sizes)[0]
        self._centre = float(np.median(levels[paired]))
        self._usual_bidders = np.log(screening.n_bidders).mean()
        self.groups = [
            self._group(screening, levels, np.flatnonzero(screening.labels == label), knows_rivals)
            for label in np.unique(screening.labels)
        ]

    def markets(self, parameters: FloatArray) -> list[Market]:
        """For each group, with a row for each row of parameters."""
        parameters = np.maximum(parameters, _PRIOR.floor)
        level, log_spread, log_shock, slope = parameters[:, :4].T[:, :, None]
        private, shock = (
            self._unit * np.exp(np.clip(spread, -8, 5)) * flexible_quantiles(shapes)[0]
            for spread, shapes in zip(
                (log_spread, log_shock), np.split(parameters[:, 4:], 2, axis=1), strict=True
            )
        )
        levels = np.maximum.accumulate(
            self._centre + self._unit * level + at_ranks(private), axis=1
        )
        values = Drawn(self.lots.scale.price(levels))
        return [
            Market(
                group.turnout,
                len(group.auctions) / self.lots.sample.auctions,
                values,
                aggression=averse(self._risk_aversion),
                shocks=Drawn(
                    shock + self._unit * slope * (np.log(group.n_bidders) - self._usual_bidders)
                ),
                reserves=np.array([group.reserve]),
            )
            for group in self.groups
        ]

    def evaluate(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each auction's log likelihood by row of parameters, and its surprises at the first.

        A surprise is how far its share of pairs of rivals in two blocks of cells exceeds the
        model's.
        """
        auctions, blocks = self.lots.sample.auctions, _BLOCKS + 1
        logs, surprises = np.empty((len(parameters), auctions)), np.zeros((auctions, 2, blocks**2))
        for group, market in zip(self.groups, self.markets(parameters), strict=True):
            chances, n = self._cell_chances(group, market), group.n_bidders
            joint = np.log(chances) @ group.counts.T + np.log(MASSES)[:, None]
            unsold = chances[:, :, 0] ** n * MASSES * self._truncated
            top = joint.max(axis=1)
            own = top + np.log(np.exp(joint - top[:, None]).sum(axis=1))
            logs[:, group.auctions] = own - np.log1p(-unsold.sum(axis=1, keepdims=True))

            cells = group.counts.shape[1] - 1
            to_block = np.eye(blocks)[np.append(0, 1 + np.arange(cells) * _BLOCKS // cells)]
            counts, each = group.counts @ to_block, chances[0] @ to_block
            expected = each.T * MASSES @ each
            expected[0, 0] -= unsold[0].sum()
            seen = counts[:, :, None] * (counts[:, None] - np.eye(blocks)) / max(n * (n - 1), 1)
            surprise = seen - expected / (1 - unsold[0].sum())
            both = np.stack([seen, surprise], axis=1).reshape(len(counts), 2, -1)
            surprises[group.auctions] = both * (n > 1)
        return logs, surprises

    def _cell_chances(self, group: Group, market: Market) -> FloatArray:
        """By row of parameters, node of the shock and cell.

        Bids end abruptly at the top, so fewer nodes would leave steps that the fit then follows.
        """
        assert market.shocks is not None
        scale, shocks = self.lots.scale, market.shocks.rows[:, :, None]
        cutoffs = np.maximum(
            scale.moved(np.array(group.reserve), -shocks)[:, :, 0], market.bids.rows[:, :1]
        )
        out = np.minimum(interpolate(cutoffs, market.values.rows, RANKS), 1 - 1e-6)[:, :, None]
        ranks = out + (1 - out) * _BIDDING_RANKS
        plain = interpolate(ranks.reshape(len(ranks), -1), RANKS, market.bids.rows).reshape(
            ranks.shape
        )
        hazard = market.turnout.log_chance(ranks) / (1 - self._risk_aversion)
        bids = bids_under(cutoffs[:, :, None], plain, hazard)
        edges = scale.moved(group.edges, -shocks)
        below = interpolate(*(part.reshape(-1, part.shape[2]) for part in (edges, bids, ranks)))
        chances = np.diff(
            np.concatenate([out, below.reshape(edges.shape)], axis=2), prepend=0, append=1
        )
        return np.asarray((1 - _STRAY) * chances + _STRAY / chances.shape[2])

    def _group(
        self, screening: Screening, levels: FloatArray, auctions: IntArray, knows_rivals: bool
    ) -> Group:
        """Each auction's bids keep their distance from its own reserve, and take the class's."""
        sample, scale = self.lots.sample, self.lots.scale
        alike = screening.classes == screening.classes[auctions[0]]
        reserve = float(np.nan_to_num(np.median(screening.reserves[alike]), nan=-np.inf))
        if scale.multiplicative and scale.sign * reserve <= 0:
            reserve = -np.inf
        if np.isfinite(reserve):
            with np.errstate(divide="ignore", invalid="ignore"):
                gaps = scale.level(np.array(reserve)) - scale.level(screening.reserves)
            levels = levels + np.where(np.isfinite(gaps), gaps, 0)[sample.auction]
        seen = alike[sample.auction] & ~np.isnan(levels)
        shares = np.arange(1, _CELLS) / _CELLS
        edges = (
            np.unique(np.quantile(levels[seen], shares)) if seen.any() else np.array([self._centre])
        )
        rows = seen & np.isin(sample.auction, auctions)
        counts = np.zeros((len(auctions), len(edges) + 2))
        places = (
            np.searchsorted(auctions, sample.auction[rows]),
            1 + np.searchsorted(edges, levels[rows]),
        )
        np.add.at(counts, places, 1)
        n = int(screening.n_bidders[auctions[0]])
        counts[:, 0] = (n - counts.sum(axis=1)) * np.isfinite(reserve)
        turnout = Turnout.of(n) if knows_rivals else Turnout.seen_in(screening.n_bidders[alike])
        return Group(auctions, n, turnout, reserve, scale.price(edges), counts)


def fit_censored(
    lots: Homogenised, options: BidderOptions, progress: Progress
) -> tuple[list[Market], FloatArray, list[Notice]]:
    """The markets, and the rows of `misfit.distances` for the sample and the draws."""
    model = CensoredShock(lots, options.knows_rivals, options.risk_aversion)

    def scores(parameters: FloatArray) -> FloatArray:
        logs = model.evaluate(nudged(parameters))[0]
        return np.asarray((logs[1:] - logs[0]).T / NUDGE)

    def log_likelihood(parameters: FloatArray) -> float:
        progress(0.3, "maximising the likelihood")
        return float(model.evaluate(parameters[None])[0].sum())

    fit = maximise(log_likelihood, scores, _PRIOR, _PRIOR.centre)
    best = fit.parameters
    seen, surprises = model.evaluate(best[None])[1].swapaxes(0, 1)
    pairs = misfit.PairMisfit(seen, surprises, fit.jacobian)
    shift = RegressionError(lots, np.zeros(len(lots.sample), dtype=np.intp))

    def redraw(weights: FloatArray) -> FloatArray:
        return np.hstack([pairs.distances(weights - 1), shift(weights), fit.steps(weights - 1)])

    width, strata = misfit.WIDTH + 1 + len(best), lots.sample.n_bidders[lots.sample.starts]
    draws = bootstrap_batches(
        redraw, width, strata, options, progress.within(0.8, 1), clusters=lots.sample.clusters
    )
    rows = np.pad(draws.values, ((1, 0), (0, 0)))
    fits, shifts, steps = np.split(rows, [misfit.WIDTH, misfit.WIDTH + 1], axis=1)
    fits[0] = pairs.distances()
    steps[1:] += fit.prior_errors(len(draws.values), generator(options, 1))
    markets = [
        replace(market, values=Drawn(lots.scale.moved(market.values.rows, shifts)))
        for market in model.markets(best + steps)
    ]
    return markets, fits, fit.notices + draws.notices


def as_held(environment: Environment) -> Environment:
    """With each market that has a reserve split into equally likely shocks, and screened by it."""
    markets: list[Market] = []
    for market in environment.markets:
        if market.reserves is None or market.shocks is None:
            markets.append(market)
            continue
        shocks = interpolate(_TYPICAL_SHOCKS, NODES, market.shocks.rows)
        part = replace(market, share=market.share / len(_TYPICAL_SHOCKS), shocks=None)
        markets += [
            part.above(cutoff) for cutoff in environment.scale.moved(market.reserves, -shocks).T
        ]
    return replace(environment, markets=tuple(markets))
