"""Whether auctions of one size imply a higher CDF than auctions of another size allow.

A comparison sets the lower bound from one pool of auctions against the upper bound from another.
Its statistic is the distance, in standard errors, from the two shares to the nearest pair that one
CDF explains. Unlike the difference of the implied CDFs, this stays close to normal in the tails,
where inverting an order statistic magnifies errors without limit.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray

from .auctions import FEWEST_FOR_EACH_COUNT, Auctions, Statistic
from .grid import distinct, quantiles
from .shares import Tally, angle, angle_error

_SHARES = np.concatenate([[0.01], np.linspace(0.025, 0.975, 39), [0.99]])
_COARSE = slice(2, -1, 4)


@dataclass(frozen=True)
class Comparisons:
    """A row for each ordered pair of pools, and a column for each value.

    `lower` and `upper` are rows of the tally. `gap` is the lower bound less the upper one, `z` its
    statistic, and `weights` are the parts that the two pools' errors play in it. `entry` marks the
    pairs whose lower bound comes from the smaller auctions: correlation cannot make those cross.
    """

    tally: Tally
    lower: IntArray
    upper: IntArray
    entry: BoolArray
    gap: FloatArray
    z: FloatArray
    weights: FloatArray

    def null_draw(self, weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        """`z` in a draw, as if every inequality held with equality."""
        errors = self.tally.errors(weights, rng)
        return np.asarray(
            self.weights[0] * errors[self.lower] + self.weights[1] * errors[self.upper]
        )


def compare_sizes(auctions: Auctions) -> Comparisons:
    """Every two common numbers of bidders, and all auctions split at each common number."""
    pairs = _pairs(auctions)
    sets = sorted({counts for pair in pairs for counts in pair})
    values = distinct(quantiles(auctions.observed([2], floor=False), _SHARES), auctions.tolerance)
    tally = second_value_tally(auctions, sets, values)
    small, large = np.array([[sets.index(counts) for counts in pair] for pair in pairs]).T
    lower, upper = np.concatenate([small, large]), len(sets) + np.concatenate([large, small])

    error = angle_error(tally.trials)
    seen = angle(tally.count + tally.floor[:, None], tally.trials) / error
    expected = np.arcsin(np.sqrt(np.minimum(tally.links[:, _COARSE], 1))) / error
    slopes = np.gradient(expected, axis=1) + 1e-100
    z, weights = [], []
    for pair in map(list, zip(lower, upper, strict=True)):
        residuals = seen[pair, :, None] - expected[pair, None, :]
        nearest = np.argmin((residuals**2).sum(axis=0), axis=1)
        weight = slopes[pair][::-1, nearest] / np.hypot(*slopes[pair][:, nearest])
        too_high, too_low = weight * residuals[:, np.arange(len(values)), nearest]
        z.append(too_high - too_low)
        weights.append(weight)

    implied = tally.implied_cdf(tally.limits(0.0))
    gap, entry = implied[lower] - implied[upper], np.arange(len(lower)) < len(pairs)
    statistics = np.where(gap > 0, z, np.minimum(z, 0))
    return Comparisons(tally, lower, upper, entry, gap, statistics, np.stack(weights, axis=1))


def second_value_tally(
    auctions: Auctions, sets: list[tuple[int, ...]], values: FloatArray
) -> Tally:
    """The ceilings of the second-best value for each set of numbers of bidders, then the floors.

    Where the runner-up's bid is unknown the winner's serves: by Lemma 4.2 the CDF that it implies
    is an upper bound for correlated values too.
    """
    kinds = [(2, False), (auctions.ranks(2)[-1], True)]
    pools = [[Statistic(n, *kind) for n in counts] for kind in kinds for counts in sets]
    return Tally(auctions, pools, values)


def _pairs(auctions: Auctions) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    pairs: list[tuple[tuple[int, ...], tuple[int, ...]]]
    pairs = [((small,), (large,)) for small, large in combinations(auctions.common, 2)]
    for split in auctions.common:
        if np.sum(auctions.n_bidders > split) >= FEWEST_FOR_EACH_COUNT:
            smaller = tuple(n for n in auctions.members if n <= split)
            pairs.append((smaller, tuple(n for n in auctions.members if n > split)))
    return list(dict.fromkeys(pairs))
