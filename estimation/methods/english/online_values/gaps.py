"""The distribution of values from the gaps between an auction's ranked bids. Prices are a sale's.

If two bidders are known to have values above x, the lesser exceeds y with chance

    ((1 - F(y)) / (1 - F(x)))^2,

however many others there were. So a gap from one losing bid to the next is a spell with twice the
hazard of F, and the cumulative hazard H = -log(1 - F) is a sum, over the bids that end such spells,
of one over the number of bidders then at risk. A reading says which gaps count:

    third     the gap from the third-best bid to the second-best, if both are values (Song's);
    arrivals  every gap, if bidders come in turn and bid their values unless the price has passed
              them. The next price is then the lesser of the leader's value and a newcomer's.

If the price passed the third-best bidder, the last gap is too long, and `third` gives values that
are too high. If losers bid more freely than `arrivals` allows, there are too many gaps, and it
gives values that are too low.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.rank_regression import Spells, rank_regression
from estimation.methods.english.auctions import Auctions
from estimation.methods.english.grid import distinct
from estimation.numerics.ranks import fine_in_tails

Reading = Literal["third", "arrivals"]

FEWEST_AT_RISK = 10  # gaps; one bid then moves the CDF by at most a twentieth
# H is joined smoothly between this power of the number of gaps, the rate that suits its slope
# somewhat undersmoothed. Raw steps would put the best reserve wherever they happen to peak.
_KNOTS = 0.4


@dataclass(frozen=True)
class Gaps:
    """An entry for each losing bid that counts. The lowest gap starts at the opening price.

    One of the two bidders is at risk from `start`, and the other from `late`.
    """

    auctions: Auctions
    reading: Reading
    auction: IntArray
    start: FloatArray
    late: FloatArray
    end: FloatArray

    def with_own_slopes(self) -> "Gaps":
        """Least squares on prices would confound a lot's worth with the bidders that it draws."""
        lots = self.auctions.lots
        if not lots.coefficients.any():
            return self
        start, end = lots.levels(self.start), lots.levels(self.end)
        kept = end > start
        auction = self.auction[kept]
        spells = Spells(auction, 0 * auction, start[kept], end[kept], kept[kept])
        return replace(self, auctions=replace(self.auctions, lots=rank_regression(lots, spells)))

    @cached_property
    def knots(self) -> FloatArray:
        """Rising values, from the first at which enough gaps are open to the last bid."""
        start, _, end = np.sort(self._at_reference(None), axis=1)
        levels = np.maximum(start, end[0] - 1e4 * self.auctions.tolerance)
        spanning = np.searchsorted(start, levels, "right") - np.searchsorted(end, levels, "right")
        lowest = levels[np.argmax(spanning >= min(FEWEST_AT_RISK, spanning.max()))]
        above = end[end > lowest]
        shares = fine_in_tails(1 + round(len(above) ** _KNOTS))
        return distinct(np.quantile(np.append(lowest, above), shares), self.auctions.tolerance)

    def hazard(self, values: FloatArray, weights: FloatArray | None) -> FloatArray:
        """H, counted from the first knot and held level beyond the last. Tied bids count half."""
        each = np.ones(len(self.end)) if weights is None else weights[self.auction]
        start, late, end = self._at_reference(weights)
        edges, tolerance = np.concatenate([start, late, end]), self.auctions.tolerance
        order = np.argsort(edges, kind="stable")
        open_below = np.append(0, np.cumsum(np.concatenate([each, each, -2 * each])[order]))
        sides = (np.searchsorted(edges[order], end + way * tolerance) for way in (-1, 1))
        at_risk = sum(open_below[side] for side in sides) / 2 + np.minimum(each, 1)
        steps = each / np.maximum(at_risk, 1)
        places = [np.searchsorted(self.knots + way * tolerance, end) for way in (-1, 1)]
        binned = np.bincount(np.concatenate(places), np.tile(steps / 2, 2), len(self.knots) + 1)
        heights = np.cumsum(binned)[:-1]
        curve = scipy.interpolate.PchipInterpolator(self.knots, heights - heights[0])
        return np.asarray(curve(np.clip(values, self.knots[0], self.knots[-1])))

    def _at_reference(self, weights: FloatArray | None) -> FloatArray:
        prices = np.array([self.start, self.late, self.end])
        return self.auctions.at_reference(prices, self.auction, weights)


def read_gaps(auctions: Auctions, reading: Reading, among: BoolArray) -> Gaps:
    """`among` flags the auctions whose gaps count."""
    sample = auctions.sample
    bids, auction = auctions.sign * sample.bid, sample.auction
    rank, opening = sample.best[auction] - np.arange(len(bids)) + 1, auctions.opening[auction]
    placed = bids >= opening
    follows = rank < np.bincount(auction, placed)[auction]
    start = np.where(follows, np.roll(bids, 1), opening)
    # A newcomer must beat the price by an increment, and the leader need not.
    late = start + auctions.increment * follows * (reading == "arrivals")
    kept = placed & among[auction] & ((rank == 2) if reading == "third" else (rank >= 2))
    prices = np.array([start, np.minimum(late, bids), bids])[:, kept]
    return Gaps(auctions, reading, auction[kept], *prices).with_own_slopes()
