"""Auctions whose bidders face the same competition."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.numerics.bootstrap import generator
from estimation.numerics.interpolation import sums_above
from estimation.options import Options

from .hazard import Rivalry, fit_rivalry

_TIES_STREAM = 1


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

    @property
    def best_two(self) -> tuple[FloatArray, FloatArray]:
        """The normal scores of each auction's winner and runner-up."""
        first, second = ndtri(self.ranks[:, :-3:-1]).T
        return first, second

    def through_ranks(self, slopes: FloatArray) -> FloatArray:
        """Each auction's influence on some sums, by raising the rank of every bid above its own.

        `slopes` has the sums' derivatives by the ranks of the last few columns of `table`.
        """
        places = self.table[:, -slopes.shape[1] :].ravel()
        order = np.argsort(places)
        above = sums_above(slopes.reshape(len(places), -1)[order].T).T / self.table.size
        halves = [np.searchsorted(places[order], self.table, side) for side in ("left", "right")]
        columns, starts = np.hstack(halves), np.arange(len(self.table) + 1) * 2 * self.n_bidders
        each = (np.full(columns.size, 0.5), columns.ravel(), starts)
        return np.asarray(sparse.csr_array(each, shape=(len(self.table), len(above))) @ above)

    def hazard_influence(self) -> FloatArray:
        """Each auction's influence on the rivalry's coefficients."""
        scores, slopes = self.rivalry.scores(*self.best_two)
        return (scores + self.through_ranks(slopes)) @ self.rivalry.covariance


def fit_groups(lots: Homogenised, labels: IntArray, options: Options) -> list[Group]:
    """A group for each label. Labels have an entry per auction, and fix the number of bidders."""
    sample, bids = lots.sample, lots.bids()
    tie_break = generator(options, _TIES_STREAM).random(len(sample))
    groups = []
    for label in np.unique(labels):
        auctions = np.flatnonzero(labels == label)
        rows = sample.starts[auctions, None] + np.arange(sample.sizes[auctions[0]])
        own = bids[rows].ravel()
        order = np.argsort(own)
        if not np.diff(own[order]).all():
            order = np.lexsort((tie_break[rows].ravel(), own))
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        table = np.sort(places.reshape(rows.shape), axis=1)
        rivalry = fit_rivalry(ndtri((table + 0.5) / table.size))
        groups.append(Group(auctions, rows.ravel()[order], table, rivalry))
    return groups
