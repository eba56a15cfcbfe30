"""Whether a fitted model describes the joint distribution of an auction's bids."""

from collections.abc import Sequence

import numpy as np

from estimation import prose
from estimation.arrays import FloatArray
from estimation.findings.misfit import poor_fit
from estimation.numerics.intervals import p_value
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .moments import Moments

WIDTH = 3
_TOLERATED = 0.05  # a judgement; it only warns


def distances(
    groups: Sequence[Moments],
    shares: Sequence[float],
    gaps: Sequence[FloatArray],
    leftovers: Sequence[FloatArray],
) -> FloatArray:
    """For each row of leftovers: the criterion, its plain relative size, and that with the gaps."""
    total = np.zeros((len(leftovers[0]), WIDTH))
    for moments, share, gap, left in zip(groups, shares, gaps, leftovers, strict=True):
        plain = share * moments.relative_size(left, gap)
        total += np.column_stack([np.sum(left**2, axis=1), *plain])
    return total


class PairMisfit:
    """`distances` for a likelihood, from each auction's shares of pairs of rivals in two blocks.

    `surprises` are how far the shares `seen` exceed the model's. What the parameters could absorb
    is taken out of them, so that the prior's pull is no misfit.
    """

    def __init__(self, seen: FloatArray, surprises: FloatArray, scores: FloatArray) -> None:
        absorbed = scores @ np.linalg.lstsq(scores, surprises, rcond=1e-3)[0]
        self._leftover = (surprises - absorbed) / len(scores)
        self._size = np.sum(seen.mean(axis=0) ** 2)

    def distances(self, noise: FloatArray | None = None) -> FloatArray:
        """In the sample, or for each row of changes in the auctions' weights."""
        gap = self._leftover.sum(axis=0)
        left = gap[None] if noise is None else noise @ self._leftover
        squares, with_gap = (np.sum(part**2, axis=1) for part in (left, left + gap))
        return np.column_stack([squares, squares / self._size, with_gap / self._size])


def misfit_findings(
    observed: FloatArray, draws: FloatArray, confidence: float, *, test: str, null: str
) -> Findings:
    """The test, and the relative gap between the moments beyond what noise explains.

    `observed` is the row of `distances` whose leftovers are the gaps themselves.
    """
    chance = p_value(observed[0], draws[:, 0])
    tests = {test: HypothesisTest(null=null, statistic=observed[0], p_value=chance)}
    if not len(draws):
        return Findings(
            estimates={"moment_misfit": Estimate(value=np.sqrt(observed[1]))}, tests=tests
        )
    excess = observed[1] - draws[:, 1].mean()
    tails = [(1 + confidence) / 2, (1 - confidence) / 2]
    reach = np.quantile(draws[:, 2], tails) - draws[:, 2].mean()
    value, low, high = np.sqrt(np.maximum([excess, *(excess - reach)], 0))
    message = (
        f"The model misses how the bids of an auction move together by {percent(value)} "
        f"({prose.p_value(chance)}), where {_TOLERATED:.0%} is allowed. Try the other "
        "`heterogeneity`, affiliated_values if values are linked in another way, or "
        "asymmetric_values if bidders differ."
    )
    poor = chance <= 1 - confidence and value > _TOLERATED
    misfit = Estimate(value=value, ci_low=low, ci_high=high)
    found = Findings(estimates={"moment_misfit": misfit}, tests=tests)
    return found + poor_fit(message) if poor else found
