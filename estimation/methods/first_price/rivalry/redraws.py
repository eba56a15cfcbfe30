"""How a bootstrap draw moves each group.

A draw changes the rank of every bid, the ranks of winners and runners-up, and the regression on
covariates. Counts of bids up to a few fixed places are linear in the auctions' weights, and the
rest is to first order. So a batch of draws is one matrix product, and no draw sorts the bids.
Where auctions are many, they are drawn in random bundles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.bundles import bundled_if_many
from estimation.data.homogenise import Homogenised
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.interpolation import interpolate
from estimation.numerics.quantiles import bin_edges
from estimation.options import Options
from estimation.progress import Progress

from .groups import Group, tally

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
    bundles = bundled_if_many(sample, labels)
    used, units = zip(
        *(np.unique(bundles.of_auction[group.auctions], return_inverse=True) for group in groups),
        strict=True,
    )
    counts = [_counts(group, unit) for group, unit in zip(groups, units, strict=True)]
    further = influences or [np.zeros((len(group.auctions), 0)) for group in groups]
    terms = len(groups[0].rivalry.coefficients)
    widths = [c.shape[0] + terms + f.shape[1] for c, f in zip(counts, further, strict=True)]
    changes: FloatArray = np.zeros((1, sum(widths) + len(groups)))
    if options.replications:
        smooth = [_influence(*each) for each in zip(groups, units, further, strict=True)]
        regression_error = bundles.regression_error(lots, labels[sample.auction])

        def redraw(weights: FloatArray) -> FloatArray:
            parts = []
            for own, binned, influence in zip(used, counts, smooth, strict=True):
                extra = weights.T[own] - 1
                parts += [(binned @ extra).T, extra.T @ influence]
            return np.hstack([*parts, regression_error(weights)])

        draws = bootstrap_batches(
            redraw, changes.shape[1], bundles.strata, options, progress, clusters=bundles.clusters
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


def _counts(group: Group, unit: IntArray) -> sparse.csr_array:
    """A column for each unit: the bins of all its bids, of the best, and of the second-best."""
    sizes = np.diff(bin_edges(group.table.size), prepend=-1)
    bins, width = np.repeat(np.arange(len(sizes)), sizes)[group.table], len(sizes)
    rows = np.column_stack([bins, bins[:, -1] + width, bins[:, -2] + 2 * width])
    counts = tally(rows, unit[:, None]).tocsr()
    counts.resize(3 * width, counts.shape[1])
    return counts


def _influence(group: Group, unit: IntArray, further: FloatArray) -> FloatArray:
    """Less the average for a unit of its size, since a draw may hold more auctions or fewer."""
    members = tally(unit, np.arange(len(unit)))
    sums = np.hstack([group.hazard_influence(unit), members @ further])
    return np.asarray(sums - np.outer(np.bincount(unit), sums.sum(axis=0) / len(unit)))
