"""The shape of the value curve: how steeply it rises at each rank.

With k = (n - 1) / (1 - risk aversion) and a share x screened, bids have the quantile function

    Q(u) = v(x) + the integral of 1 - (t / u)^k dv(t) from x to u,

with (t / u)^k replaced by the ratio of the chances of winning where n is not known. So spacings
are linear in v'. The model is

    log v'(u) = c - a log u - b log(1 - u) + a cosine series.

An exponent a or b of 0 gives a density that ends abruptly, 1 an exponential tail, and more a power
tail. Fits are averaged over the roughness of the series and over whether each end is abrupt. One
curve is fitted to all groups, and each then departs from it as far as the data call for.

A bidder who may be alone bids the reserve even if its value is far higher. The curve then starts
with a jump, which is one more term.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from estimation.arrays import FloatArray
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS
from estimation.progress import Progress

from .groups import Group
from .spacings import CurveFit, Spacings, average, fit, fit_each

# Prior means and standard deviations of c, a, b and the series' coefficients. The exponents are
# centred between an edge and an exponential tail. The rest were chosen on the families of
# `benchmarks.independent_accuracy`, which also tries seven other shapes.
_WAVES = np.arange(1, 31)
_ROUGHNESS = np.geomspace(0.03, 30, 7)
# The jump comes last, and lies within e^2 of a twentieth of the typical slope.
_CENTRE = np.concatenate([[0, 0.5, 0.5], 0 * _WAVES, [np.log(0.05 / RANKS[1])]])
_SPREADS = np.array([[10, 0.6, 0.6, *roughness * _WAVES**-1.5, 2] for roughness in _ROUGHNESS])
_DEPARTURES = np.outer(np.geomspace(0.01, 3, 6), [1, 0.5, 0.5, *_WAVES**-1.5, 3])
_SERIES = slice(3, 3 + len(_WAVES))
_ABRUPT_SPREAD = 0.02  # holds an exponent at zero, without a singular prior
# Logarithms of prior odds: for each roughness, and for which exponents are held near zero.
_ROUGHNESS_ODDS = -0.5 * np.log(_ROUGHNESS)
_ABRUPT_ODDS = {(1,): -1.0, (2,): -1.0, (1, 2): 0.0}
_NEGLIGIBLE_ODDS = 5.0  # a weight under 1%
_PASSES = 3
_AXIS = np.diff(RANKS) + 1 / len(MIDDLE_RANKS)  # steps of the plain axis, finer in the tails
# Of those tried, these gave the least error in values on three laws with two humps and one with a
# step. `benchmarks.independent_coverage` also tries other such laws.
_PEAK_POWER, _TALLEST_PEAK = 0.7, 4.0
_NEIGHBOURHOOD = softmax(-((np.arange(-12, 13) / 3) ** 2) / 2)  # about a percentile to each side


@dataclass(frozen=True)
class Shapes:
    """The `common` fit to the `whole` data, and each group's `own` fit to its part.

    Spacings are measured in `unit`, which makes the fits independent of the currency.
    `abrupt` is the weight of the fits in which the density ends abruptly.
    """

    unit: float
    whole: Spacings
    parts: list[Spacings]
    common: CurveFit
    own: list[CurveFit]
    abrupt: float


def fit_shapes(groups: Sequence[Group], progress: Progress) -> Shapes:
    unit = float(np.median(np.concatenate([np.diff(g.levels) / np.diff(g.ranks) for g in groups])))
    whole = Spacings(
        observed=np.concatenate([np.diff(group.levels) / unit for group in groups]),
        precision=np.concatenate([group.precision for group in groups]),
        equilibrium=np.vstack([np.diff(group.bid_map, axis=0) for group in groups]).clip(0),
        basis=_basis(groups, np.ones(len(MIDDLE_RANKS))),
    )
    whole, common, abrupt = _common_fit(groups, whole, progress.within(0, 0.5))
    ends = np.cumsum([0, *(len(group.precision) for group in groups)])
    parts = [whole.part(slice(*ends[i : i + 2])) for i in range(len(groups))]
    own = _own_fits(parts, common, progress.within(0.5, 1)) if len(groups) > 1 else [common]
    return Shapes(unit, whole, parts, common, own, abrupt)


def series(data: Spacings, fitted: CurveFit) -> FloatArray:
    """The cosine series' part of log v'."""
    return data.basis[:, _SERIES] @ fitted.coefficients[_SERIES]


def shrinkage(fitted: CurveFit) -> FloatArray:
    """How far the prior would pull the coefficients, if the fitted series were the true one."""
    return fitted.carry[:, _SERIES] @ fitted.coefficients[_SERIES]


def _basis(groups: Sequence[Group], stretch: FloatArray) -> FloatArray:
    """Terms of log v' at `MIDDLE_RANKS`. The tails level off beyond the reach of the data.

    The series runs on an axis that is finer in the tails, and wherever `stretch` is large.
    """
    reach = 0.5 / sum(group.size * group.order / (1 - group.screened) for group in groups)
    u = np.clip(MIDDLE_RANKS, reach, 1 - reach)
    steps = _AXIS * stretch
    waves = np.cos(np.pi * np.outer((np.cumsum(steps) - steps / 2) / steps.sum(), _WAVES))
    smooth = np.column_stack([np.ones(len(u)), -np.log(2 * u), -np.log(2 - 2 * u), waves])
    if not any(group.may_be_alone for group in groups):
        return smooth
    smooth[0, 1:] = 0
    return np.column_stack([smooth, np.arange(len(u)) == 0])


def _common_fit(
    groups: Sequence[Group], data: Spacings, progress: Progress
) -> tuple[Spacings, CurveFit, float]:
    """A series with sharp features is fitted again, on an axis stretched around them."""
    centres, spreads = (prior[..., : data.basis.shape[1]] for prior in (_CENTRE, _SPREADS))
    for attempt in range(1, _PASSES + 1):
        progress((attempt - 1) / _PASSES, "fitting the value curve")
        fits = fit_each(data, centres, spreads)
        odds = np.array([each.evidence for each in fits]) + _ROUGHNESS_ODDS
        waves = series(data, average(fits, odds))
        if np.ptp(waves) < 1 or attempt == _PASSES:
            break
        data = replace(data, basis=_basis(groups, _stretch(waves)))

    for i in np.flatnonzero(odds > odds.max() - _NEGLIGIBLE_ODDS):
        for ends, prior_odds in _ABRUPT_ODDS.items():
            centre, spread = centres.copy(), spreads[i].copy()
            centre[[*ends]], spread[[*ends]] = 0, _ABRUPT_SPREAD
            fits.append(fit(data, centre, spread, fits[i].coefficients))
            odds = np.append(odds, fits[-1].evidence + _ROUGHNESS_ODDS[i] + prior_odds)
    return data, average(fits, odds), float(softmax(odds)[len(_SPREADS) :].sum())


def _stretch(waves: FloatArray) -> FloatArray:
    """Large where v' peaks, between two humps of the density, and where it climbs or falls fast.

    The second factor is the length of the series' graph, so that each wave has about as much of
    the curve to follow. Without it the flanks of a peak, or a step in the density, are blurred.
    """
    padded = np.pad(np.abs(np.gradient(waves)), len(_NEIGHBOURHOOD) // 2, "edge")
    changes = np.convolve(padded, _NEIGHBOURHOOD, "valid")
    height = np.clip(waves - np.median(waves), 0, _TALLEST_PEAK)
    return np.asarray(np.exp(_PEAK_POWER * height) * np.hypot(1, changes / _AXIS))


def _own_fits(parts: Sequence[Spacings], common: CurveFit, progress: Progress) -> list[CurveFit]:
    """How far groups tend to depart is learnt from all of them, so small ones borrow strength."""
    fits = []
    for i, part in enumerate(parts):
        progress(i / len(parts), "fitting each number of bidders")
        fits.append(fit_each(part, common.coefficients, _DEPARTURES[:, : part.basis.shape[1]]))
    evidence = np.sum([[each.evidence for each in own] for own in fits], axis=0)
    return [average(own, evidence) for own in fits]
