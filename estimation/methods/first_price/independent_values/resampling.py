"""How a bootstrap draw moves each group.

Everything estimated depends on the data through the ranks of a few fixed bid levels, the share
screened and the regression on covariates. To first order all three are linear in the auctions'
weights, so a batch of draws is one sparse product, and no draw sorts or fits anything. Where
auctions are many, they are drawn in random bundles.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray
from estimation.data.bundles import bundled_if_many
from estimation.data.homogenise import Homogenised
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.lookup import locate
from estimation.options import Options
from estimation.progress import Progress

from .groups import Group


@dataclass(frozen=True)
class Errors:
    """A row for each draw.

    `ranks` is the change in u at each level with the share screened held fixed, and `drift` the
    change that follows from `screened`, that share's. `index` is how much higher the regression
    puts the group's lots, and `mix` how much higher the lots that were drawn lie.
    """

    ranks: FloatArray
    drift: FloatArray
    screened: FloatArray
    index: FloatArray
    mix: FloatArray


def resample(
    lots: Homogenised, groups: Sequence[Group], options: Options, progress: Progress
) -> list[Errors]:
    widths = [len(group.levels) + 4 for group in groups]
    draws: FloatArray = np.zeros((0, sum(widths)))
    if options.replications:
        index = lots.index()
        influence = sparse.vstack([_influence(lots, g, index) for g in groups], format="csr")
        bundles = bundled_if_many(lots.sample, lots.sample.n_bidders[lots.sample.starts])
        influence = bundles.totals(sparse.csr_array(influence.T)).T

        def changes(weights: FloatArray) -> FloatArray:
            return np.asarray(influence @ np.subtract(weights.T, 1, order="C")).T

        draws = bootstrap_batches(
            changes, sum(widths), bundles.strata, options, progress, clusters=bundles.clusters
        ).values
    parts = np.split(draws, np.cumsum(widths)[:-1], axis=1)
    rng = generator(options, 1)
    return [_errors(group, part, rng) for group, part in zip(groups, parts, strict=True)]


def _influence(lots: Homogenised, group: Group, index: FloatArray) -> sparse.csr_array:
    """A column for each auction: its bids between levels, then `screened`, `index` and `mix`."""
    sample, rows = lots.sample, group.rows[group.ordinary]
    bids, auction = group.bids[group.ordinary], sample.auction[rows]
    bins = np.concatenate([locate(group.levels, bids, "left"), locate(group.levels, bids, "right")])
    halves = (np.full(len(bins), 0.5), (bins, np.tile(auction, 2)))
    counts = sparse.csr_array(halves, shape=(len(group.levels) + 1, sample.auctions))
    others = np.zeros((3, sample.auctions))
    if group.screening_influence is not None:
        others[0] = group.screening_influence
    if lots.coefficients.size:
        typical = lots.design.matrix[rows].mean(axis=0) - lots.reference
        others[1] = lots.scores @ (lots.inverse_gram @ typical)
        centred = (index[rows] - index[rows].mean()) / len(rows)
        others[2] = np.bincount(auction, centred, sample.auctions)
    return sparse.csr_array(sparse.vstack([counts, sparse.csr_array(others)]))


def _errors(group: Group, changes: FloatArray, rng: np.random.Generator) -> Errors:
    """Resampling T auctions yields (T - 1) / T of the variance; noise makes up the rest."""
    counts, (screened, index, mix) = changes[:, :-3], changes[:, -3:].T
    expected = np.diff(group.places, prepend=0, append=group.size + 1)
    counts = counts + rng.standard_normal(counts.shape) * np.sqrt(expected / group.auctions)
    below = np.cumsum(counts, axis=1)
    shares = (below[:, :-1] - group.shares * below[:, -1:]) / group.size
    drift = (1 - group.shares) * (group.screened / group.ranks) ** (group.order - 1)
    return Errors(
        ranks=shares * group.rank_slope(group.ranks),
        drift=screened[:, None] * drift,
        screened=screened,
        index=index,
        mix=mix,
    )
