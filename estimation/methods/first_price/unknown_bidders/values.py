"""From each class's distribution of recorded bids to values: the paper's equation 3.

With Q the quantile function of a class's recorded bids, q its derivative and s = F(r),

    all bids:      v(u) = Q(u) + (u + s / (1 - s)) q(u) / (n - 1),
    winning bids:  v(u) = Q(u) + (u + s^n / (1 - s^n)) q(u) n / (n - 1).

The second is the first after section 7's root, G = G_winner^(1 / count), averaged over the
binomial count; s = 0 gives the scenario without a reserve. All prices are a sale's.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.numerics.quantiles import fit_quantiles
from estimation.numerics.ranks import PERCENTILES, ironed
from estimation.policy.markup import markup

_FEWEST_POINTS, _MOST_POINTS = 20, 10_000
_REACH = 50
# The top of the support is where the quantile function's tangent at this percentile meets rank 1.
# Higher ones are blurred by the bids of neighbouring classes.
_TOP_FROM = 89
INNER = slice(4, -4)  # the 5th to the 95th of `PERCENTILES`, at which curves are shown and judged


@dataclass(frozen=True)
class BidFunction:
    """One class at `PERCENTILES` of its recorded bids. `density` is that of any one bid."""

    bids: FloatArray
    density: FloatArray
    values: FloatArray
    rearranged: float
    top: float

    def value_at(self, bids: FloatArray) -> FloatArray:
        return bids + np.interp(bids, self.bids, self.values - self.bids)

    def density_at(self, bids: FloatArray) -> FloatArray:
        return np.interp(bids, self.bids, self.density)

    def markups(self, sign: int) -> FloatArray:
        return markup(sign * self.bids, sign * self.values, sign)


@dataclass(frozen=True)
class Quantiles:
    """Q and q at `PERCENTILES`."""

    bids: FloatArray
    slope: FloatArray


class Smoother:
    """Smooths a binned distribution as much as a sample with its information would be."""

    def __init__(self, edges: FloatArray, masses: FloatArray, information: float) -> None:
        points = int(np.clip(information + 0.499, _FEWEST_POINTS, _MOST_POINTS))
        self._edges, self._ranks = edges, np.arange(1, points + 1) / (points + 1)
        self._fit = fit_quantiles(self._spread(masses))
        self.outlying = sum(self._fit.outliers) / points
        self.estimate = Quantiles(
            self._fit.curve.quantile(PERCENTILES), self._fit.curve.slope(PERCENTILES)
        )

    def redraw(self, masses: FloatArray) -> Quantiles:
        """The linear step to a draw overshoots without limit where a class gains or loses a
        stretch of bids, so the slope is held within a wide factor of the estimate's."""
        with np.errstate(over="ignore"):
            curve = self._fit.redraw(self._spread(masses), np.ones(len(self._ranks)))
            slope, centre = curve.slope(PERCENTILES), self.estimate.slope
        return Quantiles(
            curve.quantile(PERCENTILES), np.clip(slope, centre / _REACH, centre * _REACH)
        )

    def _spread(self, masses: FloatArray) -> FloatArray:
        return np.interp(self._ranks, np.cumsum(np.append(0, masses)), self._edges)


def invert(curve: Quantiles, n: float, screening: float, *, winning: bool) -> BidFunction:
    bids, slope = curve.bids, curve.slope
    unseen = screening**n if winning else screening
    below = PERCENTILES + unseen / (1 - unseen)
    raw = bids + below * slope * (n if winning else 1) / (n - 1)
    # Weights of the inverse variance stop one wild stretch from lifting all the others.
    values = np.maximum(ironed(raw[None], (slope.min() / (below * slope)) ** 2)[0], bids)
    density = 1 / slope
    if winning:
        density *= (below * (1 - unseen)) ** (1 / n - 1) * (1 - unseen) / (n * (1 - screening))
    moved = np.abs(values - raw) / (raw - bids)
    top = bids[_TOP_FROM] + (1 - PERCENTILES[_TOP_FROM]) * slope[_TOP_FROM]
    return BidFunction(bids, density, values, float(moved[INNER].mean()), float(top))


def weighted_median(markups: FloatArray, weights: FloatArray) -> float:
    """The median over classes (rows) with these weights; NaN if no markup is defined."""
    mass = np.where(np.isnan(markups), 0, weights[:, None]).ravel()
    order = np.argsort(markups.ravel())
    order = order[mass[order] > 0]
    if not len(order):
        return np.nan
    middles = np.cumsum(mass[order]) - mass[order] / 2
    return float(np.interp(mass.sum() / 2, middles, markups.ravel()[order]))
