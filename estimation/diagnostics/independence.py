"""Whether the bids of one auction are independent, given the covariates.

Bids become normal scores within each number of bidders, so outliers and skew do not matter. The
statistic sums the products of scores over pairs of rivals. Fitting covariates and ranking take a
little out of that sum, which is put back.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.result import Estimate, Findings, HypothesisTest

_FEWEST_AUCTIONS = 10
_KNOT_RANKS = ndtr(np.linspace(-4, 4, 201))
_NULL = "Bids in one auction are independent, given the covariates."


def independence_findings(
    lots: Homogenised, confidence: float, *, warn: bool = False, groups: IntArray | None = None
) -> Findings:
    """The test `independence` and the estimate `bid_correlation`, that of two rivals' scores.

    With `warn`, a rejection is also the warning `dependent_bids`. Bids are ranked within
    `groups`, which has an entry per bid and is by default the number of bidders.
    """
    sample, seen = lots.sample, ~np.isnan(lots.sample.bid)
    bids = lots.bids()[seen]
    auction, group = sample.auction[seen], (sample.n_bidders if groups is None else groups)[seen]
    sizes = np.bincount(auction)
    pairs = sizes * (sizes - 1.0)
    if np.count_nonzero(pairs) < _FEWEST_AUCTIONS:
        return Findings(tests={"independence": HypothesisTest(null=_NULL)})

    scores, lost = np.zeros(len(auction)), 0.0
    for label in np.flatnonzero(np.bincount(group)):
        rows = np.flatnonzero(group == label)
        scores[rows] = _normal_scores(bids[rows])
        lost += np.mean(sizes[auction[rows]] - 1)
    slopes = np.count_nonzero(lots.coefficients)
    lost += slopes * pairs.sum() / sizes.sum()
    products = np.bincount(auction, scores) ** 2 - np.bincount(auction, scores**2)
    free = max(1 - lost / pairs.sum() * sizes.sum() / np.count_nonzero(sizes), 0.25)
    rescaled = 1 / (1 - slopes / sizes.sum())
    excess = products.sum() + lost * rescaled
    statistic = float(excess / np.sqrt(2 * pairs.sum() * free * rescaled**3))
    p_value = float(2 * ndtr(-abs(statistic)))

    squares = np.bincount(auction, scores**2) * (sizes - 1)
    total = max(squares.sum() * free, 1.0)
    correlation = float(np.clip(excess / total, -1, 1))
    influence = products - products.sum() / max(squares.sum(), 1.0) * squares
    se = float(np.sqrt(np.sum(influence**2)) / total)
    low, high = np.clip(correlation + ndtri((1 + confidence) / 2) * se * np.array([-1, 1]), -1, 1)
    message = (
        f"Bids in one auction are correlated ({correlation:.2f}), so this model misreads markups. "
        "Add covariates, or use unobserved_heterogeneity (lots differ in ways that bidders see) "
        "or affiliated_values (values move together)."
    )
    if correlation < 0:
        message = (
            f"Bids in one auction are negatively correlated ({correlation:.2f}). The usual cause "
            "is unlike bidders, such as one strong firm among weak ones, which this model misreads."
        )
    rejected = warn and p_value < 1 - confidence
    return Findings(
        estimates={"bid_correlation": Estimate(value=correlation, se=se, ci_low=low, ci_high=high)},
        tests={"independence": HypothesisTest(null=_NULL, statistic=statistic, p_value=p_value)},
        warnings=[Notice(code="dependent_bids", message=message)] if rejected else [],
    )


def _normal_scores(bids: FloatArray) -> FloatArray:
    """With mean 0 and variance 1, interpolated between quantiles. Equal bids share a score."""
    ordered = np.sort(bids)
    knots = np.unique(ordered[(_KNOT_RANKS * len(bids)).astype(int)])
    places = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
    scores = np.interp(bids, knots, ndtri(places / (2 * len(bids))))
    return np.asarray((scores - scores.mean()) / scores.std() if len(knots) > 1 else 0 * scores)
