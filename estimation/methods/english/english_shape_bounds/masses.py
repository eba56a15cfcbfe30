"""Bounds on the share of bidders between two values.

Pointwise bounds confine (a, b), the CDF at the lower and the higher value, to a box. For each a,
an inequality of section 5.4.1 sets the most that b can be, and one of section 5.4.2 the least. A
union with a gap (section 5.4.3) also sets the most. The mass is b - a over what is left of the box.
Arrays have an entry for each pair of values, in the order of `np.triu_indices`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import FEW, LEVELS, largest_of, lower_limit

from .events import EITHER, FLOOR_AND_CAP, MASS_POINT, TWO_FLOORS, Events
from .unions import floor_and_cap, floor_or_cap, two_floors

_COARSE = np.linspace(0, 1, 33)
_FINE = np.linspace(0, 1, 1025)
_HALVINGS = 20


@dataclass(frozen=True)
class Box:
    """Pointwise bounds on the CDF at rising values."""

    cdf: Range

    @cached_property
    def ends(self) -> tuple[Range, Range]:
        """The ranges of a and of b."""
        lower, higher = np.triu_indices(len(self.cdf.low), 1)
        return self.cdf.at(lower), self.cdf.at(higher)

    @cached_property
    def empty(self) -> BoolArray:
        a, b = self.ends
        return (a.low > a.high) | (b.low > b.high) | (a.low > b.high)

    def mass(self) -> Range:
        a, b = self.ends
        return Range(*np.where(self.empty, np.nan, [np.maximum(b.low - a.high, 0), b.high - a.low]))

    def steps(self, pairs: IntArray | int, shares: FloatArray) -> FloatArray:
        a = self.ends[0].at(pairs)
        return np.asarray(a.low[..., None] + np.multiply.outer(a.high - a.low, shares))

    def region(self, pair: int, allowed: Range) -> tuple[FloatArray, Range]:
        """The fine steps of a at which some b is left, and the range of b at each.

        `allowed` is the range of b at each coarse step of a.
        """
        a, b = self.steps(pair, _FINE), self.ends[1].at(pair)
        least = np.maximum(np.interp(_FINE, _COARSE, allowed.low), np.maximum(a, b.low))
        most = np.minimum(np.interp(_FINE, _COARSE, allowed.high), b.high)
        left = least <= most + 1e-12
        return a[left], Range(least[left], most[left])

    def part_left(self, pair: int, allowed: Range) -> tuple[float, float, float]:
        """The least and most mass, NaN if nothing is left, and the share of the box removed."""
        (a, b), whole = self.region(pair, allowed), self.ends[1].at(pair)
        if not len(a):
            return np.nan, np.nan, 1.0
        area = np.maximum(whole.high - np.maximum(self.steps(pair, _FINE), whole.low), 0).sum()
        removed = 1 - np.maximum(b.high - b.low, 0).sum() / area if area > 0 else 0.0
        return (b.low - a).min(), max((b.high - a).max(), 0.0), removed


@dataclass(frozen=True)
class Cuts:
    """Two-value inequalities for one number of bidders: `which` are places among the events."""

    events: Events
    which: IntArray

    @cached_property
    def pair(self) -> IntArray:
        events, size = self.events, len(self.events.values)
        places = [events.place(side[self.which]) for side in (events.first, events.second)]
        lower, higher = np.sort(places, axis=0)
        return np.asarray(lower * size - lower * (lower + 1) // 2 + higher - lower - 1)

    @cached_property
    def capped(self) -> BoolArray:
        return np.asarray(self.events.equation[self.which] == FLOOR_AND_CAP)

    @cached_property
    def gapped(self) -> BoolArray:
        return np.asarray(self.events.equation[self.which] == EITHER)

    def shares(self, k: FloatArray) -> FloatArray:
        """The right-hand sides, less k standard errors for each pair."""
        return lower_limit(self.events.count[self.which], self.events.trials, k[self.pair])

    def probability(self, a: FloatArray, b: FloatArray) -> FloatArray:
        """The left-hand sides, for a row of points each."""
        events, capped = self.events, self.capped
        deep, high = (events.rank(side[self.which, None]) for side in (events.first, events.second))
        result, floors = floor_or_cap(events.n, a, b), ~(capped | self.gapped)
        result[capped] = floor_and_cap(events.n, deep[capped], a[capped], b[capped])
        result[floors] = two_floors(events.n, deep[floors], high[floors], a[floors], b[floors])
        return result

    def biting(self, box: Box, k: FloatArray) -> "Cuts":
        """Those that fail at their worst corner of the box."""
        a, b = (end.at(self.pair) for end in box.ends)
        corners_a = np.column_stack(
            [np.where(self.gapped, a.low, a.high), np.minimum(a.high, b.low)]
        )
        corners_b = np.column_stack(
            [np.where(self.capped, np.maximum(a.high, b.low), b.high), b.low]
        )
        fails = self.probability(corners_a, corners_b).min(axis=1) < self.shares(k) - 1e-12
        return Cuts(self.events, self.which[fails & ~box.empty[self.pair]])

    def allowed(self, box: Box, k: FloatArray) -> Range:
        """The range of b that each leaves, at each coarse step of a."""
        a, shares, capped = box.steps(self.pair, _COARSE), self.shares(k), self.capped[:, None]
        edge = _bisect(lambda b: (self.probability(a, b) >= shares[:, None]) == capped, a)
        return Range(np.where(capped, edge.low, 0.0), np.where(capped, 1.0, edge.high))


@dataclass(frozen=True)
class Masses:
    """`removed` is the share of each pair's box that all cuts remove, and `by_cut` each alone."""

    mass: Range
    removed: FloatArray
    cuts: list[Cuts]
    by_cut: list[FloatArray]
    allowed: Range


