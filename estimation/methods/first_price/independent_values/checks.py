"""Whether equilibrium bidding with one value distribution can explain the bids.

The tests use mean values over stretches of ranks, which need no smoothing: by the first-order
condition v = Q + s q, the integral of v is that of Q du + s dQ.
"""

import numpy as np
from scipy.special import ndtr

from estimation.arrays import FloatArray
from estimation.diagnostics.rivals import response_findings
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolator, midpoints
from estimation.numerics.intervals import out_of_sample, p_value, standard_error
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .groups import Group
from .inversion import Inversion, with_regression_error

_STRETCHES = (3, 6, 12, 24)  # wide ones find a slow fall, and narrow ones a dip
_FEWEST_PER_STRETCH = 15  # bids, for a mean of spacings to be nearly normal
_FEWEST_TO_COMPARE = 40
_MONOTONE = "Higher bids come from higher values, as equilibrium requires."
_SAME = "Values have one distribution whatever the number of bidders."


def monotonicity_findings(inversion: Inversion, confidence: float) -> Findings:
    """The largest studentised fall in mean value between neighbouring stretches.

    The p-value is Bonferroni's. `monotonicity_violation` is that fall, as a share of the spread of
    the central 90% of bids, and zero if values never fall.
    """
    falls = np.hstack([_falls(group) for group in inversion.groups])
    if not falls.size:
        return Findings(tests={"monotone_bids": HypothesisTest(null=_MONOTONE)})
    statistic, size = falls[:, np.argmax(falls[0])]
    chance = min(1.0, falls.shape[1] * float(ndtr(-statistic)))
    message = (
        "Over some range, better bids imply worse values, which equilibrium rules out: the bids "
        "bunch or have two humps. If lots differ, add covariates or use unobserved_heterogeneity; "
        "if bidders may not be in equilibrium, use biased_beliefs or overbidding_bounds."
    )
    return Findings(
        estimates={"monotonicity_violation": Estimate(value=max(size, 0))},
        tests={
            "monotone_bids": HypothesisTest(null=_MONOTONE, statistic=statistic, p_value=chance)
        },
        warnings=[Notice(code="not_monotone", message=message)] if chance < 1 - confidence else [],
    )


def agreement_findings(inversion: Inversion, confidence: float) -> Findings:
    """The largest studentised gap between a group's mean value and the others', on three stretches.

    `value_disagreement` is the standard deviation of the groups' mean values, less sampling error
    where there are draws, as a share of their mean.
    """
    compared = _compared(inversion)
    if compared is None:
        return Findings()
    chosen, bids, margins = compared
    means, sizes = bids + margins, np.array([inversion.groups[i].size for i in chosen])
    centre = np.average(means, axis=1, weights=sizes)
    gaps = means - centre[:, None]

    overall = gaps.mean(axis=2)
    noise = np.nan_to_num(standard_error(overall[1:]))
    spread = np.sqrt(max(np.average(overall[0] ** 2 - noise**2, weights=sizes), 0))
    size = float(spread / abs(centre[0].mean())) if centre[0].mean() else np.nan
    se = standard_error(gaps[1:])
    largest = np.abs(np.vstack([gaps[:1], gaps[1:] - gaps[0]]) / np.where(se == 0, np.inf, se))
    statistic = float(largest[0].max())
    chance = p_value(statistic, out_of_sample(largest[1:].max(axis=(1, 2))))
    message = (
        f"Values differ with the number of bidders, typically by {percent(size)}. Each number has "
        "its own curve, but the competition table assumes one. Better lots may draw more bidders "
        "(add covariates), values may be common (common_values_test), or bidders may be risk "
        "averse or mistaken (biased_beliefs) or face other rivals than counted (unknown_bidders)."
    )
    rejected = chance < 1 - confidence
    return Findings(
        estimates={"value_disagreement": Estimate(value=size)},
        tests={"same_values": HypothesisTest(null=_SAME, statistic=statistic, p_value=chance)},
        warnings=[Notice(code="values_differ", message=message)] if rejected else [],
    )


def response(inversion: Inversion, confidence: float) -> Findings:
    compared = _compared(inversion)
    if compared is None:
        return Findings()
    (chosen, bids, margins), environment = compared, inversion.environment
    neutral = margins.mean(axis=2) / (1 - environment.risk_aversion)
    markets = [environment.markets[i] for i in chosen]
    return response_findings(markets, bids.mean(axis=2), neutral, confidence)


def _compared(inversion: Inversion) -> tuple[list[int], FloatArray, FloatArray] | None:
    """The groups that are large enough, and mean bids and margins by draw, group and stretch."""
    chosen = [i for i, group in enumerate(inversion.groups) if group.size >= _FEWEST_TO_COMPARE]
    groups = [inversion.groups[i] for i in chosen]
    low = max((np.interp(0.05, g.shares, g.ranks) for g in groups), default=0)
    high = min((np.interp(0.9, g.shares, g.ranks) for g in groups), default=0)
    if len({group.n_bidders for group in groups} - {None}) < 2 or high <= low:
        return None
    stacked = []
    for i, group in zip(chosen, groups, strict=True):
        drawn = group.levels + np.insert(inversion.curves[i].level_errors, 0, 0, axis=0)
        levels = with_regression_error(inversion.lots, inversion.errors[i], drawn)
        stacked.append(levels @ _means(group, np.linspace(low, high, 4)).mT)
    bids, margins = np.stack(stacked, axis=2)
    return chosen, bids, margins


def _means(group: Group, cuts: FloatArray) -> FloatArray:
    """Mean bids and mean margins between these ranks, as linear maps of the group's levels."""
    u, identity = group.ranks, np.eye(len(group.ranks))
    areas = midpoints(identity) * np.diff(u), np.diff(identity) * group.spacing(midpoints(u))
    integrals = np.insert(np.cumsum(areas, axis=2), 0, 0, axis=2).mT
    return np.asarray(np.diff(interpolator(cuts, u) @ integrals, axis=1) / np.diff(cuts)[:, None])


def _falls(group: Group) -> FloatArray:
    """A column for each pair of neighbouring stretches: the fall's z-score, and its size."""
    contrasts = []
    for count in _STRETCHES:
        places = np.searchsorted(group.shares, np.linspace(0.02, 0.98, count + 1))
        cuts = group.ranks[np.unique(np.minimum(places, len(group.levels) - 1))]
        if group.size >= count * _FEWEST_PER_STRETCH and len(cuts) > 2:
            contrasts.append(-np.diff(_means(group, cuts).sum(axis=0), axis=0))
    if not contrasts:
        return np.zeros((2, 0))
    on_spacings = np.cumsum(np.vstack(contrasts)[:, :0:-1], axis=1)[:, ::-1]
    spacings = np.diff(group.levels)
    falls = on_spacings @ spacings
    se = np.sqrt((on_spacings * spacings) ** 2 @ (1 / group.precision))
    spread = np.ptp(np.interp([0.05, 0.95], group.shares, group.levels))
    return np.array([falls / se, falls / spread])
