"""Many EM problems at once, each sped up by extrapolating along its last two steps.

The extrapolation is made in the square roots of the parameters, which keeps probabilities
positive and lets them reach zero. One that lowers the likelihood is discarded.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.progress import Progress

# From some problems' parameters and their row numbers: the next parameters, and the present
# log likelihoods. It must accept probabilities that do not add up to one.
Step = Callable[[FloatArray, IntArray], tuple[FloatArray, FloatArray]]

_SETTLED_CYCLES = 3


@dataclass(frozen=True)
class Ascent:
    """A row for each problem."""

    parameters: FloatArray
    log_likelihood: FloatArray
    steps: IntArray
    converged: BoolArray


def ascend(
    step: Step, starts: FloatArray, tolerance: float, cycles: int, progress: Progress
) -> Ascent:
    """Climb until the log likelihood gains less than `tolerance` in several cycles running."""
    count = len(starts)
    parameters, height = starts.copy(), np.full(count, -np.inf)
    steps, settled, reach = np.zeros(count, np.intp), np.zeros(count, np.intp), np.full(count, 4.0)
    rows = np.arange(count)
    for cycle in range(cycles):
        if cycle % 20 == 0:
            progress(1 - len(rows) / count, "maximising the likelihood")
        first = step(parameters[rows], rows)[0]
        second, plain = step(first, rows)
        root, middle = np.sqrt(parameters[rows]), np.sqrt(first)
        change = middle - root
        bend = np.sqrt(second) - middle - change
        length = np.linalg.norm(change, axis=1) / (np.linalg.norm(bend, axis=1) + 1e-300)
        length = np.clip(length, 1, reach[rows])
        leap = root + 2 * length[:, None] * change + length[:, None] ** 2 * bend
        third, leapt = step(leap**2, rows)

        better = leapt >= plain
        reached = np.where(better, leapt, plain)
        parameters[rows] = np.where(better[:, None], third, second)
        reach[rows] = np.where(better, np.maximum(reach[rows], 4 * length), 1 + length / 4)
        settled[rows] = np.where(reached - height[rows] < tolerance, settled[rows] + 1, 0)
        height[rows] = reached
        steps[rows] += 3
        rows = rows[settled[rows] < _SETTLED_CYCLES]
        if not len(rows):
            break
    return Ascent(parameters, height, steps, settled >= _SETTLED_CYCLES)
