"""Whether a shock moves all of an auction's bids alike, without a model of either part.

If it does, it cancels from the differences between the levels of bids. The spread of a bidder's
rivals is then independent of its own bid. A shock of another form links the two: through the level
of that bid if better lots spread bids more, and through its distance from the middle if lots differ
in spread alone. The test takes both rank correlations, and needs three bids an auction.
"""

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import chdtrc

from estimation import prose
from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.notices import Notice
from estimation.numerics.bootstrap import sum_of_squares
from estimation.numerics.sorting import sorting
from estimation.result import Estimate, Findings, HypothesisTest

_FEWEST_AUCTIONS = 100  # for a mean over auctions to be near normal
_MOST_BIDS = 64_000  # which measure a link to within a sixth of what is tolerated
_ENOUGH_AUCTIONS = 5_000  # kept however many bids each has, since they share its shock
_LEVEL = 0.01  # strict, since every job makes this test unasked
_TOLERATED = 0.03  # about a third of the link at which markups were measured to be 7% too low
_TIED = 1e-9  # relative to the spread: rounding error must not rank equal bids
_NULL = "Any shock to the lot scales (or shifts) all values alike."


def separability_findings(lots: Homogenised) -> Findings:
    """The test `separable_shock`, and the size of the link as `spread_correlation`."""
    sample, bids = lots.sample, lots.bids()
    if (step := min(-(-len(sample) // _MOST_BIDS), sample.auctions // _ENOUGH_AUCTIONS)) > 1:
        rows = sample.rows_of(np.arange(0, sample.auctions, step))
        sample, bids = Sample(sample.bids[rows], pl.DataFrame(), sample.description), bids[rows]
    has_levels = not lots.multiplicative or (sample.bid > 0).all()
    if np.sum(sample.sizes > 2) < _FEWEST_AUCTIONS or not has_levels:
        return Findings(tests={"separable_shock": HypothesisTest(null=_NULL)})
    levels, auction = lots.scale.level(bids), sample.auction
    sizes = sample.sizes[auction]
    squares = (levels - np.bincount(auction, levels)[auction] / sizes) ** 2
    rivals = np.bincount(auction, squares)[auction] - squares * sizes / np.maximum(sizes - 1, 1)
    rivals = np.maximum(rivals, 0) / np.maximum(sizes - 2, 1)

    products = np.zeros((2, len(sample)))
    for n in np.unique(sample.n_bidders[sample.starts][sample.sizes > 2]):
        rows = np.flatnonzero((sample.n_bidders == n) & (sizes > 2))
        own = _scores(levels[rows])
        products[:, rows] = np.array([own, _standardised(np.abs(own))]) * _scores(rivals[rows])
    links = products.sum(axis=1) / np.sum(sizes > 2)
    centred = products - np.outer(links, sizes > 2)
    by_auction = sparse.csr_array(np.add.reduceat(centred, sample.starts, axis=1).T)
    covariance = sum_of_squares(by_auction, sample.clusters) / np.sum(sizes > 2) ** 2
    statistic = float(links @ np.linalg.pinv(covariance) @ links)
    chance, size = float(chdtrc(2, statistic)), float(np.hypot(*links))
    message = (
        f"Lots differ in how widely their bids spread (a correlation of {size:.2f}, "
        f"{prose.p_value(chance)}), which this model cannot explain. Markups may be off by more "
        "than their intervals. Try the other `heterogeneity`, or unobserved_heterogeneity with "
        "`estimator` set to mixture."
    )
    notice = Notice(code="shock_not_separable", message=message, severity="caution")
    return Findings(
        estimates={"spread_correlation": Estimate(value=size)},
        tests={"separable_shock": HypothesisTest(null=_NULL, statistic=statistic, p_value=chance)},
        warnings=[notice] if chance <= _LEVEL and size > _TOLERATED else [],
    )


def _scores(numbers: FloatArray) -> FloatArray:
    """Ranks with mean 0 and variance 1. Equal numbers share one."""
    order = sorting(numbers)
    ordered, scores = numbers[order], np.empty(len(numbers))
    typical = ordered[len(order) * 3 // 4] - ordered[len(order) // 4]
    firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > _TIED * typical)
    ties = np.diff(firsts, append=len(order))
    scores[order] = np.repeat(firsts + ties / 2, ties)
    return _standardised(scores)


def _standardised(numbers: FloatArray) -> FloatArray:
    return np.asarray((numbers - numbers.mean()) / (numbers.std() or 1.0))
