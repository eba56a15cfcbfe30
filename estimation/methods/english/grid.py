"""The values at which curves are computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.notices import Notice
from estimation.numerics.outliers import fences
from estimation.prose import amount

from .auctions import Auctions

# Grid sizes. About 200 values keep the integrals' error below their sampling error.
_QUANTILES = 81
_EVEN = 61
_BELOW = 20
_TAIL = np.array([1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100, 200, 400])
_RARELY_REACHED = 0.005  # a reserve is judged only if this share of prices, or three, reach it
_FEWEST_REACHING = 3


@dataclass(frozen=True)
class Grid:
    """Rising values of the reference lot, as a sale's.

    `shown` marks those that tables of distributions list. `reserves` marks those that enough
    auctions reached for a reserve there to be judged. Integrals stop at `top`, the best price
    that is not an outlier.
    """

    values: FloatArray
    shown: BoolArray
    reserves: BoolArray
    top: float
    notices: list[Notice]

    def integral_above(self, heights: FloatArray) -> FloatArray:
        """From each value to `top`."""
        areas = np.zeros(len(heights))
        pieces = self._half_steps * (heights[1:] + heights[:-1])
        pieces[::-1].cumsum(out=areas[-2::-1])
        return areas

    @cached_property
    def _half_steps(self) -> FloatArray:
        return np.diff(np.minimum(self.values, self.top)) / 2

    def place(self, value: float) -> int:
        return int(np.searchsorted(self.values, value))


def value_grid(
    auctions: Auctions, *, at: Sequence[float] = (), seller_value: float | None = None
) -> Grid:
    """Quantiles of bids and prices, even steps between, and steps down to the seller's value."""
    floors, ceilings = auctions.observed(floor=True), auctions.observed([2], floor=False)
    prices = auctions.observed([1], floor=False) if auctions.sealed else ceilings
    ordinary = prices[prices <= fences(prices)[1]]
    top = float(ordinary[-1])
    lowest = min(
        floors[floors >= fences(floors)[0]][0], ceilings[ceilings >= fences(ceilings)[0]][0]
    )
    rare = max(_FEWEST_REACHING, int(_RARELY_REACHED * len(prices)))
    reached = min(top, prices[-min(rare, len(prices))])
    shares, tail = np.linspace(0, 1, _QUANTILES), _TAIL[len(ordinary) >= 10 * _TAIL]
    steps = np.linspace(quantiles(floors, np.array([_RARELY_REACHED]))[0], reached, _EVEN)
    parts = [quantiles(floors, shares), quantiles(ceilings, shares), steps]
    values = np.clip(np.concatenate([*parts, ordinary[tail - 1], ordinary[-tail]]), lowest, top)

    fixed = list(at)
    if seller_value is not None:
        fixed.append(seller_value)
        reached = max(reached, seller_value)
        just_below = lowest - 1e4 * auctions.tolerance
        if seller_value < just_below:
            values = np.append(values, np.linspace(seller_value, just_below, _BELOW))
    values, slack = distinct(values, auctions.tolerance, keeping=fixed), auctions.tolerance
    shown = ((values >= lowest - slack) & (values <= top + slack)) | np.isin(values, at)
    notices = outlying_prices(len(prices) - len(ordinary), auctions.sign * top)
    return Grid(values, shown, values <= reached + slack, top, notices)


def quantiles(ordered: FloatArray, shares: FloatArray) -> FloatArray:
    return np.asarray(ordered[np.round(shares * (len(ordered) - 1)).astype(int)])


def distinct(values: FloatArray, tolerance: float, keeping: Sequence[float] = ()) -> FloatArray:
    """Sorted, with one of each run of equal values, and with `keeping` exactly as given."""
    values = np.sort(values)
    values = values[np.diff(values, prepend=-np.inf) > tolerance]
    apart = (np.abs(values[:, None] - np.array(keeping)) > tolerance).all(axis=1)
    return np.union1d(values[apart], keeping)


def outlying_prices(count: int, top: float) -> list[Notice]:
    message = (
        f"{count:,} {'price lies' if count == 1 else 'prices lie'} far beyond all others. Curves "
        f"stop at {amount(top)}, and expected amounts count such a price as that. Check the "
        "units of those bids, or add `covariates` if the lots differ."
    )
    return [Notice(code="outlying_prices", message=message, count=count)] if count else []
