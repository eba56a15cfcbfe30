"""The textbook two-step estimator of Guerre, Perrigne and Vuong.

A bid b has the value b + G(b) / (k g(b)), with G the empirical distribution function of bids and g
a kernel estimate of their density. A second kernel estimate gives the density of those values.
Near either end g is too low, so bids there are flagged as trimmed, and curves carry on from the
last that is not. Intervals allow for the bias of both, as the `auto` estimator measures it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from estimation.arrays import FloatArray
from estimation.errors import InputError
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolator
from estimation.numerics.ranks import RANKS

from .curves import Curves
from .groups import Group
from .options import KernelName
from .resampling import Errors

KERNELS: dict[KernelName, Callable[[FloatArray], FloatArray]] = {
    "gaussian": lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi),
    "uniform": lambda z: (np.abs(z) <= 1) / 2,
    "epanechnikov": lambda z: 3 / 4 * np.maximum(1 - z**2, 0),
    "triweight": lambda z: 35 / 32 * np.maximum(1 - z**2, 0) ** 3,
}
# The bandwidth that smooths as much as a Gaussian kernel's of 1.
_EQUIVALENT = {"gaussian": 1.0, "uniform": 1.740, "epanechnikov": 2.214, "triweight": 2.978}
_GAUSSIAN_REACH = 7.0  # standard deviations, beyond which the kernel is under 1e-10
_GAUSSIAN_TRIM = 2.0  # standard deviations, at which an edge costs the density 2%
_STEPS_PER_BANDWIDTH = 500
_MOST_STEPS = 4_000_000
WIDENED_INTERVALS = Notice(
    code="kernel_intervals",
    message="The kernel estimator is biased, most of all near the ends, and its intervals are "
    "widened to allow for that. Use the auto estimator to set a price.",
)


def fit_kernel(group: Group, errors: Errors, kernel: KernelName, bandwidth: float | None) -> Curves:
    bids, levels, count = group.bids, group.levels, len(group.bids)
    width = bandwidth or rule_of_thumb(bids[group.ordinary], kernel)
    both = kernel_density(np.append(bids, levels), bids, np.full(count, 1 / count), kernel, width)
    ranks = group.rank(np.searchsorted(np.sort(bids), bids, side="right") / count)
    shading = group.spacing(ranks) / (both[:count] * group.rank_slope(ranks))

    margin = width * (_GAUSSIAN_TRIM if kernel == "gaussian" else 1)
    low, high = levels[0] + margin, levels[-1] - margin
    inside = np.flatnonzero((levels >= low) & (levels <= high))
    first, last = inside[[0, -1]] if len(inside) else [len(levels) // 2] * 2
    nearest = np.clip(np.arange(len(levels)), first, last)
    density = both[count:] * count / group.size * group.rank_slope(group.ranks)
    slopes = 1 / np.maximum(density[nearest], 1e-6 / (count * width))
    moved = -slopes * errors.ranks
    at_levels = group.spacing(group.ranks) * slopes
    shading_errors = at_levels * _slope_errors(group, errors, slopes, kernel, width)[:, nearest]
    rows = levels + at_levels + np.insert(moved + shading_errors, 0, 0, axis=0)
    return Curves(
        values=np.sort(rows, axis=1) @ interpolator(RANKS, group.ranks).T,
        shading=shading,
        slopes=slopes,
        level_errors=moved,
        shading_errors=shading_errors,
        trimmed=(bids < low) | (bids > high),
        lowest_rank=float(group.ranks[0]),
    )


def with_bias(kernel: Curves, automatic: Curves, group: Group) -> Curves:
    """The kernel's estimate, with draws whose spread is its root mean squared error.

    They are the other estimator's errors, plus and minus in turn the gap between the two.
    """
    turns = (-1.0) ** np.arange(len(kernel.shading_errors))[:, None]
    draws = kernel.values[0] + turns * (automatic.values[0] - kernel.values[0])
    draws = np.maximum.accumulate(draws + automatic.values[1:] - automatic.values[0], axis=1)
    gap = (automatic.slopes - kernel.slopes) * group.spacing(group.ranks)
    return replace(
        kernel,
        values=np.vstack([kernel.values[0], draws]),
        shading_errors=automatic.shading_errors + turns * gap,
    )


def second_step_density(
    points: FloatArray, groups: Sequence[Group], curves: Sequence[Curves], kernel: KernelName
) -> FloatArray:
    """The density of the values that are not trimmed, as a share of all bidders."""
    values, weights = [], []
    for group, curve in zip(groups, curves, strict=True):
        kept = ~curve.trimmed
        values.append((group.bids + curve.shading)[kept])
        bidders = group.held * group.turnout.mean / len(group.bids)
        ranks = np.interp(group.bids[kept], group.levels, group.ranks)
        weights.append(bidders * group.rank_slope(ranks))
    pooled = np.concatenate(values)
    if len(np.unique(pooled)) < 2:
        return np.full(len(points), np.nan)
    shares = np.concatenate(weights) / sum(group.held * group.turnout.mean for group in groups)
    return kernel_density(points, pooled, shares, kernel, rule_of_thumb(pooled, kernel))


def rule_of_thumb(data: FloatArray, kernel: KernelName) -> float:
    """Silverman's: 1.06 N^(-1/5) times the smaller of two measures of spread."""
    spreads = np.array([data.std(), np.ptp(np.quantile(data, [0.25, 0.75])) / 1.349])
    if not np.ptp(data):
        raise InputError(
            "no_variation",
            "For one number of bidders all bids are equal, so a kernel has no bandwidth. Use the "
            "auto estimator, or set `bandwidth`.",
        )
    return float(1.06 * _EQUIVALENT[kernel] * spreads[spreads > 0].min() * len(data) ** -0.2)


