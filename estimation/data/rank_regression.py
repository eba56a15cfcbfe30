"""The covariates' slopes from prices that are seen only within a range, which need not scale.

Once covariates are removed, all lots of a group share one distribution. A spell runs from the
level at which a lot comes into view to that at which it ends, in a price or unseen. Each price is
compared with the spells that were open at its level, and the slopes are those at which

    the sum over prices i, and spells j open at i, of (x_i - x_j) = 0.

With nothing hidden this is Wilcoxon's rank regression. It assumes no shape for the distribution.

Lai and Ying (1991), "Rank Regression Methods for Left-Truncated and Right-Censored Data", Annals
of Statistics 19(2).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised

Side = Literal["left", "right"]

_MOST_STEPS = 30
_SECANT = 2.0  # standard errors of least squares: the sum is a step function at finer scales
_SETTLED = 0.1  # standard errors from the root, for the typical slope
_NEAR = 0.5  # the same, below which a search that cannot improve has merely met those steps


@dataclass(frozen=True)
class Spells:
    """Levels are a sale's, in each lot's own units, times `direction`. `priced` ends are prices."""

    auction: IntArray
    group: IntArray
    start: FloatArray
    end: FloatArray
    priced: BoolArray
    direction: int = 1


def rank_regression(lots: Homogenised, spells: Spells) -> Homogenised:
    """`lots` has a row for each auction. Newton's method starts from its slopes."""
    units = lots.error_axes()
    moves = (lots.design.matrix @ units - lots.reference @ units)[spells.auction]
    toward = lots.sign * spells.direction
    index = toward * lots.index()[spells.auction]
    groups = [np.flatnonzero(spells.group == label) for label in np.unique(spells.group)]

    def pairs(step: FloatArray, marks: FloatArray) -> FloatArray:
        shift, found = index + toward * moves @ step, np.empty_like(marks)
        start, end = spells.start - shift, spells.end - shift
        for rows in groups:
            found[rows] = _paired(start[rows], end[rows], spells.priced[rows], marks[rows])
        return found

    def total(step: FloatArray) -> FloatArray:
        return np.asarray(pairs(step, np.ones((len(moves), 1)))[:, 0] @ moves)

    step = np.zeros(units.shape[1])
    for _ in range(_MOST_STEPS):
        secants = [total(step + each) - total(step - each) for each in _SECANT * np.eye(len(step))]
        inverse = -np.linalg.pinv(np.array(secants) / (2 * _SECANT), rcond=1e-6)
        sums = pairs(step, np.column_stack([np.ones(len(moves)), moves]))
        scores = np.zeros((lots.sample.auctions, len(step)))
        np.add.at(scores, spells.auction, sums[:, :1] * moves - sums[:, 1:])
        noise = np.linalg.norm(scores)
        distance, newton = np.linalg.norm(total(step)) / noise, total(step) @ inverse
        tried = (step + newton / 2**halving for halving in range(6))
        better = next((s for s in tried if np.linalg.norm(total(s)) / noise < distance), None)
        if distance < _SETTLED or better is None:
            break
        step = better
    influence = (scores - scores.mean(axis=0)) @ inverse @ units.T
    return lots.corrected(lots.coefficients + units @ step, influence, bool(distance < _NEAR))


def _paired(start: FloatArray, end: FloatArray, priced: BoolArray, marks: FloatArray) -> FloatArray:
    """For each spell, the marks of those open at its price, less those of the prices it spans."""

    def below(levels: FloatArray, marks: FloatArray, at: FloatArray, side: Side) -> FloatArray:
        order = np.argsort(levels, kind="stable")
        sums = np.cumsum(np.pad(marks[order], ((1, 0), (0, 0))), axis=0)
        return np.asarray(sums[np.searchsorted(levels[order], at, side)])

    prices = marks * priced[:, None]
    opened = below(start, marks, end, "left") - below(end, marks, end, "left")
    spanned = below(end, prices, end, "right") - below(end, prices, start, "right")
    return (opened * priced[:, None] - spanned) / len(end)
