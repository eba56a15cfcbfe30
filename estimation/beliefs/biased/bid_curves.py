"""The quantile function of bids for each number of bidders, in the sample and in each draw."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.beliefs.levels import scale_of
from estimation.beliefs.participation import Screening
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches
from estimation.numerics.quantiles import fit_quantiles
from estimation.options import Options
from estimation.policy.revenue import RANKS
from estimation.progress import Progress


@dataclass(frozen=True)
class BidCurves:
    """Curves at `RANKS` among those who bid, by draw (the estimate first) and number of bidders.

    `ranks` restates `RANKS` among all bidders, for each draw. `shading` is G / ((n - 1) g): how
    far below its value a risk-neutral bidder with correct beliefs would bid.
    """

    n_bidders: FloatArray
    shares: FloatArray
    sizes: FloatArray
    ranks: FloatArray
    bids: FloatArray
    shading: FloatArray
    notices: list[Notice]


def fit_bid_curves(
    lots: Homogenised,
    shifts: Callable[[FloatArray], FloatArray],
    options: Options,
    progress: Progress,
) -> BidCurves:
    """`shifts` maps rows of weights to the first stage's error in each group's level."""
    sample, bids, scale = lots.sample, lots.bids(), scale_of(lots)
    strata, screening = sample.n_bidders[sample.starts], Screening(lots.sample)
    counts, auctions = np.unique(strata, return_counts=True)
    order = np.argsort(bids, kind="stable")
    members = [order[sample.n_bidders[order] == n] for n in counts]
    fits = [fit_quantiles(bids[rows]) for rows in members]
    shape = (len(counts), 2, len(RANKS))

    def redraw(weights: FloatArray) -> FloatArray:
        curves = np.empty((len(weights), *shape))
        for j, (fit, rows) in enumerate(zip(fits, members, strict=True)):
            for draw, each in enumerate(weights[:, sample.auction[rows]]):
                curve = fit.redraw(bids[rows], each)
                curves[draw, j] = curve.quantile(RANKS), curve.slope(RANKS)
        shift = shifts(weights)[:, :, None]
        curves[:, :, 0] = scale.moved(curves[:, :, 0], shift)
        if scale.multiplicative:
            curves[:, :, 1] = scale.moved(curves[:, :, 1], shift)
        return np.column_stack([screening.excluded(weights), curves.reshape(len(weights), -1)])

    draws = bootstrap_batches(redraw, 1 + int(np.prod(shape)), strata, options, progress)
    fitted = [[fit.curve.quantile(RANKS), fit.curve.slope(RANKS)] for fit in fits]
    curves = np.concatenate([[fitted], draws.values[:, 1:].reshape(-1, *shape)])
    excluded = np.append(screening.excluded(np.ones((1, len(strata)))), draws.values[:, 0])[:, None]
    ranks = excluded + (1 - excluded) * RANKS
    return BidCurves(
        n_bidders=counts.astype(float),
        shares=auctions / sample.auctions,
        sizes=np.array([len(rows) for rows in members], dtype=float),
        ranks=ranks,
        bids=curves[:, :, 0],
        shading=curves[:, :, 1] * (ranks / (1 - excluded))[:, None] / (counts - 1)[:, None],
        notices=draws.notices,
    )
