"""The data as one table: auctions by cell and bin of bids.

A cell is a combination of count, proxy class and instrument bin. An auction has weight one, shared
among its bids. Estimators see only this table, so their cost does not grow with the sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.numerics.lookup import locate
from estimation.numerics.ranks import fine_in_tails

from .measures import Measures

_FINE_BINS = 240
_TAIL = 0.001  # of bids at each end, so that an outlier does not stretch the outer bins


@dataclass(frozen=True)
class Cells:
    """`count`, `proxy` and `instrument` have an entry per cell, in order of count.

    Fine bins between `edges` carry the shape of the bid distributions. Classes are fitted to
    coarse bins, which begin at the fine bins `coarse`.
    """

    measures: Measures
    count: IntArray
    proxy: IntArray
    instrument: IntArray
    of_bid: IntArray
    auction_of_bid: IntArray
    edges: FloatArray
    coarse: IntArray

    @cached_property
    def recorded(self) -> IntArray:
        """How many bids an auction of each cell has in the data."""
        return np.ones_like(self.count) if self.measures.model.winning else self.count

    def locate(self, bids: FloatArray) -> IntArray:
        """Each bid's place in the flattened table."""
        return self.of_bid * (len(self.edges) - 1) + locate(self.edges[1:-1], bids)

    def tabulate(self, places: IntArray, weights: FloatArray) -> FloatArray:
        """The table of cells by fine bins, for a weight on each auction."""
        shape = (len(self.count), len(self.edges) - 1)
        bids = np.bincount(places, weights[self.auction_of_bid], shape[0] * shape[1])
        return bids.reshape(shape) / self.recorded[:, None]

    def coarsen(self, fine: FloatArray) -> FloatArray:
        return np.asarray(np.add.reduceat(fine, self.coarse, axis=-1))

    def counts(self, tables: FloatArray) -> FloatArray:
        """Coarse tables for a likelihood. Series weights can leave entries negative; these are
        set to zero at the expense of the same cell, whose total says most about screening."""
        coarse = self.coarsen(tables)
        kept = np.maximum(coarse, 0)
        totals = np.maximum(coarse.sum(axis=-1, keepdims=True), 0)
        return np.asarray(kept * (totals / (kept.sum(axis=-1, keepdims=True) + 1e-100)))

    def refine(self, coarse: FloatArray) -> FloatArray:
        """Repeat each coarse bin's entry for its fine bins."""
        return np.repeat(coarse, np.diff(self.coarse, append=len(self.edges) - 1), axis=-1)


def build_cells(sample: Sample, measures: Measures, bids: FloatArray, precision: float) -> Cells:
    """`precision` is the share of the sample that is effectively used."""
    count = measures.count if measures.model.counted else measures.levels[measures.proxy]
    shape = (count.max() + 1, len(measures.levels), measures.instrument.max() + 1)
    keys = np.ravel_multi_index((count, measures.proxy, measures.instrument), shape)
    used, cell = np.unique(keys, return_inverse=True)
    edges, ranks = _edges(bids)
    bins = int(np.clip((precision * len(bids)) ** 0.4, 4, 60))
    nearest = np.abs(ranks[:-1, None] - np.arange(bins) / bins).argmin(axis=0)
    count, proxy, instrument = np.unravel_index(used, shape)
    of_bid = cell[sample.auction]
    return Cells(
        measures, count, proxy, instrument, of_bid, sample.auction, edges, np.unique(nearest)
    )


def indicator(codes: IntArray, width: int) -> FloatArray:
    """A row for each code with a one in its column: multiplying by it adds up by code."""
    return np.eye(width)[codes]


def shares(masses: FloatArray, axis: int | tuple[int, ...]) -> FloatArray:
    """Scaled to add up to one, and even where there is no mass at all."""
    masses = masses + 1e-100
    return np.asarray(masses / masses.sum(axis=axis, keepdims=True))


def _edges(bids: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Edges midway between distinct bids, and their ranks. Outliers count as the outer edges."""
    distinct, sizes = np.unique(
        np.clip(bids, *np.quantile(bids, [_TAIL, 1 - _TAIL])), return_counts=True
    )
    apart = np.diff(distinct) > 1e-9 * np.abs(distinct[1:])
    if apart.sum() < 4:
        raise InputError(
            "no_variation",
            "The bids take fewer than five distinct values, so they have no density. Check the "
            "`bid` column.",
        )
    middles = ((distinct[1:] + distinct[:-1]) / 2)[apart]
    below = (np.cumsum(sizes)[:-1] / len(bids))[apart]
    wanted = fine_in_tails(_FINE_BINS)[1:-1]
    chosen = np.unique(np.minimum(np.searchsorted(below, wanted), len(below) - 1))
    edges = [2 * distinct[0] - middles[0], *middles[chosen], 2 * distinct[-1] - middles[-1]]
    return np.array(edges), np.array([0, *below[chosen], 1])
