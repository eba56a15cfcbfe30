"""Auctions whose bidders face the same competition."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.numerics.bootstrap import generator
from estimation.numerics.interpolation import midpoints, sums_above
from estimation.numerics.ranks import fine_in_tails
from estimation.numerics.sorting import sorting
from estimation.options import Options

from .hazard import Rivalry, Scores, fit_rivalry

_TIES_STREAM = 1
_CELLS = 2_000  # of ranks. Up to 1,200 bids, each has its own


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

    @cached_property
    def best_two(self) -> tuple[FloatArray, FloatArray]:
        """The normal scores of each auction's winner and runner-up."""
        first, second = ndtri(self.ranks[:, :-3:-1]).T
        return first, second

    @cached_property
    def cells(self) -> IntArray:
        """The cell of ranks that holds each entry of `table`."""
        edges = np.unique(np.round(fine_in_tails(_CELLS) * self.table.size).astype(np.intp))
        return np.repeat(np.arange(len(edges) - 1), np.diff(edges))[self.table]

    def through_ranks(self, slopes: FloatArray) -> FloatArray:
        """A bid's influence on some sums, by raising the rank of every bid above it.

        `slopes` has the sums' derivatives by the ranks in each cell. Both have a row for each cell.
        """
        return midpoints(sums_above(slopes.T)).T / self.table.size

    def hazard_influence(self, unit: IntArray) -> FloatArray:
        """The influence on the rivalry's coefficients of each unit, which holds some auctions."""
        scores = self._scores
        ranks = tally(self.cells[:, -2:], scores.cell[:, None], scores.by_rank)
        above = self.through_ranks(ranks @ scores.by_gap[: ranks.shape[1]])
        parts = (
            (tally(unit[:, None], self.cells), above),
            (tally(unit, scores.cell), scores.at_start),
            (tally(unit, scores.cell, -scores.within), scores.rate),
        )
        total = sum(sums @ table[: sums.shape[1]] for sums, table in parts)
        return np.asarray(total @ self.rivalry.covariance)

    @cached_property
    def _scores(self) -> Scores:
        return self.rivalry.scores(*self.best_two)


def tally(rows: IntArray, columns: IntArray, weights: FloatArray | float = 1.0) -> sparse.coo_array:
    """The sum of the weights at each pair of a row and a column. All three are broadcast."""
    weights, *places = (each.ravel() for each in np.broadcast_arrays(weights, rows, columns))
    return sparse.coo_array((weights, tuple(places)))


def fit_groups(lots: Homogenised, labels: IntArray, options: Options) -> list[Group]:
    """A group for each label. Labels have an entry per auction, and fix the number of bidders.

    The affiliated model and the test for common values share the fit, if they use the same bids.
    """
    labels = np.unique(labels, return_inverse=True)[1]

    def fit() -> list[Group]:
        tie_break = generator(options, _TIES_STREAM).random(len(lots.sample))
        members = (np.flatnonzero(labels == label) for label in range(labels.max() + 1))
        return [_fit_group(lots, auctions, tie_break) for auctions in members]

    return lots.once((Group, options.seed, labels.tobytes()), fit)


def _fit_group(lots: Homogenised, auctions: IntArray, tie_break: FloatArray) -> Group:
    rows = lots.sample.rows_of(auctions)
    bids = lots.bids()[rows]
    order = sorting(bids)
    same = np.diff(bids[order]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied][np.lexsort((tie_break[rows[order[tied]]], bids[order[tied]]))]
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    table = np.sort(places.reshape(len(auctions), -1), axis=1)
    return Group(auctions, rows[order], table, fit_rivalry(ndtri((table + 0.5) / table.size)))
