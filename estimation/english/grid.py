"""The values at which curves are computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.english.auctions import Auctions

_QUANTILES = 81
_EVEN = 61
_BELOW = 20
_TAIL = np.array([1, 2, 3, 4, 6, 9, 14, 22, 35, 60, 100, 200, 400])
_RARELY_REACHED = 0.005
_FEWEST_REACHING = 3


@dataclass(frozen=True)
class Grid:
    """Rising values of the reference lot, as a sale's.

    `shown` marks those that tables of distributions list. `reserves` marks those that enough
    auctions reached for a reserve there to be judged, which keeps a stray bid from being chosen.
    """

    values: FloatArray
    shown: BoolArray
    reserves: BoolArray


def value_grid(
    auctions: Auctions, *, at: Sequence[float] = (), seller_value: float | None = None
) -> Grid:
    """Quantiles of bids and prices, even steps between, and steps down to the seller's value."""
    floors, ceilings = auctions.observed(floor=True), auctions.observed([2], floor=False)
    lowest = min(floors[0], ceilings[0])
    rare = max(_FEWEST_REACHING, int(_RARELY_REACHED * len(ceilings)))
    reached = ceilings[-min(rare, len(ceilings))]
    shares = np.linspace(0, 1, _QUANTILES)
    tail = _TAIL[len(ceilings) >= 10 * _TAIL]
    parts = [
        quantiles(floors, shares),
        quantiles(ceilings, shares),
        ceilings[tail - 1],
        ceilings[-tail],
        np.linspace(quantiles(floors, np.array([_RARELY_REACHED]))[0], reached, _EVEN),
    ]
    fixed = list(at)
    if seller_value is not None:
        fixed.append(seller_value)
        just_below = lowest - 1e4 * auctions.tolerance
        if seller_value < just_below:
            parts.append(np.linspace(seller_value, just_below, _BELOW))
        reached = max(reached, seller_value)
    values = distinct(np.concatenate(parts), auctions.tolerance, keeping=fixed)
    shown = (values >= lowest - auctions.tolerance) | np.isin(values, at)
    return Grid(values, shown, values <= reached + auctions.tolerance)


def quantiles(ordered: FloatArray, shares: FloatArray) -> FloatArray:
    return np.asarray(ordered[np.round(shares * (len(ordered) - 1)).astype(int)])


def distinct(values: FloatArray, tolerance: float, keeping: Sequence[float] = ()) -> FloatArray:
    """Sorted, with one of each run of equal values, and with `keeping` exactly as given."""
    values = np.sort(values)
    values = values[np.diff(values, prepend=-np.inf) > tolerance]
    apart = (np.abs(values[:, None] - np.array(keeping)) > tolerance).all(axis=1)
    return np.union1d(values[apart], keeping)
