"""The covariates' slopes under a reserve that does not move in step with them.

Such a reserve lifts the bids for some lots more than for others, so values scale with the
covariates and bids do not. A flexible distribution of values predicts, for each auction's reserve,
how many bid and how their bids are spread. Its parameters and the slopes are those that leave the
errors of these predictions unrelated to the reserve and the covariates. Only the slopes are kept.
"""

from functools import partial

import numpy as np
import scipy
from scipy import sparse
from scipy.special import expit

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import reserve_binds, screen
from estimation.model.market import Market, averse
from estimation.model.turnout import Turnout
from estimation.numerics.distance import NUDGE, Prior, minimise, nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import (
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    at_ranks,
    flexible_quantiles,
)
from estimation.options import BidderOptions
from estimation.progress import Progress

_RANKS = RANKS[::8]  # predictions average over ranks, so a coarse grid is enough
_RESERVES = 21  # at which predictions are tabulated; they are smooth in the reserve
_CUTS = np.array([0.1, 0.35, 0.65, 0.9])  # shares of bids, near which a smooth step counts them
_MOST_COUNTS = 12  # each costs an equilibrium at every reserve
_ROUNDS = 3  # each takes its grid and weights from the last; a fourth moves no slope
_RIDGE = 1e-6  # keeps the weights defined where a moment never varies
_OWN = 3 + len(SHAPE_CENTRE)  # the level, the log spread, the level's slope in log n, the shape


def allowing_for_reserve(
    lots: Homogenised, options: BidderOptions, progress: Progress
) -> Homogenised:
    """`lots` itself, unless a binding reserve biases its slopes."""
    if not (reserve_binds(lots.sample) and lots.biased_by_reserve()):
        return lots
    moments = _Moments(lots, options)
    width = moments.axes.shape[1]
    prior = Prior.independent(
        np.concatenate([[0, 0.5, 0], SHAPE_CENTRE, np.zeros(width)]),
        np.concatenate([[10, 2, 2], SHAPE_SPREAD, np.full(width, 1e3)]),
        np.concatenate([np.full(3, -np.inf), SHAPE_FLOOR, np.full(width, -np.inf)]),
    )
    parameters = prior.centre
    for done in range(_ROUNDS):
        moments.adapt_to(parameters)
        tick = partial(progress, done / _ROUNDS, "allowing for the reserve")
        fit = minimise(moments.gaps, prior, parameters, tick)
        parameters = fit.parameters
    each = moments.by_auction(parameters) @ moments.whiten.T
    steps = -fit.steps(each - each.mean(axis=0))[:, _OWN:]
    # The posterior's spread also allows for what the prior settles about the distribution.
    steps *= np.sqrt(np.diag(fit.covariance)[_OWN:]) / np.linalg.norm(steps, axis=0)
    influence = steps @ moments.axes.T
    return lots.corrected(
        lots.coefficients + moments.axes @ parameters[_OWN:], influence, fit.converged
    )


