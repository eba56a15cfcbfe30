"""Tighter bounds when values rise with the number of bidders (Grundl and Zhu, equation 10).

The best of several noisy bounds overshoots, so each is first moved outwards by a multiple of its
standard error (Chernozhukov, Lee and Rosen, 2013). Arrays are by draw, group and value, with the
estimate first.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from estimation import prose
from estimation.arrays import FloatArray, IntArray
from estimation.notices import Notice
from estimation.numerics.intervals import out_of_sample, p_value, standard_error
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest


def greatest_lower_bound(bounds: FloatArray, se: FloatArray, level: float) -> FloatArray:
    """A limit that stays below the largest of the groups' bounds with probability `level`."""
    if len(bounds) == 1:
        return np.asarray(bounds[0].max(axis=0))
    noise = (bounds[1:] - bounds[1:].mean(axis=0)) / se
    reach = np.maximum(np.quantile(noise.max(axis=1), level, axis=0), ndtri(level))
    return np.asarray((bounds[0] - reach * se).max(axis=0))


def ordering_findings(
    low: FloatArray,
    high: FloatArray,
    chains: Sequence[IntArray],
    sizes: IntArray,
    confidence: float,
) -> Findings:
    """Two tests. Each chain holds one type's groups, from fewer bidders to more.

    `sizes` counts each group's bids.
    """
    crossing, ordered = _excess(low, high, chains, sizes, "Values rise with the number of bidders.")
    overbidding, standard = _excess(
        low,
        low,
        chains,
        sizes,
        "Bidders are risk neutral with correct beliefs, and values rise with their number.",
    )
    message = (
        f"The tightened bounds cross by {percent(crossing)}, which noise does not explain. So "
        "values do not rise with the number of bidders, or some bidders bid less than a best "
        "response. Run again without `increasing_values`."
    )
    rejected = [t.p_value is not None and t.p_value <= 1 - confidence for t in (ordered, standard)]
    chance = prose.p_value(standard.p_value or 0)
    sentence = f"Risk-neutral bidders with correct beliefs would not bid like this ({chance})."
    return Findings(
        summary=[sentence] if rejected == [False, True] else [],
        estimates={
            "crossing": Estimate(value=crossing),
            "departure_from_standard_bidding": Estimate(value=overbidding),
        },
        tests={"increasing_values": ordered, "standard_bidding": standard},
        warnings=[Notice(code="bounds_cross", message=message)] if rejected[0] else [],
    )


def _excess(
    crowded: FloatArray, sparse: FloatArray, chains: Sequence[IntArray], sizes: IntArray, null: str
) -> tuple[float, HypothesisTest]:
    """How far a CDF with more bidders lies above one with fewer, beyond noise, and the test.

    The tails are left out, since a density estimate is least reliable there.
    """
    gaps, errors, largest = [np.zeros(1)], [np.ones(1)], np.zeros(len(crowded) - 1)
    for chain in chains:
        for fewer, more in combinations(chain, 2):
            pair = np.array([crowded[0, more], sparse[0, fewer]])
            shares = np.average(pair, axis=0, weights=sizes[[more, fewer]])
            middle = np.abs(shares - 0.5) < 0.4
            rows = (crowded[:, more] - sparse[:, fewer])[:, middle]
            binomial = np.sqrt((shares * (1 - shares))[middle] * np.sum(1 / sizes[[more, fewer]]))
            se = np.fmax(standard_error(rows[1:]), binomial)
            gaps.append(rows[0])
            errors.append(se)
            if len(largest):
                noise = (rows[1:] - rows[1:].mean(axis=0)) / se
                largest = np.maximum(largest, noise.max(axis=1, initial=0))
    gap, se = np.concatenate(gaps), np.concatenate(errors)
    if not len(largest):
        return float(gap.max()), HypothesisTest(null=null)
    statistic = float(np.max(gap / se))
    chance = p_value(statistic, out_of_sample(largest))
    test = HypothesisTest(null=null, statistic=statistic, p_value=chance)
    return max(float(np.max(gap - np.median(largest) * se)), 0.0), test
