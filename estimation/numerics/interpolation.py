"""Interpolation and integration of many curves at once, with a curve in each row."""

import numpy as np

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
    rows = (np.broadcast_to(part, (max(map(len, parts)), part.shape[1])) for part in parts)
    return np.array([np.interp(*each) for each in zip(*rows, strict=True)])


def midpoints(curves: FloatArray) -> FloatArray:
    return (curves[..., 1:] + curves[..., :-1]) / 2


def sums_above(pieces: FloatArray) -> FloatArray:
    """For each edge of the cells, the sum of the pieces beyond it."""
    return np.cumsum(np.pad(pieces, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]


def discounted_sums(pieces: FloatArray, decay: FloatArray) -> FloatArray:
    """y, where y[0] = 0 and y[j + 1] = decay[j] y[j] + pieces[j]. Each pass doubles the reach."""
    total, decay = (np.pad(part, ((0, 0), (1, 0))) for part in (pieces, decay))
    for reach in 2 ** np.arange(pieces.shape[1].bit_length()):
        total[:, reach:] += decay[:, reach:] * total[:, :-reach]
        decay[:, reach:] = decay[:, reach:] * decay[:, :-reach]
    return total
