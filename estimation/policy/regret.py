"""The reserve whose worst shortfall, over models and within bounds, is least. Prices are a sale's.

A model with a revenue curve R has regret max R - R(r). With bounds, the payoff is

    v0 + (r - v0) S(r) + I(r),

where S is the chance of a sale and I(r) the integral from r of the chance that the second-best
value is higher. Comparing two reserves under one S, which cannot rise, and one I gives a much
tighter worst case than the upper bound at one less the lower bound at the other.

Bidding by increments D, without jumps, leaves the payoff within D of that at every reserve (Gandhi
and Quint, lemma 4.3). The two errors of a comparison need not cancel, so it can be out by 2 D.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.fit import Bounds
from estimation.numerics.search import summit
from estimation.policy.reserve import peak

_CANDIDATES = 401


@dataclass(frozen=True)
class Prospect:
    """One model's payoff and chance of a sale at rising reserves; rows are least and most."""

    method: str
    bounded: bool
    seller_value: float
    reserves: FloatArray
    payoff: FloatArray
    sold: FloatArray
    band: FloatArray | None = None
    increment: float = field(default=0.0, kw_only=True)

    @classmethod
    def bounded_by(cls, method: str, bounds: Bounds) -> "Prospect":
        known = np.isfinite([*bounds.payoff, *bounds.sale_probability]).all(axis=0)
        curves = (
            c[..., known]
            for c in (bounds.reserves, bounds.payoff, bounds.sale_probability, bounds.band)
        )
        return cls(method, True, bounds.outside_value, *curves)

    def worth(self, seller_value: float) -> "Prospect":
        """The same auction for a seller with another value."""
        payoff = self.payoff + (seller_value - self.seller_value) * (1 - self.sold)
        return replace(self, seller_value=seller_value, payoff=payoff)

    def payoff_at(self, reserves: FloatArray) -> FloatArray:
        """Beyond its last reserve a model is taken to sell nothing."""
        none = min(self.seller_value, self.payoff[0, -1])
        return np.array(
            [np.interp(reserves, self.reserves, row, right=none) for row in self.payoff]
        )

    def sold_at(self, reserves: FloatArray) -> FloatArray:
        return np.array([np.interp(reserves, self.reserves, row, right=0) for row in self.sold])

    def span(self) -> tuple[float, float]:
        """The reserves among which the best lies."""
        if self.bounded:
            low = max(self.seller_value, self.reserves[0])
            return low, max(low, self.reserves[-1])
        best = self.reserves[peak(self.payoff[0])[0]]
        return best, best

    def advantage(self, of: FloatArray, over: FloatArray) -> FloatArray:
        """The most by which each reserve in `of` (rows) can beat each in `over` (columns).

        It leaves out the increment, which is the same for all.
        """
        if not self.bounded:
            return np.asarray(self.payoff_at(of)[0][:, None] - self.payoff_at(over)[0])
        v0 = self.seller_value
        rest = self.payoff - v0 - (self.reserves - v0) * self.sold
        ours, theirs = ([np.interp(r, self.reserves, row) for row in rest] for r in (of, over))
        higher = of[:, None] >= over
        most, least = self.sold_at(of)[1][:, None], self.sold_at(over)[0]
        posted = (of[:, None] - v0) * most - (over - v0) * np.where(
            higher, np.maximum(least, most), least
        )
        steps = [np.subtract.outer(a, b) for a, b in zip(ours, theirs, strict=True)]
        return np.asarray(posted + np.where(higher, *steps))

    def regret(self, reserves: FloatArray) -> FloatArray:
        rivals = np.unique(np.linspace(*self.span(), _CANDIDATES))
        shortfall = np.maximum(self.advantage(rivals, reserves).max(axis=0), 0)
        return np.asarray(shortfall + 2 * self.increment)

    def gain(self, reserve: float) -> tuple[float, float]:
        """The least and most that `reserve` adds: to no reserve, or with bounds to one at v0."""
        chosen, base = (
            np.array([reserve]),
            np.array([self.span()[0] if self.bounded else self.reserves[0]]),
        )
        room = 2 * self.increment * (reserve > base.item())
        least, most = 0.0 - self.advantage(base, chosen), self.advantage(chosen, base)
        return least.item() - room, most.item() + room


def least_regret(prospects: Sequence[Prospect]) -> tuple[float, float]:
    """The reserve, never below the seller's value, and its worst regret."""
    reserves, regrets = least_regrets(prospects, np.array([prospects[0].seller_value]))
    return reserves.item(), regrets.item()


def least_regrets(
    prospects: Sequence[Prospect], seller_values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The same for each of several sellers."""
    spans, regrets = zip(*(_by_seller(p, seller_values) for p in prospects), strict=True)
    ends = np.maximum(np.hstack(spans), seller_values[:, None])

    def worst(reserves: FloatArray) -> FloatArray:
        return np.asarray(reduce(np.maximum, (regret(reserves) for regret in regrets)))

    grid = np.linspace(ends.min(axis=1), ends.max(axis=1), _CANDIDATES, axis=1)
    best = summit(lambda reserves: -worst(reserves), grid)
    return best, worst(best[:, None])[:, 0]


def _by_seller(
    prospect: Prospect, seller_values: FloatArray
) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]]:
    """A row for each seller: the span of its best reserve, and the regret of a row of reserves.

    That is `worth` and then `span` and `regret`. Without bounds they are taken for all sellers at
    once, which is ten times quicker for a request of 500 lots.
    """
    if prospect.bounded:
        each = [prospect.worth(value) for value in seller_values]
        spans = np.array([own.span() for own in each])
        return spans, lambda rows: np.array([p.regret(r) for p, r in zip(each, rows, strict=True)])
    more, known = seller_values[:, None] - prospect.seller_value, prospect.reserves
    payoffs = prospect.payoff[0] + more * (1 - prospect.sold[0])
    best = np.array([peak(payoff)[0] for payoff in payoffs])
    top = np.take_along_axis(payoffs, best[:, None], axis=1)
    beyond = np.minimum(seller_values[:, None], payoffs[:, -1:])

    def regret(reserves: FloatArray) -> FloatArray:
        payoff = np.interp(reserves, known, prospect.payoff[0])
        payoff += more * np.interp(reserves, known, 1 - prospect.sold[0])
        shortfall = np.maximum(top - np.where(reserves > known[-1], beyond, payoff), 0)
        return np.asarray(shortfall + 2 * prospect.increment)

    return known[best, None], regret
