"""Auctions whose bidders face the same competition, ranked in the sample and in each draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.numerics.bootstrap import Draws, bootstrap_batches, generator
from estimation.options import Options
from estimation.progress import Progress

from .hazard import Rivalry, fit_rivalry

_TIES_STREAM, _PRIOR_STREAM = 1, 2
_BIDS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Ranking:
    """A group's bids under weights on its auctions, with a row for each draw.

    `ordered` holds the bids in rising order and `mass` their cumulative weights. `places` says
    where in that order each auction's bids lie; it has a single row if all draws share the order.
    """

    weights: FloatArray
    ordered: FloatArray
    mass: FloatArray
    places: IntArray

    def quantiles(self, ranks: FloatArray) -> FloatArray:
        wanted = ranks * self.mass.shape[1]
        places = np.array([np.searchsorted(row, wanted) for row in self.mass])
        return np.take_along_axis(self.ordered, places, axis=1)

    def ranks(self, place: int) -> FloatArray:
        """The rank of each auction's bid in this place, 0 being the worst and -1 the best."""
        return np.asarray(self._half_steps(place) / (2 * self.mass.shape[1]))

    @cached_property
    def best_two(self) -> tuple[FloatArray, FloatArray]:
        """The normal scores of each auction's winner and runner-up."""
        count = self.mass.shape[1]
        scores = _scores(np.arange(2 * count + 1) / 2, count)
        first, second = self._half_steps(-1), self._half_steps(-2)
        return scores[np.maximum(first, second)], scores[np.minimum(first, second)]

    def _half_steps(self, place: int) -> IntArray:
        """An auction's copies share their middle position, which is a multiple of one half."""
        mass = _pick(self.mass, self.places[:, :, place])
        return np.asarray(2 * mass - self.weights, dtype=np.intp)


@dataclass(frozen=True)
class Group:
    """Auctions with one number of bidders, and the rivalry in them.

    `rows` lists the group's bids by their place in the sample, from worst to best, with ties in
    a random order. `table` has a row for each of `auctions`: the places of its bids in `rows`.
    """

    auctions: IntArray
    rows: IntArray
    table: IntArray
    rivalry: Rivalry

    @property
    def n_bidders(self) -> int:
        return int(self.table.shape[1])

    @property
    def ranks(self) -> FloatArray:
        """The rank of each entry of `table`."""
        return (self.table + 0.5) / self.table.size

    def ranking(self, bids: FloatArray, weights: FloatArray) -> Ranking:
        """Rank anew. Both have a row for each draw, but one row of `bids` may serve for all."""
        weights, ordered = weights[:, self.auctions], bids[:, self.rows]
        owner = np.empty(self.table.size, dtype=np.intp)
        owner[self.table] = np.arange(len(self.table))[:, None]
        order = np.argsort(ordered, axis=1, kind="stable")
        places = np.empty_like(order)
        np.put_along_axis(places, order, np.arange(order.shape[1]), axis=1)
        mass = np.cumsum(_pick(weights, owner[order]), axis=1)
        return Ranking(weights, np.take_along_axis(ordered, order, 1), mass, places[:, self.table])

    def coefficients(self, ranking: Ranking) -> FloatArray:
        return self.rivalry.redraw(*ranking.best_two, ranking.weights)


def fit_groups(lots: Homogenised, labels: IntArray, options: Options) -> list[Group]:
    """A group for each label. Labels have an entry per auction, and fix the number of bidders."""
    sample, bids = lots.sample, lots.bids()
    tie_break = generator(options, _TIES_STREAM).random(len(sample))
    groups = []
    for label in np.unique(labels):
        auctions = np.flatnonzero(labels == label)
        rows = sample.starts[auctions, None] + np.arange(sample.sizes[auctions[0]])
        order = np.lexsort((tie_break[rows].ravel(), bids[rows].ravel()))
        table = np.sort(np.argsort(order).reshape(rows.shape), axis=1)
        rivalry = fit_rivalry(_scores(table + 0.5, table.size))
        groups.append(Group(auctions, rows.ravel()[order], table, rivalry))
    return groups


def bootstrap_groups(
    statistics: Callable[[FloatArray, FloatArray], FloatArray],
    width: int,
    lots: Homogenised,
    labels: IntArray,
    options: Options,
    progress: Progress,
) -> Draws:
    """Resample within groups. `statistics` takes the bids and weights that `ranking` takes."""

    def several(weights: FloatArray) -> FloatArray:
        moving = weights if lots.coefficients.size else weights[:1]
        return statistics(np.array([lots.bids(row) for row in moving]), weights)

    def batch(weights: FloatArray) -> FloatArray:
        parts = min(len(weights), -(-len(weights) * len(lots.sample) // _BIDS_AT_ONCE))
        return np.concatenate([several(part) for part in np.array_split(weights, parts)])

    return bootstrap_batches(batch, width, labels, options, progress, clusters=lots.sample.clusters)


def prior_errors(groups: Sequence[Group], draws: int, options: Options) -> list[FloatArray]:
    rng = generator(options, _PRIOR_STREAM)
    return [group.rivalry.prior_error(draws, rng) for group in groups]


def _scores(positions: FloatArray, count: int) -> FloatArray:
    return np.asarray(ndtri(np.clip(positions, 0.5, count - 0.5) / count))


def _pick(rows: FloatArray, places: IntArray) -> FloatArray:
    if len(places) == 1:
        return np.asarray(np.take(rows, places[0], axis=1))
    return np.take_along_axis(rows, places, axis=1)
