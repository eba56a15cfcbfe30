"""NumPy's `searchsorted` and `interp`, for very many points among a few knots.

A binary search for unsorted points mispredicts every other branch. Here the knots' range is cut
into equal cells, and only the points in a cell that holds a knot are searched for.
"""

from typing import Literal

import numpy as np

from estimation.arrays import FloatArray, IntArray

_CELLS = 2**13  # a hundred knots then leave about 1% of evenly spread points to search for
_FEWEST_POINTS = 4 * _CELLS  # below this, making the table costs what it saves


def locate(
    knots: FloatArray, points: FloatArray, side: Literal["left", "right"] = "left"
) -> IntArray:
    """`np.searchsorted(knots, points, side)`."""
    if len(points) < _FEWEST_POINTS or not len(knots) or not 1e-300 < np.ptp(knots) < np.inf:
        return np.searchsorted(knots, points, side)

    def cells(numbers: FloatArray) -> IntArray:
        """Rounding cannot misplace a point, since knots are put in cells by the same steps."""
        with np.errstate(over="ignore"):
            scaled = numbers - knots[0]
            scaled *= _CELLS / (knots[-1] - knots[0])
        np.fmin(scaled, _CELLS, out=scaled)  # NaN joins the last knot
        np.maximum(scaled, 0, out=scaled)
        return np.asarray(scaled, dtype=np.intp)

    held = np.bincount(cells(knots), minlength=_CELLS + 1)
    held[-1] += 1
    places = np.where(held > 0, -1, np.cumsum(held)).take(cells(points))
    unsure = np.flatnonzero(places < 0)
    places[unsure] = np.searchsorted(knots, points[unsure], side)
    return places


def read_off(points: FloatArray, knots: FloatArray, heights: FloatArray) -> FloatArray:
    """`np.interp(points, knots, heights)`, where all are finite."""
    if len(points) < _FEWEST_POINTS:
        return np.interp(points, knots, heights)
    widths = np.diff(knots)
    slopes = np.pad(np.diff(heights) / np.where(widths > 0, widths, np.inf), 1)
    places = locate(knots, points, "right")
    found = points - np.append(knots[0], knots).take(places)
    found *= slopes.take(places)
    found += np.append(heights[0], heights).take(places)
    return found
