"""Lots that share one schedule, and what has been found for them."""

from dataclasses import dataclass, field

from estimation.arrays import BoolArray, FloatArray
from estimation.data.scale import Scale
from estimation.model.fit import StoredFit
from estimation.notices import Notice

from .request import QuoteRules


@dataclass(frozen=True)
class Batch:
    """Lots with `count` bidders, or with the usual mix if that is 0.

    Their prices are restated for the reference lot, in a sale, and are NaN where a lot has none.
    `figures` are in the lots' own prices, and each warning has flags for the lots that get it.
    """

    stored: StoredFit
    rules: QuoteRules
    count: int
    shifts: FloatArray
    outside_values: FloatArray
    reserves: FloatArray
    values: FloatArray
    figures: dict[str, FloatArray] = field(default_factory=dict)
    warnings: list[tuple[BoolArray | bool, Notice]] = field(default_factory=list)

    @property
    def scale(self) -> Scale:
        return self.stored.fit.lots.scale

    def in_own_prices(self, prices: FloatArray) -> FloatArray:
        return self.scale.sign * self.scale.moved(prices, self.shifts) + 0.0
