"""The search for the best price."""

from collections.abc import Callable

import numpy as np

from estimation.arrays import FloatArray

# Three passes of 21 points narrow the best grid step a thousandfold.
_PASSES, _POINTS = 3, 21


def summit(height: Callable[[FloatArray], FloatArray], grid: FloatArray) -> FloatArray:
    """For each row of rising points, where `height` is greatest; the first, if several are."""
    rows = np.arange(len(grid))
    for _ in range(_PASSES):
        best = height(grid).argmax(axis=1)
        ends = (grid[rows, np.clip(best + step, 0, grid.shape[1] - 1)] for step in (-1, 1))
        grid = np.linspace(next(ends), next(ends), _POINTS, axis=1)
    return np.asarray(grid[rows, height(grid).argmax(axis=1)])
