"""A pair of curves with the truth between them."""

from typing import NamedTuple

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray


class Range(NamedTuple):
    """NaN where it was not computed. `low` exceeds `high` only where the model is refuted."""

    low: FloatArray
    high: FloatArray

    def at(self, places: BoolArray | IntArray | int) -> "Range":
        return Range(self.low[places], self.high[places])

    def crossed(self) -> bool:
        return bool(np.any(self.low > self.high))

    def plus(self, amount: FloatArray | float) -> "Range":
        return Range(self.low + amount, self.high + amount)

    def weighted(self, weights: FloatArray) -> "Range":
        """Of a sum of the rows with these weights, which may be negative."""
        plus, minus = np.maximum(weights, 0), np.minimum(weights, 0)
        return Range(plus @ self.low + minus @ self.high, plus @ self.high + minus @ self.low)

    def complement(self) -> "Range":
        return Range(1 - self.high, 1 - self.low)

    def as_price(self, sign: int) -> "Range":
        """A sale's prices in the user's terms."""
        return self if sign > 0 else Range(-self.high, -self.low)

    def as_cdf(self, sign: int) -> "Range":
        """A sale's distribution function in the user's terms."""
        return self if sign > 0 else self.complement()

    def around(self, inner: "Range") -> "Range":
        return Range(np.minimum(self.low, inner.low), np.maximum(self.high, inner.high))

    def columns(self, name: str) -> dict[str, FloatArray]:
        return {f"{name}_low": self.low, f"{name}_high": self.high}
