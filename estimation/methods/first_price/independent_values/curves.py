"""What either estimator finds for one group."""

from dataclasses import dataclass

from estimation.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Curves:
    """For the reference lot, as a sale's, without the regression's error.

    `values` is as in `Market`. `shading` is value less bid for each of the group's bids, and
    `trimmed` flags those that a kernel cannot value. At the group's levels, `slopes` is q, and
    `level_errors` and `shading_errors` hold each draw's change in the level and in its shading.
    Below `lowest_rank` the estimator says nothing.
    """

    values: FloatArray
    shading: FloatArray
    slopes: FloatArray
    level_errors: FloatArray
    shading_errors: FloatArray
    trimmed: BoolArray
    lowest_rank: float = 0.0
