"""Quantiles of per-unit bids in cells of one number of bidders and similar volume."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.bundles import Bundles
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.regression_error import group_means
from estimation.data.sample import Sample
from estimation.numerics.interpolation import interpolator
from estimation.numerics.outliers import fences
from estimation.numerics.ranks import fine_in_tails
from estimation.options import Options

MATCHED: FloatArray = fine_in_tails(24)[2:-2]  # ranks, 0.017 to 0.983
WIDTHS: FloatArray = np.diff(MATCHED, prepend=0, append=1)

_MOST_BINS = 12
_AUCTIONS_PER_BIN = 150  # then only two bidders' outermost quantiles go unused
_FEWEST_IN_BIN = 30
# A quantile with fewer bids beyond it is far from normal. At the top, where bids end abruptly, it
# is also set by the cell's largest volume, and yet so precise that it would decide the tests.
_FEWEST_BEYOND = 10
_ROUNDS = 3  # the regression and the cells depend on each other only weakly


@dataclass(frozen=True)
class Cells:
    """`of_bid` and `kept` have an entry per bid, and the other arrays a row per cell.

    `volumes` are in lots like the reference, and `sizes` count the kept bids: all but outliers.
    """

    lots: Homogenised
    of_bid: IntArray
    kept: BoolArray
    n_bidders: FloatArray
    volumes: FloatArray
    sizes: FloatArray
    quantiles: FloatArray

    def whitened(self, rank_gaps: FloatArray) -> FloatArray:
        """Gaps between CDFs at `MATCHED`, as independent errors of variance 1 (or 0 if unused)."""
        steps = rank_gaps.swapaxes(0, 1) @ self._whitening
        return steps.swapaxes(0, 1).reshape(len(rank_gaps), -1)

    @cached_property
    def _whitening(self) -> FloatArray:
        """For each cell. Beyond the ranks that it can use, its gap runs straight to 0."""
        ends, steps = np.concatenate([[0], MATCHED, [1]]), []
        for size in self.sizes:
            used = np.minimum(ends, 1 - ends) * size >= _FEWEST_BEYOND
            used[[0, len(ends) // 2, -1]] = True
            gaps = interpolator(ends, ends[used]) @ np.eye(len(ends))[used, 1:-1]
            steps.append(np.diff(gaps.T) * np.sqrt(size / WIDTHS))
        return np.array(steps)


class QuantileNoise:
    """A draw's change in the cells' quantiles, in ranks, from its weights on bundles."""

    def __init__(self, cells: Cells, slopes: FloatArray, bundles: Bundles) -> None:
        lots, self._shape = cells.lots, (len(cells.sizes), len(WIDTHS))
        order = np.lexsort((lots.bids(), cells.of_bid))
        order = order[cells.kept[order]]
        cell = cells.of_bid[order]
        place = np.arange(len(order)) - (np.cumsum(cells.sizes) - cells.sizes)[cell]
        step = np.searchsorted(MATCHED, (place + 1) / (cells.sizes[cell] + 1))
        shares = sparse.csr_array(
            (1 / cells.sizes[cell], (lots.sample.auction[order], cell * len(WIDTHS) + step)),
            shape=(lots.sample.auctions, self._shape[0] * self._shape[1]),
        )
        self._shares = bundles.totals(shares).T.tocsr()
        self._shifts = bundles.regression_error(lots, cells.of_bid)
        self._per_shift = (lots.sign * cells.quantiles if lots.multiplicative else 1) / slopes

    def __call__(self, weights: FloatArray) -> FloatArray:
        below = np.cumsum((self._shares @ (weights - 1).T).T.reshape(-1, *self._shape), axis=2)
        resampled = MATCHED * below[:, :, -1:] - below[:, :, :-1]
        return np.asarray(resampled + self._shifts(weights)[:, :, None] * self._per_shift)


def volume_cells(sample: Sample, volumes: FloatArray, options: Options) -> Cells:
    """`volumes` has an entry per auction.

    A lot worth twice as much per unit puts twice as much at stake, so multiplicative covariates
    scale the volume. Cells and the regression then depend on each other, and are found in turns.
    """
    n_bidders, stakes = sample.n_bidders[sample.starts], volumes
    rounds = _ROUNDS if options.covariates and options.heterogeneity == "multiplicative" else 1
    for _ in range(rounds):
        used, cell = stakes, cell_numbers(n_bidders, stakes)
        lots = homogenise(sample, options, groups=cell[sample.auction])
        if rounds > 1:
            stakes = volumes * np.exp(group_means(sample.auction) @ lots.index())
    of_bid, bids, means = cell[sample.auction], lots.bids(), group_means(cell)
    kept, quantiles = np.empty(len(bids), dtype=bool), []
    for j in range(cell.max() + 1):
        own = bids[of_bid == j]
        low, high = fences(np.sort(own))
        kept[of_bid == j] = inside = (low <= own) & (own <= high)
        quantiles.append(np.quantile(own[inside], MATCHED, method="weibull"))
    return Cells(
        lots=lots,
        of_bid=of_bid,
        kept=kept,
        n_bidders=np.round(means @ n_bidders),
        volumes=np.exp(means @ np.log(used)),
        sizes=np.bincount(of_bid, kept).astype(float),
        quantiles=np.array(quantiles),
    )


def cell_numbers(n_bidders: IntArray, volumes: FloatArray) -> IntArray:
    """Each auction's cell, from 0. Equal volumes stay together."""
    cell, made = np.empty(len(volumes), dtype=np.intp), 0
    for n in np.unique(n_bidders):
        own = np.sort(volumes[n_bidders == n])
        bins = int(np.clip(len(own) // _AUCTIONS_PER_BIN, 3, _MOST_BINS))
        rises = np.flatnonzero(np.diff(own, prepend=-np.inf) > 0)
        firsts = [0]
        for wanted in np.arange(1, bins) * len(own) / bins:
            first = int(rises[np.argmin(np.abs(rises - wanted))])
            if min(first - firsts[-1], len(own) - first) >= _FEWEST_IN_BIN:
                firsts.append(first)
        edges = own[firsts[1:]]
        cell[n_bidders == n] = made + np.searchsorted(edges, volumes[n_bidders == n], side="right")
        made += len(firsts)
    return cell
