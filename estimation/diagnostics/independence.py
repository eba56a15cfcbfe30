"""Whether the bids of one auction are independent, given the covariates.

Bids become normal scores within each number of bidders, so outliers and skew do not matter. The
statistic sums the products of scores over pairs of rivals. Fitting covariates and ranking take a
little out of that sum, which is put back.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.numerics.lookup import read_off
from estimation.numerics.sorting import in_order
from estimation.result import Estimate, Findings, HypothesisTest

_FEWEST_AUCTIONS = 10
_KNOT_RANKS = ndtr(np.linspace(-4, 4, 201))
_NULL = "Bids in one auction are independent, given the covariates."


def independence_findings(
    lots: Homogenised,
    confidence: float,
    *,
    warn: bool = False,
    groups: IntArray | None = None,
    ranked: Sequence[tuple[IntArray, FloatArray]] = (),
) -> Findings:
    """The test `independence` and the estimate `bid_correlation`, that of two rivals' scores.

    With `warn`, a rejection is also the warning `dependent_bids`. Bids are ranked within
    `groups`, which has an entry per bid and is by default the number of bidders. A caller that has
    sorted them already gives each group's rows and sorted bids in `ranked` instead.
    """
    sample, bids = lots.sample, lots.bids()
    auction, sizes = sample.auction, sample.turnout
    pairs = sizes * (sizes - 1.0)
    if np.count_nonzero(pairs) < _FEWEST_AUCTIONS:
        return Findings(tests={"independence": HypothesisTest(null=_NULL)})

    scores: FloatArray = np.zeros(len(bids))
    lost = 0.0
    for rows, ordered in ranked or _ranked(bids, sample.n_bidders if groups is None else groups):
        if len(rows) == len(bids):
            scores, lost = _normal_scores(bids, ordered), pairs.sum() / len(bids)
        else:
            scores[rows] = _normal_scores(bids[rows], ordered)
            lost += np.mean(sizes[auction[rows]]) - 1
    slopes = np.count_nonzero(lots.coefficients)
    lost += slopes * pairs.sum() / sizes.sum()
    own_squares = np.bincount(auction, scores**2)
    products = np.bincount(auction, scores) ** 2 - own_squares
    free = max(1 - lost / pairs.sum() * sizes.sum() / np.count_nonzero(sizes), 0.25)
    rescaled = 1 / (1 - slopes / sizes.sum())
    excess = products.sum() + lost * rescaled
    statistic = float(excess / np.sqrt(2 * pairs.sum() * free * rescaled**3))
    p_value = float(2 * ndtr(-abs(statistic)))

    squares = own_squares * (sizes - 1)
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
            "is unlike bidders, such as one strong firm among weak ones, which this model "
            "misreads. Use asymmetric_values, with `bidder_type`."
        )
    rejected = warn and p_value < 1 - confidence
    return Findings(
        estimates={"bid_correlation": Estimate(value=correlation, se=se, ci_low=low, ci_high=high)},
        tests={"independence": HypothesisTest(null=_NULL, statistic=statistic, p_value=p_value)},
        warnings=[Notice(code="dependent_bids", message=message)] if rejected else [],
    )


def _ranked(bids: FloatArray, groups: IntArray) -> list[tuple[IntArray, FloatArray]]:
    seen = ~np.isnan(bids)
    labels = np.flatnonzero(np.bincount(groups[seen]))
    members = (np.flatnonzero(seen & (groups == label)) for label in labels)
    return [(rows, in_order(bids[rows])) for rows in members]


def _normal_scores(bids: FloatArray, ordered: FloatArray) -> FloatArray:
    """With mean 0 and variance 1, interpolated between quantiles. Equal bids share a score."""
    knots = np.unique(ordered[(_KNOT_RANKS * len(bids)).astype(int)])
    places = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, side="right")
    scores = read_off(bids, knots, ndtri(places / (2 * len(bids))))
    scores -= scores.mean()
    scores *= np.sqrt(len(scores) / (scores @ scores)) if len(knots) > 1 else 0
    return scores
