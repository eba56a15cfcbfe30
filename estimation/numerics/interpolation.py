"""Interpolation and integration of many curves at once, with a curve in each row."""

import numpy as np
from scipy.linalg.blas import dtbsv

from estimation.arrays import FloatArray


def interpolator(points: FloatArray, knots: FloatArray) -> FloatArray:
    """The matrix M for which M @ y is np.interp(points, knots, y)."""
    columns = np.arange(len(knots))
    return np.asarray(
        np.maximum(1 - np.abs(np.interp(points, knots, columns)[:, None] - columns), 0)
    )


def interpolate(points: FloatArray, xs: FloatArray, ys: FloatArray) -> FloatArray:
    """`np.interp` row by row. Each argument has a row for each curve, or one for all."""
    parts = np.atleast_2d(points, xs, ys)
    count = max(map(len, parts))
    if len(parts[0]) == len(parts[1]) == 1 < count and np.isfinite(parts[2]).all():
        return _between(np.interp(parts[0][0], parts[1][0], np.arange(parts[1].size)), parts[2])
    rows = (part if len(part) == count else [part[0]] * count for part in parts)
    return np.array([np.interp(*each) for each in zip(*rows, strict=True)])


def _between(places: FloatArray, curves: FloatArray) -> FloatArray:
    """Each curve at the same fractional positions."""
    left = np.nan_to_num(places).astype(np.intp)
    low, high = curves.take(left, axis=1), curves.take(left + 1, axis=1, mode="clip")
    return np.asarray(low + (places - left) * (high - low))


def interpolate_several(points: FloatArray, xs: FloatArray, curves: FloatArray) -> FloatArray:
    """`interpolate` for each of `curves`, with one search. `xs` has as many rows as they do."""
    width = xs.shape[1]
    places = interpolate(points, xs, np.arange(width, dtype=float))
    left = np.minimum(places.astype(np.intp), width - 2)
    places -= left
    left += width * np.arange(len(xs))[:, None]
    flat = curves.reshape(len(curves), -1)
    low = flat.take(left, axis=1)
    return np.asarray(low + places * (flat.take(left + 1, axis=1) - low))


def midpoints(curves: FloatArray) -> FloatArray:
    return (curves[..., 1:] + curves[..., :-1]) / 2


def sums_above(pieces: FloatArray) -> FloatArray:
    """For each edge of the cells, the sum of the pieces beyond it."""
    sums = np.zeros((*pieces.shape[:-1], pieces.shape[-1] + 1))
    np.cumsum(pieces[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


def discounted_sums(pieces: FloatArray, decay: FloatArray) -> FloatArray:
    """y, where y[0] = 0 and y[j + 1] = decay[j] y[j] + pieces[j], as one triangular system."""
    count, width = max(len(pieces), len(decay)), pieces.shape[1] + 1
    total, bands = np.zeros((count, width)), np.zeros((count, width, 2))
    total[:, 1:], bands[:, :-1, 1] = pieces, -decay
    lost = ~np.isfinite(total.sum(axis=1) + bands[:, :, 1].sum(axis=1))
    total[lost] = bands[lost] = 0  # such a row must not spoil the next
    solved = dtbsv(1, bands.reshape(-1, 2).T, total.ravel(), lower=1, diag=1, overwrite_x=1)
    return np.where(lost[:, None], np.nan, solved.reshape(count, width))
