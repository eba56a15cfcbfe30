"""The events in the bids that force values into a contiguous union (equation 8).

A condition is a floor under one rank, a cap on the second-best value, or a staircase of floors.
Every event is a pair of conditions, so one matrix product counts them all. Both must hold, except
in the family `EITHER`, whose unions are not contiguous (section 5.4.3).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.methods.english.auctions import Auctions, Statistic
from estimation.methods.english.shares import deviation
from estimation.prose import amount

from .unions import union_probability

# The paper's equations, which name the families.
EITHER, GENERAL, UPPER, LOWER, MASS_POINT, TWO_FLOORS, FLOOR_AND_CAP = 5, 7, 9, 11, 12, 13, 14

_STAIRCASES = (0.05, 0.1, 0.2, 0.35, 0.5)  # any choice is valid; more only tightens the outer set
_CHUNK = 8192

Staircase = dict[int, int]  # for each rank, the place of its floor among the values


@dataclass(frozen=True)
class Events:
    """The events for one number of bidders: `first`, `second` and `equation` have an entry each.

    `prices` has a row for the floor of each of `ranks`, and a last row for the ceiling. Conditions
    are numbered by those rows and then by value. Then come the staircases, and last, for each
    value, that the best bid reaches it without passing it.
    """

    auctions: Auctions
    n: int
    values: FloatArray
    ranks: list[int]
    prices: FloatArray
    staircases: list[Staircase]
    first: IntArray
    second: IntArray
    equation: IntArray

    @property
    def trials(self) -> int:
        return int(self.prices.shape[1])

    def rank(self, conditions: IntArray) -> IntArray:
        """Of floors under one rank; 0 for a cap."""
        return np.append(self.ranks, 0)[conditions // len(self.values)]

    def place(self, conditions: IntArray) -> IntArray:
        return conditions % len(self.values)

    @cached_property
    def count(self) -> FloatArray:
        """The auctions in which each event happened."""
        return self._count(np.arange(len(self.first)), None)

    def errors(self, which: IntArray, weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        """A draw's errors in the shares of some events, in standard errors."""
        if not len(which):
            return np.zeros(0)
        redrawn, normal = self._count(which, weights), rng.standard_normal(len(which))
        return deviation(redrawn, self.count[which], self.trials, normal)

    def probability(self, cdf: FloatArray) -> FloatArray:
        """The most that each event's share can be, if F at the values is `cdf`."""
        size = len(self.values)
        conditions = np.arange((len(self.ranks) + 2) * size + len(self.staircases))
        most, cap = np.full((len(conditions), size), self.n), np.full(len(conditions), size)
        for condition in conditions:
            floors, cap[condition] = self._demands(int(condition))
            for rank, place in floors.items():
                most[condition, place] = min(most[condition, place], self.n - rank)
        both = (np.minimum(each[self.first], each[self.second]) for each in (most, cap))
        alone = union_probability(self.n, cdf, most, cap)
        return self._or_either(
            slice(None), union_probability(self.n, cdf, *both), alone, conditions
        )

    def describe(self, event: int) -> str:
        """In the user's terms, such as "2+ bids above 11.5, runner-up at most 12.5"."""
        sign = self.auctions.sign
        beyond, within = ("above", "at most") if sign > 0 else ("below", "at least")
        floors, cap = self._demands(int(self.first[event]))
        more, other_cap = self._demands(int(self.second[event]))
        if self.equation[event] == MASS_POINT:
            return f"a best bid of exactly {amount(sign * self.values[floors[1]])}"
        deepest = {place: rank for rank, place in sorted((floors | more).items())}
        parts = [
            f"{rank}+ bids {beyond} {amount(sign * self.values[place])}"
            for place, rank in sorted(deepest.items())
        ]
        if (cap := min(cap, other_cap)) < len(self.values):
            parts.append(f"runner-up {within} {amount(sign * self.values[cap])}")
        return (" or " if self.equation[event] == EITHER else ", ").join(parts)

    @cached_property
    def _kinds(self) -> tuple[IntArray, BoolArray]:
        """Each auction's kind, and the conditions that each kind meets, without covariates."""
        edges = np.sort(
            np.add.outer(self.values, self.auctions.tolerance * np.array([-1, 1])), None
        )
        places = np.searchsorted(edges, self.prices).astype(np.int8)
        _, first, kind = np.unique(places, axis=1, return_index=True, return_inverse=True)
        return kind.ravel(), self._conditions(self.prices[:, first])

    def _count(self, which: IntArray, weights: FloatArray | None) -> FloatArray:
        pairs = np.array([self.first[which], self.second[which]])
        used, position = np.unique(pairs, return_inverse=True)
        together = np.zeros((len(used), len(used)))
        for conditions, times in self._chunks(weights):
            met = conditions[used].astype(np.float32)
            together += (met * times.astype(np.float32)) @ met.T
        both = together[tuple(position.reshape(pairs.shape))]
        return self._or_either(which, both, np.diag(together), used)

    def _chunks(self, weights: FloatArray | None) -> Iterator[tuple[BoolArray, FloatArray]]:
        """The conditions that some auctions meet, and how often each of them counts."""
        members = self.auctions.members[self.n]
        times: FloatArray = np.ones(len(members)) if weights is None else weights[members]
        if not self.auctions.lots.coefficients.size:
            kind, conditions = self._kinds
            times = np.bincount(kind, times).astype(float)
            for part in _parts(len(times)):
                yield conditions[:, part], times[part]
            return
        drawn = np.flatnonzero(times)
        prices = self.auctions.at_reference(self.prices.take(drawn, 1), members[drawn], weights)
        for part in _parts(len(drawn)):
            yield self._conditions(prices[:, part]), times[drawn[part]]

    def _or_either(
        self, which: IntArray | slice, both: FloatArray, alone: FloatArray, conditions: IntArray
    ) -> FloatArray:
        """Counts or chances of events, from those of both conditions and of each one."""
        first, second = (np.searchsorted(conditions, c[which]) for c in (self.first, self.second))
        return np.where(self.equation[which] == EITHER, alone[first] + alone[second] - both, both)

    def _demands(self, condition: int) -> tuple[Staircase, int]:
        """A condition's floors, and the place of its cap."""
        size = len(self.values)
        row, place = divmod(condition, size)
        if row < len(self.ranks):
            return {self.ranks[row]: place}, size
        if row == len(self.ranks):
            return {}, place
        later = condition - (len(self.ranks) + 1) * size
        if later < len(self.staircases):
            return self.staircases[later], size
        return {1: later - len(self.staircases)}, size

    def _conditions(self, prices: FloatArray) -> BoolArray:
        above = prices[:, None, :] > (self.values + self.auctions.tolerance)[:, None]
        above[-1] = ~above[-1]
        climbed = [
            above[[self.ranks.index(rank) for rank in steps], list(steps.values())].all(axis=0)
            for steps in self.staircases
        ]
        exactly = np.abs(prices[0] - self.values[:, None]) <= self.auctions.tolerance
        return np.vstack([above.reshape(-1, prices.shape[1]), *climbed, exactly])


