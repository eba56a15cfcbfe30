"""A warning for the estimators that need the bids of an auction to be independent."""

import numpy as np
from scipy.stats import rankdata

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample
from estimation.notices import Notice

_TOLERATED = 0.1
_SIGNIFICANT = 3.0


def dependence_notices(
    sample: Sample, bids: FloatArray, group: IntArray, remedy: str
) -> list[Notice]:
    """`bids` are homogenised, and are ranked within each `group`."""
    scores = np.empty(len(bids))
    for label in np.unique(group):
        rows = group == label
        scores[rows] = np.sqrt(12) * ((rankdata(bids[rows]) - 0.5) / rows.sum() - 0.5)
    products = np.bincount(sample.auction, scores) ** 2 - np.bincount(sample.auction, scores**2)
    pairs = max(int(sample.sizes @ (sample.sizes - 1)), 1)
    correlation = products.sum() / pairs
    if correlation < max(_TOLERATED, _SIGNIFICANT * np.sqrt(2 / pairs)):
        return []
    message = (
        f"Bids of one auction have a rank correlation of {correlation:.2f}, where the model has "
        f"none, so it reads differences between lots as differences between bidders. {remedy}"
    )
    return [Notice(code="correlated_bids", message=message)]
