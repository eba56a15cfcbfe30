"""The `auto` estimator: the value curve whose equilibrium best explains the bids.

The curve rises by construction and has tails of its own, so nothing is tuned or trimmed. A draw
moves its coefficients by one linear step, plus noise of the size that smoothing bias may have.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from estimation.arrays import FloatArray
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolator
from estimation.numerics.lookup import read_off
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS
from estimation.progress import Progress

from .curves import Curves
from .groups import Group
from .resampling import Errors
from .shape import Shapes, fit_shapes, series, shrinkage
from .spacings import CurveFit, Spacings

_HEIGHT_BANDWIDTH = 1.5  # in logits of the rank; see `benchmarks.independent_accuracy`
_LARGEST_LOG_CHANGE = 6.0  # only stops overflow in a draw
# These three, and the figures in `_bias_scale`, were set so that bands cover 95% on the families of
# `benchmarks.independent_coverage`, with other seeds. They move intervals, and no estimate.
_HIDDEN_BIAS, _MOST_BIAS = 1.5, 2.0
_LEAST_HIDDEN = 0.05


def fit_automatic(
    groups: Sequence[Group], errors: Sequence[Errors], rng: np.random.Generator, progress: Progress
) -> tuple[list[Curves], list[Notice]]:
    shapes = fit_shapes(groups, progress.within(0, 0.6))
    basis = shapes.whole.basis
    steepness = [shapes.unit * np.exp(basis @ own.coefficients) for own in shapes.own]
    moved = [_level_errors(*each) for each in zip(groups, errors, steepness, strict=True)]
    curves = []
    changes = _coefficient_errors(shapes, moved, _bias_scale(shapes, groups), rng)
    for i, change in enumerate(changes):
        progress(0.6 + 0.4 * i / len(groups), "recovering values")
        factors = np.exp(np.clip(change @ basis.T, -_LARGEST_LOG_CHANGE, _LARGEST_LOG_CHANGE))
        rows = steepness[i] * np.insert(factors, 0, 1, axis=0)
        curves.append(_curves(groups[i], errors[i], rows, moved[i]))
    message = "The fit of the value curve did not settle. Check the bids for heaps and gaps."
    settled = all(own.converged for own in shapes.own)
    return curves, [] if settled else [Notice(code="not_converged", message=message)]


def _curves(group: Group, errors: Errors, steepness: FloatArray, moved: FloatArray) -> Curves:
    """Spacings leave the curve's height open, so it is set to follow the bids nearby."""
    rise = np.insert(np.cumsum(steepness * np.diff(RANKS), axis=1), 0, 0, axis=1)
    shading = _shading(group, steepness)
    bids = rise @ interpolator(group.ranks, RANKS).T - shading
    misfit = group.levels + np.insert(moved, 0, 0, axis=0) - bids
    values = np.maximum.accumulate(rise + misfit @ _local_mean(group).T, axis=1)

    at_levels = np.interp(group.ranks, RANKS, values[0])
    fitted = np.maximum.accumulate(at_levels - shading[0])
    slopes = shading[0] / group.spacing(group.ranks)
    rising = np.interp(group.ranks, MIDDLE_RANKS, steepness[0]) - slopes
    from_screening = errors.drift * rising - np.outer(errors.screened, _lift(group, steepness[0]))
    return Curves(
        values=values,
        shading=read_off(group.bids, fitted, np.maximum(at_levels - fitted, 0)),
        slopes=slopes,
        level_errors=moved,
        shading_errors=shading[1:] - shading[0] + from_screening,
        trimmed=np.zeros(len(group.bids), dtype=bool),
    )


def _shading(group: Group, steepness: FloatArray) -> FloatArray:
    """v - Q at the group's levels, for one curve or a row for each."""
    return steepness @ group.shading_map.T


def _lift(group: Group, steepness: FloatArray) -> FloatArray:
    """dQ / dx at the group's ranks: how much screening more bidders raises each bid."""
    at_reserve = np.interp(group.screened, MIDDLE_RANKS, steepness)
    fading = group.log_chance(np.array(group.screened)) - group.log_chance(group.ranks)
    return np.asarray(at_reserve * np.exp(fading))


def _level_errors(group: Group, errors: Errors, steepness: FloatArray) -> FloatArray:
    """The change in bid levels that does what a draw's change in ranks and screening does."""
    slopes = _shading(group, steepness) / group.spacing(group.ranks)
    from_screening = np.outer(errors.screened, _lift(group, steepness))
    return -slopes * (errors.ranks + errors.drift) - from_screening


def _bias_scale(shapes: Shapes, groups: Sequence[Group]) -> float:
    """The multiple of the posterior's allowance for bias that draws carry, set by simulation.

    There is less bias than the prior expects where the density ends abruptly. There is more where
    few bids leave the tails to the prior, where the series has sharp features to follow, and where
    a reserve or winning bids hide the low ranks.
    """
    if all(group.winners_only or group.screened > _LEAST_HIDDEN for group in groups):
        return _HIDDEN_BIAS
    scarcity = np.clip((sum(group.size for group in groups) / 10_000) ** -0.2, 1, 1.7)
    tails = (0.6 - 0.45 * shapes.abrupt) * scarcity
    return min(float(tails) + _features(shapes), _MOST_BIAS)


def _features(shapes: Shapes) -> float:
    return max(float(np.ptp(series(shapes.whole, shapes.common))) - 0.5, 0)


def _coefficient_errors(
    shapes: Shapes, level_errors: Sequence[FloatArray], scale: float, rng: np.random.Generator
) -> list[FloatArray]:
    def step(fit: CurveFit, data: Spacings, relative: FloatArray) -> FloatArray:
        noise = scale * rng.standard_normal((len(relative), len(fit.coefficients)))
        return relative @ fit.smoother.T + noise @ fit.unexplained(data.precision)

    relative = [
        np.diff(errors) / (shapes.unit * part.means(own.coefficients))
        for errors, part, own in zip(level_errors, shapes.parts, shapes.own, strict=True)
    ]
    common = step(shapes.common, shapes.whole, np.hstack(relative))
    # Smoothing always flattens a sharp feature, by about as much as it would flatten the estimate.
    turns = (-1.0) ** np.arange(len(common))[:, None]
    common = common + turns * min(_features(shapes), 1) * shrinkage(shapes.common)
    if len(relative) == 1:
        return [common]
    return [
        common @ own.carry.T + step(own, part, errors)
        for own, part, errors in zip(shapes.own, shapes.parts, relative, strict=True)
    ]


def _local_mean(group: Group) -> FloatArray:
    """Weights on the levels for each of `RANKS`, over a neighbourhood that shrinks in the tails."""
    at = logit(group.shares)
    wanted = np.interp(RANKS, group.ranks, at)
    spans = np.gradient(at) if len(at) > 1 else 1
    weights = spans * np.exp(-0.5 * ((wanted[:, None] - at) / _HEIGHT_BANDWIDTH) ** 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
