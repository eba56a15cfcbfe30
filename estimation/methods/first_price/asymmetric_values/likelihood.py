"""The likelihood of the bids, counted in cells, and the search for its peak.

Equilibrium bids end at a top bid that moves with the parameters, which would make the likelihood
of exact bids irregular. Cells avoid that, and the open ones at each end take in any outlier. With
G the distribution of a group's private bids and e the edges of a bid's cell, an auction has chance

    (1)  the mean over the shock z of the product over its bids of G(e_high - z) - G(e_low - z).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.special import expit, logsumexp

from estimation.arrays import FloatArray, IntArray
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.model.unlike.schedule import shock_nodes
from estimation.numerics.distance import NUDGE, Minimum, nudged
from estimation.numerics.interpolation import interpolate
from estimation.numerics.shapes import LOGITS, MASSES, NODES, STEP

from .bid_curves import Family

# Edges are even in the logit of the model's own ranks, and leave 1.8% beyond each end. A shock
# widens the bids but not what is to be learnt from them, so it takes twice as many.
_REACH, _EDGES = 4.0, 23
_STRAY = 2e-4  # the least chance of a cell, so that a bid that the model rules out has a price
_UNLIKELY = 1e-5  # a shock with less chance, given an auction's bids, adds nothing to its score
_AUCTIONS_AT_ONCE = 2_000
_MOST_STEPS, _HALVINGS = 60, 4
_DAMPING = (0.01, 0.1, 1.0, 10.0, 100.0)  # Levenberg's, as shares of the median information
_MOST_RECUTS = 25
_LONGEST_STEP = 0.7  # in any parameter
# In twice the log likelihood. Cells follow the model until a step promises less than the first,
# and the search ends at the second, within a quarter of a standard error of the peak.
_CLOSE, _SETTLED = 10.0, 0.05


@dataclass(frozen=True)
class Bids:
    """An entry for each bid: its level for the reference lot, its auction and its group."""

    levels: FloatArray
    auction: IntArray
    group: IntArray

    def by_auction(self, columns: IntArray) -> sparse.csr_array:
        """How many bids each auction has in each of these numbered sets."""
        return sparse.csr_array((np.ones(len(columns)), (self.auction, columns)))


@dataclass(frozen=True)
class Prediction:
    """The model's bids by row, group and node, and the lot's level by row, group and shock."""

    bidders: UnlikeBidders
    bids: FloatArray
    lots: FloatArray
    masses: FloatArray
    unsolved: float

    @classmethod
    def of(cls, family: Family, parameters: FloatArray) -> "Prediction":
        """The rows are the parameters, and then a nudge in each."""
        bidders = family.bidders(nudged(parameters))
        assert bidders.drift is not None
        assert bidders.crowds is not None
        bids, unsolved = family.bids(bidders)
        # Shocks further apart than the cells' edges would make scores noisy, and errors too small.
        shocks, masses = (
            shock_nodes(bidders) if bidders.shocks is None else (bidders.shocks, MASSES)
        )
        drift = np.outer(bidders.drift, bidders.crowds[family.groups[0]])
        lots = drift[..., None] + shocks[:, None]
        return cls(bidders, bidders.scale.level(bids), lots, masses, unsolved)

    def places(self, levels: FloatArray, group: IntArray) -> FloatArray:
        """Where the private part of each level lies among the nodes, by shock."""
        found: FloatArray = levels[:, None] - self.lots[0, group]
        order, nodes = np.argsort(group, kind="stable"), np.arange(len(NODES))
        for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            found[rows] = np.interp(found[rows], self.bids[0, group[rows[0]]], nodes)
        return found

    def ranks(self, levels: FloatArray, group: IntArray) -> FloatArray:
        """G, by level and shock."""
        return np.asarray(expit(LOGITS[0] + STEP * self.places(levels, group)))

    def quantiles(self, ranks: FloatArray) -> FloatArray:
        """Of each group's bids, shock and all."""
        points = self.bids[0, :, ::2] + interpolate(
            NODES[::2], np.cumsum(self.masses) - self.masses / 2, self.lots[0]
        )
        group = np.repeat(np.arange(len(points)), points.shape[1])
        below = (self.ranks(points.ravel(), group) @ self.masses).reshape(points.shape)
        return interpolate(ranks, below, points)

    def rank_moves(self, levels: FloatArray, group: IntArray) -> sparse.csr_array:
        """The derivative of G by each column of `moves`, with a row for each level and shock."""
        places = self.places(levels, group)
        cell, own = np.minimum(places.astype(np.intp), len(NODES) - 2), group[:, None]
        ranks, beyond = expit(LOGITS[0] + STEP * places), places - cell
        density = STEP * ranks * (1 - ranks) / (np.diff(self.bids[0])[own, cell] + 1e-300)
        density *= (places > 0) & (places < len(NODES) - 1)
        first, lot = own * len(NODES) + cell, own * len(self.masses) + np.arange(len(self.masses))
        entries = np.stack([density * (beyond - 1), -density * beyond, -density], axis=2).ravel()
        columns = np.stack([first, first + 1, self.bids[0].size + lot], axis=2).ravel()
        shape = places.size, self.bids[0].size + self.lots[0].size
        return sparse.csr_array((entries, columns, np.arange(0, len(entries) + 1, 3)), shape=shape)

    @property
    def moves(self) -> FloatArray:
        """The derivatives of all the bids, and then of all the lots' levels, by parameter."""
        rows = np.hstack([each.reshape(len(each), -1) for each in (self.bids, self.lots)])
        return np.ascontiguousarray((rows[1:] - rows[0]).T / NUDGE)