def two_value_cuts(events: Events) -> Cuts:
    families = np.isin(events.equation, (TWO_FLOORS, FLOOR_AND_CAP))
    size = len(events.values)
    gapped = (events.first < size) & (events.second >= len(events.ranks) * size)
    families |= gapped & (events.equation == EITHER)
    return Cuts(events, np.flatnonzero(families & (events.count > 0)))


def pointwise_box(cdf: Range, groups: Sequence[Events]) -> Box:
    """With section 5.3.2: a best bid of exactly v needs one value above v and the rest below.

    Its share, less the median of the largest error, is then at most n F^(n-1) (1 - F). A value
    whose bounds this would empty keeps them.
    """
    (low, high), k = np.array(cdf), largest_of(len(groups), 0.5)
    for events in groups:
        counts, n = events.count[events.equation == MASS_POINT], events.n
        share = lower_limit(counts, events.trials, k)[:, None] * (counts >= FEW)[:, None]
        room = n * LEVELS ** (n - 1) * (1 - LEVELS) >= share
        least = np.maximum(low, np.where(room, LEVELS, np.inf).min(axis=1))
        most = np.minimum(high, np.where(room, LEVELS, -np.inf).max(axis=1))
        low, high = np.where(least <= most, [least, most], [low, high])
    return Box(Range(low, high))


def bound_masses(box: Box, groups: Sequence[Cuts], k: FloatArray) -> Masses:
    """NaN for a pair whose box is empty, or is wholly removed."""
    pairs = len(box.empty)
    least, most = np.zeros((pairs, len(_COARSE))), np.ones((pairs, len(_COARSE)))
    cuts, by_cut = [group.biting(box, k) for group in groups], []
    for group in cuts:
        allowed = group.allowed(box, k)
        np.maximum.at(least, group.pair, allowed.low)
        np.minimum.at(most, group.pair, allowed.high)
        alone = [box.part_left(pair, allowed.at(row))[2] for row, pair in enumerate(group.pair)]
        by_cut.append(np.array(alone))
    left = [box.part_left(pair, Range(least[pair], most[pair])) for pair in range(pairs)]
    low, high, removed = np.where(box.empty, np.nan, np.transpose(left))
    whole = box.mass()
    return Masses(Range(*np.clip([low, high], *whole)), removed, cuts, by_cut, Range(least, most))


def corrected_masses(box: Box, groups: Sequence[Events]) -> Masses:
    """Each pair's cuts are weakened by the median of their largest error."""
    pairs = len(box.empty)
    near = [two_value_cuts(events).biting(box, np.zeros(pairs)) for events in groups]
    each = np.bincount(np.concatenate([cuts.pair for cuts in near]), minlength=pairs)
    return bound_masses(box, near, largest_of(each, 0.5))


def _bisect(past: Callable[[FloatArray], BoolArray], start: FloatArray) -> Range:
    """Brackets the point between `start` and 1 at which `past` turns true."""
    low, high = start, np.ones_like(start)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        beyond = past(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return Range(low, high)