def kernel_density(
    points: FloatArray, data: FloatArray, weights: FloatArray, kernel: KernelName, width: float
) -> FloatArray:
    """The weighted sum of kernels, on a fine grid that skips the stretches without data."""
    if kernel == "uniform":
        order = np.argsort(data)
        mass = np.append(0, np.cumsum(weights[order]))
        upper = np.searchsorted(data[order], points + width, side="right")
        lower = np.searchsorted(data[order], points - width)
        return np.asarray((mass[upper] - mass[lower]) / (2 * width))

    reach = _GAUSSIAN_REACH if kernel == "gaussian" else 1.0
    distinct, place = np.unique(np.append(data, points), return_inverse=True)
    closed_up = np.append(0, np.cumsum(np.minimum(np.diff(distinct), 1.5 * reach * width) / width))
    steps = min(_STEPS_PER_BANDWIDTH, _MOST_STEPS / (closed_up[-1] + reach))
    if steps < 20:
        raise InputError(
            "invalid_option", "`bandwidth` is far too small for these bids. Raise it, or omit it."
        )
    cell, part = np.divmod(closed_up[place] * steps, 1)
    cell, size, half = cell.astype(np.intp), int(cell.max()) + 2, int(reach * steps)
    own, shares = cell[: len(data)], part[: len(data)]
    mass = np.bincount(own, weights * (1 - shares), size) + np.bincount(
        own + 1, weights * shares, size
    )
    shape = KERNELS[kernel](np.arange(-half, half + 1) / steps)
    length = next_fast_len(size + 2 * half, real=True)
    smooth = irfft(rfft(mass, length) * rfft(shape, length), length)[half:].clip(0) / width
    cell, part = cell[len(data) :], part[len(data) :]
    return np.asarray(smooth[cell] * (1 - part) + smooth[cell + 1] * part)


def _slope_errors(
    group: Group, errors: Errors, slopes: FloatArray, kernel: KernelName, width: float
) -> FloatArray:
    """The relative change in q at each rank: a kernel average of the changes in the spacings."""
    levels = group.levels
    if len(levels) < 2:
        return 0 * errors.ranks
    spacings = np.diff(group.ranks) * (slopes[1:] + slopes[:-1]) / 2
    apart = np.abs(levels[:, None] - (levels[1:] + levels[:-1]) / 2)
    widths = np.maximum(width, 1.5 * apart.min(axis=1, keepdims=True))
    weights = KERNELS[kernel](apart / widths) * np.diff(group.places)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(np.diff(-slopes * errors.ranks) / spacings @ weights.T)