@dataclass(frozen=True)
class Cells:
    """The cells that hold a bid. `low` and `high` are positions among the `edges` in use."""

    edges: FloatArray
    group: IntArray  # of each edge
    low: IntArray
    high: IntArray
    counts: sparse.csr_array  # by auction and cell

    @classmethod
    def cut(cls, bids: Bids, model: Prediction) -> "Cells":
        count = _EDGES if model.bidders.shocks is None else 2 * _EDGES - 1
        inner = model.quantiles(expit(np.linspace(-_REACH, _REACH, count)))
        edges = np.pad(inner, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        cell = sum(bids.levels > edge[bids.group] for edge in inner.T) + bids.group * (count + 2)
        cells, of_bid = np.unique(cell, return_inverse=True)
        used, (low, high) = np.unique([cells, cells + 1], return_inverse=True)
        return cls(edges.ravel()[used], used // (count + 2), low, high, bids.by_auction(of_bid))

    def weigh(self, model: Prediction) -> tuple[float, FloatArray, FloatArray]:
        """The log likelihood; the cells' chances by shock; and the shock's by auction."""
        ranks = model.ranks(self.edges, self.group)
        chances = ranks[self.high] - ranks[self.low] + _STRAY
        logs = self.counts @ np.log(chances) + np.log(model.masses)
        each = logsumexp(logs, axis=1, keepdims=True)
        return float(each.sum()), chances, np.exp(logs - each)

    def scores(self, model: Prediction) -> FloatArray:
        """The derivative of the log of equation 1, by auction and parameter."""
        (_, chances, shocks), ranks = self.weigh(model), model.rank_moves(self.edges, self.group)
        moves, nodes, found = model.moves, len(model.masses), []
        for first in range(0, len(shocks), _AUCTIONS_AT_ONCE):
            held = self.counts[first : first + _AUCTIONS_AT_ONCE].tocoo()
            entry, node = np.nonzero(shocks[first + held.row] > _UNLIKELY)
            auction, cell = held.row[entry], held.col[entry]
            weights = held.data[entry] * shocks[first + auction, node] / chances[cell, node]
            ends = np.concatenate([self.high[cell] * nodes + node, self.low[cell] * nodes + node])
            by_rank = sparse.csr_array(
                (np.append(weights, -weights), (np.tile(auction, 2), ends)),
                shape=(held.shape[0], ranks.shape[0]),
            )
            found.append(by_rank @ ranks @ moves)
        return np.concatenate(found)


@dataclass(frozen=True)
class Peak:
    """The Jacobian of `minimum` holds the auctions' scores. `shocks` is by auction and node."""

    family: Family
    minimum: Minimum
    model: Prediction
    shocks: FloatArray


def climb(family: Family, bids: Bids, start: FloatArray, tick: Callable[[], None]) -> Peak:
    """By the steps of Berndt, Hall, Hall and Hausman (1974), on the likelihood with its prior."""
    prior, parameters, recuts = family.prior, start, 0
    model = Prediction.of(family, parameters)
    cells, promised = Cells.cut(bids, model), np.inf

    def height(model: Prediction, parameters: FloatArray) -> float:
        penalty = np.sum((prior.precision_root @ (parameters - prior.centre)) ** 2)
        return cells.weigh(model)[0] - float(penalty) / 2

    for _ in range(_MOST_STEPS):
        tick()
        here = Minimum(prior, parameters, np.zeros(0), cells.scores(model))
        step, promised = newton_step(here)
        if promised < _SETTLED:
            break
        # The likelihood has slight kinks, at which a search may stall. It counts as converged
        # within half a standard error of the peak, in the typical parameter.
        converged, level = promised < len(parameters) / 4, height(model, parameters)
        for trial in _trials(here, step, converged):
            tried = Prediction.of(family, trial)
            if (rise := height(tried, trial) - level) > 0:
                parameters, model = trial, tried
                break
        stalled = 2 * rise < _SETTLED
        if stalled and (converged or recuts == _MOST_RECUTS):
            break
        if (stalled or promised > _CLOSE) and recuts < _MOST_RECUTS:
            cells, recuts = Cells.cut(bids, model), recuts + 1
    minimum = replace(here, parameters=parameters, converged=promised < len(parameters) / 4)
    return Peak(family, minimum, model, cells.weigh(model)[2])


def _trials(here: Minimum, step: FloatArray, near: bool) -> Iterator[FloatArray]:
    """Ever shorter steps. Far from the peak the direction may be poor, so they turn uphill."""
    for halving in range(_HALVINGS):
        yield _stepped(here, step, 2.0**-halving)
    for damping in () if near else _DAMPING:
        yield _stepped(here, newton_step(here, damping)[0], 1)


def _stepped(here: Minimum, step: FloatArray, share: float) -> FloatArray:
    share /= max(float(np.abs(step).max()) / _LONGEST_STEP, 1)
    return np.maximum(here.parameters + share * step, here.prior.floor)


def newton_step(here: Minimum, damping: float = 0.0) -> tuple[FloatArray, float]:
    """The step, and twice the rise that it promises. Parameters at their floor may stay there."""
    prior, scores = here.prior, here.jacobian
    precision = prior.precision_root.T @ prior.precision_root
    slope = scores.sum(axis=0) - precision @ (here.parameters - prior.centre)
    free, step = (here.parameters > prior.floor + 1e-9) | (slope > 0), np.zeros(len(slope))
    information = (scores.T @ scores + precision)[np.ix_(free, free)]
    information += damping * np.median(np.diag(information)) * np.eye(len(information))
    step[free] = np.linalg.solve(information, slope[free])
    return step, float(step @ slope)
