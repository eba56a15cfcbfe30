"""How a bootstrap draw moves each group.

A draw changes the rank of every bid, the ranks of winners and runners-up, and the regression on
covariates. Counts of bids up to a few fixed places are linear in the auctions' weights, and the
rest is to first order. So a batch of draws is one matrix product, and no draw sorts the bids.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import RegressionError
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.interpolation import interpolate
from estimation.numerics.quantiles import bin_edges
from estimation.options import Options
from estimation.progress import Progress

from .groups import Group

_PRIOR_STREAM = 2


@dataclass(frozen=True)
class Redraws:
    """The sample in the first row, and then each draw.

    `ranks` are the new ranks of the bids that had `knots`, and `best_two` the shares of winners and
    of runners-up below those bids. `shifts` raise the level of all the group's bids. `changes` are
    those of the further statistics that were asked for.
    """

    knots: FloatArray
    ranks: FloatArray
    best_two: tuple[FloatArray, FloatArray]
    shifts: FloatArray
    coefficients: FloatArray
    changes: FloatArray

    def earlier(self, ranks: FloatArray) -> FloatArray:
        """The rank in the sample of the bid that has each of these in a draw."""
        return interpolate(ranks, self.ranks, self.knots)


def redraw_groups(
    lots: Homogenised,
    groups: Sequence[Group],
    options: Options,
    progress: Progress,
    influences: Sequence[FloatArray] = (),
) -> list[Redraws]:
    """`influences` has, for each group, each auction's influence on further statistics."""
    sample, labels = lots.sample, np.empty(lots.sample.auctions, dtype=np.intp)
    for label, group in enumerate(groups):
        labels[group.auctions] = label
    edges = [np.append(0, bin_edges(group.table.size) + 1) for group in groups]
    counts = [_counts(group, each) for group, each in zip(groups, edges, strict=True)]
    further = influences or [np.zeros((len(group.auctions), 0)) for group in groups]
    terms = len(groups[0].rivalry.coefficients)
    widths = [c.shape[0] + terms + f.shape[1] for c, f in zip(counts, further, strict=True)]
    changes: FloatArray = np.zeros((1, sum(widths) + len(groups)))
    if options.replications:
        smooth = [
            np.hstack([g.hazard_influence(), f]) for g, f in zip(groups, further, strict=True)
        ]
        regression_error = RegressionError(lots, labels[sample.auction])

        def redraw(weights: FloatArray) -> FloatArray:
            parts = []
            for group, tally, influence in zip(groups, counts, smooth, strict=True):
                extra = weights.T[group.auctions] - 1
                parts += [(tally @ extra).T, extra.T @ influence]
            return np.hstack([*parts, regression_error(weights)])

        draws = bootstrap_batches(
            redraw, changes.shape[1], labels, options, progress, clusters=sample.clusters
        )
        changes = np.vstack([changes, draws.values])
    *by_group, shifts = np.split(changes, np.cumsum(widths), axis=1)
    rng, found = generator(options, _PRIOR_STREAM), []
    for label, (group, rows) in enumerate(zip(groups, by_group, strict=True)):
        tallies, steps, rest = np.split(rows, np.cumsum([counts[label].shape[0], terms]), axis=1)
        steps[1:] += group.rivalry.prior_error(len(rows) - 1, rng)
        below = np.cumsum(np.split(tallies + counts[label].sum(axis=1), 3, axis=1), axis=2)
        ranks, first, second = np.insert(below / below[:, :, -1:], 0, 0, axis=2)
        coefficients = group.rivalry.coefficients + steps
        found.append(
            Redraws(ranks[0], ranks, (first, second), shifts[:, [label]], coefficients, rest)
        )
    return found


def _counts(group: Group, edges: IntArray) -> sparse.csr_array:
    """A column for each auction: the bins of all its bids, of its best, and of its second-best."""
    bins, width = np.searchsorted(edges, group.table, side="right") - 1, len(edges) - 1
    rows = np.column_stack([bins, bins[:, -1] + width, bins[:, -2] + 2 * width])
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    shape = 3 * width, len(rows)
    return sparse.csc_array((np.ones(rows.size), rows.ravel(), starts), shape=shape).tocsr()
