"""NumPy's `searchsorted` and `interp`, for very many points among a few knots.

A binary search for unsorted points mispredicts every other branch. Here the knots' range is cut
into equal cells, and only the points in a cell that holds a knot are searched for.
"""

from typing import Literal

import numpy as np

from estimation.arrays import FloatArray, IntArray

_CELLS = 2**13  # a hundred knots then leave about 1% of evenly spread points to search for
_FEWEST_POINTS = 4 * _CELLS  # below this, making the table costs what it saves
_PIECE = 2**14  # points whose intermediate results stay in the processor's cache


def locate(
    knots: FloatArray, points: FloatArray, side: Literal["left", "right"] = "left"
) -> IntArray:
    """`np.searchsorted(knots, points, side)`."""
    if not _worth_a_table(knots, points):
        return np.searchsorted(knots, points, side)
    held = _knots_in_cells(knots)
    places = np.where(held > 0, -1, np.cumsum(held)).take(_in_cells(points, knots).astype(np.intp))
    unsure = np.flatnonzero(places < 0)
    places[unsure] = np.searchsorted(knots, points[unsure], side)
    return places


def read_off(points: FloatArray, knots: FloatArray, heights: FloatArray) -> FloatArray:
    """`np.interp(points, knots, heights)`, where all are finite."""
    if not _worth_a_table(knots, points):
        return np.interp(points, knots, heights)
    # Each cell's line is drawn through two inner points, since the curve may jump at its edge.
    inner = np.arange(_CELLS + 1) + np.array([[0.25], [0.75]])
    first, second = np.interp(inner, _in_cells(knots, knots), heights)
    rises = np.where(_knots_in_cells(knots) > 0, np.nan, 2 * (second - first))
    edges = first - rises / 4
    found = np.empty(len(points))
    for start in range(0, len(points), _PIECE):
        places = _in_cells(points[start : start + _PIECE], knots)
        cells = places.astype(np.intp)
        places -= cells
        places *= rises.take(cells)
        np.add(places, edges.take(cells), out=found[start : start + _PIECE])
    unsure = np.flatnonzero(np.isnan(found))
    found[unsure] = np.interp(points[unsure], knots, heights)
    return found


def _worth_a_table(knots: FloatArray, points: FloatArray) -> bool:
    return bool(len(points) >= _FEWEST_POINTS and len(knots) and 1e-300 < np.ptp(knots) < np.inf)


def _in_cells(numbers: FloatArray, knots: FloatArray) -> FloatArray:
    """Rounding cannot misplace a point, since knots are put in cells by the same steps."""
    with np.errstate(over="ignore"):
        scaled = numbers - knots[0]
        scaled *= _CELLS / (knots[-1] - knots[0])
    np.fmin(scaled, _CELLS, out=scaled)  # NaN joins the last knot
    return np.asarray(np.maximum(scaled, 0, out=scaled))


def _knots_in_cells(knots: FloatArray) -> IntArray:
    held = np.bincount(_in_cells(knots, knots).astype(np.intp), minlength=_CELLS + 1)
    held[-1] += 1
    return held