def _parts(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def list_events(
    auctions: Auctions, n: int, values: FloatArray, given: Sequence[Staircase] = ()
) -> Events:
    """The families with one value and with two, and each staircase with each cap or none.

    Beside those `given`, a staircase puts each rank's floor at the same quantile of its bids.
    """
    ranks = sorted({*auctions.ranks(n), *(rank for steps in given for rank in steps)})
    statistics = [Statistic(n, rank, True) for rank in ranks] + [Statistic(n, 2, False)]
    prices = np.array([auctions.prices(statistic) for statistic in statistics])
    bids = auctions.at_reference(prices[:-1], auctions.members[n])
    staircases = list(given)
    for floors in np.quantile(bids, _STAIRCASES, axis=1, method="lower"):
        places = np.searchsorted(values + auctions.tolerance, floors) - 1
        steps = {rank: int(place) for rank, place in zip(ranks, places, strict=True) if place >= 0}
        if len(set(steps.values())) > 1 and steps not in staircases:
            staircases.append(steps)

    size, rows = len(values), range(len(ranks))
    caps, (low, high) = len(ranks) * size + np.arange(size), np.triu_indices(size, 1)
    floors = np.arange(len(ranks) * size)
    blocks = [(floors, floors, UPPER), (caps, caps, LOWER)]
    blocks += [
        (deep * size + low, top * size + high, TWO_FLOORS) for top, deep in combinations(rows, 2)
    ]
    blocks += [(deep * size + low, caps[high], FLOOR_AND_CAP) for deep in rows]
    blocks += [(row * size + high, caps[low], EITHER) for row in rows[:2]]
    blocks += [(size + low, high, EITHER)] * (len(ranks) > 1)
    blocks.append((caps + size + len(staircases), caps, MASS_POINT))
    for condition, steps in enumerate(staircases, caps[-1] + 1):
        ends = np.append(caps[max(steps.values()) :], condition)
        blocks.append((np.full(len(ends), condition), ends, GENERAL))
    first, second = (np.concatenate([block[side] for block in blocks]) for side in (0, 1))
    equation = np.repeat([block[2] for block in blocks], [len(block[0]) for block in blocks])
    return Events(auctions, n, values, ranks, prices, staircases, first, second, equation)