class _Moments:
    """Levels are measured from the median bid, in spreads of bids."""

    def __init__(self, lots: Homogenised, options: BidderOptions) -> None:
        sample, screening = lots.sample, screen(lots)
        self._lots, self._options, self._screening = lots, options, screening
        levels, reserves = lots.levels(lots.bids()), lots.levels(screening.reserves)
        low, self._centre, high = np.nanquantile(levels, [0.16, 0.5, 0.84])
        self._unit, self.axes = (high - low) / 2, lots.error_axes()
        self._levels = (levels - self._centre) / self._unit
        self._loosest = np.nanquantile(self._levels, 0.001) - 4  # any looser binds on nobody
        self._reserves = np.fmax((reserves - self._centre) / self._unit, self._loosest - 1e3)
        moves = lots.design.matrix[sample.starts] @ self.axes - lots.reference @ self.axes
        self._moves = lots.sign * moves / self._unit
        counts, auctions = np.unique(screening.n_bidders, return_counts=True)
        self._counts = counts[np.argsort(-auctions, kind="stable")[:_MOST_COUNTS]]
        self._size = np.log(screening.n_bidders) - np.log(screening.n_bidders).mean()
        self._sums = sparse.csr_array(
            (1.0 * ~np.isnan(levels), (sample.auction, np.arange(len(sample))))
        )
        rank = np.searchsorted(np.sort(self._reserves), self._reserves) / sample.auctions - 0.5
        self._basic = np.column_stack([np.ones(sample.auctions), rank, self._size])

    def adapt_to(self, parameters: FloatArray) -> None:
        """The grid reaches a spread beyond the reserves, since the slopes will move them."""
        shifts = self._moves @ parameters[_OWN:]
        low, high = np.quantile(self._reserves - shifts, [0, 0.995])
        self._grid = np.linspace(max(low, self._loosest) - 1, high + 1, _RESERVES)
        self._cuts = np.nanquantile(self._levels - shifts[self._lots.sample.auction], _CUTS)
        each = self.by_auction(parameters)
        covariance = each.T @ each
        covariance += _RIDGE * np.diag(np.diag(covariance) + _RIDGE)
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance))

    def by_auction(self, parameters: FloatArray) -> FloatArray:
        errors = self._errors(parameters[None, :_OWN], self._moves @ parameters[_OWN:])[0]
        products = (errors[:, :, None] * self._basic[:, None]).reshape(len(errors), -1)
        return np.hstack([products, errors[:, 1:].sum(axis=1, keepdims=True) * self._moves])

    def gaps(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Slopes act through each lot's level alone, so one nudge serves them all."""
        shifts = self._moves @ parameters[_OWN:]
        errors = self._errors(nudged(parameters[:_OWN]), shifts)
        moved = self._errors(parameters[None, :_OWN], shifts + NUDGE)[0] - errors[0]
        changes = [*(errors[1:] - errors[0]), *(moved * move[:, None] for move in self._moves.T)]
        totals = [
            np.append(each.T @ self._basic, each[:, 1:].sum(axis=1) @ self._moves)
            for each in (errors[0], *changes)
        ]
        both = self.whiten @ np.transpose(totals)
        return both[:, 0], both[:, 1:] / NUDGE

    def _steps(self, levels: FloatArray) -> FloatArray:
        return np.asarray(expit(2 * (levels[..., None] - self._cuts)))

    def _errors(self, rows: FloatArray, shifts: FloatArray) -> FloatArray:
        """By row and auction: the count of bids, and then each step's sum, less their means."""
        screening, auction = self._screening, self._lots.sample.auction
        bids = screening.turnout
        errors = np.zeros((len(rows), len(shifts), 1 + len(_CUTS)))
        seen = self._sums @ np.nan_to_num(self._steps(self._levels - shifts[auction]))
        for n in self._counts:
            own = np.flatnonzero(screening.n_bidders == n)
            table = scipy.interpolate.CubicSpline(
                self._grid, self._predictions(rows, n, self._size[own[0]]), axis=1
            )
            means = table(np.clip(self._reserves[own] - shifts[own], *self._grid[[0, -1]]))
            errors[:, own, 0] = bids[own] - means[:, :, 0]
            errors[:, own, 1:] = seen[own] - bids[own, None] * means[:, :, 1:]
        return errors

    def _predictions(self, rows: FloatArray, n: int, size: float) -> FloatArray:
        """By row and reserve of the grid: the mean count of bids, and each step's mean."""
        screening, scale = self._screening, self._lots.scale
        level, log_spread, slope = rows[:, :3].T[:, :, None]
        shape = at_ranks(flexible_quantiles(rows[:, 3:])[0])
        levels = level + slope * size + np.exp(np.clip(log_spread, -3, 3)) * shape
        values, reserves = (
            scale.price(self._centre + self._unit * each)
            for each in (np.repeat(levels, len(self._grid), axis=0), np.tile(self._grid, len(rows)))
        )
        known = self._options.knows_rivals
        turnout = Turnout.of(n) if known else Turnout.seen_in(screening.n_bidders)
        market = Market(turnout, 1.0, Drawn(values), aggression=averse(self._options.risk_aversion))
        market = market.above(reserves, _RANKS)
        out, order = np.minimum(market.ranks.rows[:, :1], 0.999), n if screening.winners_only else 1
        steps = self._steps((scale.level(market.bids.rows) - self._centre) / self._unit)
        masses = np.diff((out + (1 - out) * _RANKS) ** order) / (1 - out**order)
        means = np.einsum("ru,ruc->rc", masses, (steps[:, 1:] + steps[:, :-1]) / 2)
        sold = 1 - out**n
        count = sold if screening.winners_only else n * (1 - out)
        count = count / sold if screening.truncated else count
        return np.hstack([count, means]).reshape(len(rows), len(self._grid), -1)
