"""The quantile function of bids for each number of bidders, in the sample and in each draw."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import Exclusion
from estimation.diagnostics.sample import outlier_notices
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches
from estimation.numerics.interpolation import interpolate
from estimation.numerics.quantiles import QuantileFit, bin_edges, fit_quantiles
from estimation.numerics.ranks import RANKS
from estimation.options import Options
from estimation.progress import Progress


@dataclass(frozen=True)
class BidCurves:
    """Curves at `RANKS` among those who bid, by draw (the estimate first) and number of bidders.

    `ranks` restates `RANKS` among all bidders, for each draw. `shading` is G / ((n - 1) g): how
    far below its value a risk-neutral bidder with correct beliefs would bid. `slopes`
    are the derivatives of the estimated `bids`.
    """

    n_bidders: FloatArray
    shares: FloatArray
    sizes: FloatArray
    ranks: FloatArray
    bids: FloatArray
    shading: FloatArray
    slopes: FloatArray
    notices: list[Notice]

    @property
    def precisions(self) -> FloatArray:
        """Weights on the numbers of bidders that add to 1, inverse to their shading's variance."""
        inverse = self.sizes * (self.n_bidders - 1) ** 2
        return np.asarray(inverse / inverse.sum())

    @property
    def contrast(self) -> FloatArray:
        """Weights that add to 0 and compare more competition with less.

        They do not depend on the bids, so noise in the shading does not bias the regression.
        """
        competition = -1 / self.n_bidders
        return self.precisions * (competition - self.precisions @ competition)


def fit_bid_curves(
    lots: Homogenised,
    shifts: Callable[[FloatArray], FloatArray],
    options: Options,
    progress: Progress,
) -> BidCurves:
    """`shifts` maps rows of weights to the first stage's error in each group's level."""
    sample, bids, scale = lots.sample, lots.bids(), lots.scale
    strata, exclusion = sample.n_bidders[sample.starts], Exclusion(lots)
    counts, auctions = np.unique(strata, return_counts=True)
    order = np.argsort(bids, kind="stable")
    members = [order[sample.n_bidders[order] == n] for n in counts]
    fits = [fit_quantiles(bids[rows]) for rows in members]
    tallies = [
        _tally(fit, sample.auction[rows], sample.auctions)
        for fit, rows in zip(fits, members, strict=True)
    ]
    shape = (len(counts), 2, len(RANKS))

    def redraw(weights: FloatArray) -> FloatArray:
        curves, by_auction = np.empty((len(weights), *shape)), np.ascontiguousarray(weights.T)
        for j, (fit, tally) in enumerate(zip(fits, tallies, strict=True)):
            below, knots = np.cumsum(tally @ by_auction, axis=0).T, fit.curve.ranks
            earlier = interpolate(knots, below / (below[:, -1:] + 1), knots)
            curves[:, j, 0], curves[:, j, 1] = fit.moved(earlier, RANKS)
        shift = shifts(weights)[:, :, None]
        curves[:, :, 0] = scale.moved(curves[:, :, 0], shift)
        if scale.multiplicative:
            curves[:, :, 1] = scale.moved(curves[:, :, 1], shift)
        return np.column_stack([exclusion(weights), curves.reshape(len(weights), -1)])

    draws = bootstrap_batches(
        redraw, 1 + int(np.prod(shape)), strata, options, progress, clusters=sample.clusters
    )
    fitted = [[fit.curve.quantile(RANKS), fit.curve.slope(RANKS)] for fit in fits]
    curves = np.concatenate([[fitted], draws.values[:, 1:].reshape(-1, *shape)])
    excluded = np.append(exclusion.share, draws.values[:, 0])[:, None]
    ranks = excluded + (1 - excluded) * RANKS
    return BidCurves(
        n_bidders=counts.astype(float),
        shares=auctions / sample.auctions,
        sizes=np.array([len(rows) for rows in members], dtype=float),
        ranks=ranks,
        bids=curves[:, :, 0],
        shading=curves[:, :, 1] * (ranks / (1 - excluded))[:, None] / (counts - 1)[:, None],
        slopes=curves[0, :, 1],
        notices=outlier_notices(sum(sum(fit.outliers) for fit in fits)) + draws.notices,
    )


def _tally(fit: QuantileFit, auction: IntArray, auctions: int) -> sparse.csr_array:
    """Each auction's bids between the curve's knots. `auction` runs from the lowest bid up."""
    ordinary = auction[fit.outliers[0] : len(auction) - fit.outliers[1]]
    bins = np.searchsorted(bin_edges(len(ordinary)), np.arange(len(ordinary)))
    return sparse.csr_array((np.ones(len(bins)), (bins, ordinary)), (bins[-1] + 1, auctions))
