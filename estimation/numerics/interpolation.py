"""Linear interpolation as a matrix, to apply to many curves at once."""

import numpy as np

from estimation.arrays import FloatArray


def interpolator(points: FloatArray, knots: FloatArray) -> FloatArray:
    """The matrix M for which M @ y is np.interp(points, knots, y)."""
    columns = np.arange(len(knots))
    return np.asarray(
        np.maximum(1 - np.abs(np.interp(points, knots, columns)[:, None] - columns), 0)
    )
