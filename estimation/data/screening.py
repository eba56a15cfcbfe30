"""The share of bidders whom the reserve turns away, from how many of them bid.

With a share x screened, the count of bids among n potential bidders is binomial with chance 1 - x,
and a lot sells with chance 1 - x^n. If the data hold no unsold lot, the count is truncated at one.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.errors import InputError

MOST_CLASSES = 8  # each class costs a curve and its draws
_AUCTIONS_PER_CLASS = 60  # gives a share screened within about 0.04
_MOST_SCREENED = 0.999
_FEWEST_TO_JUDGE = 50
# The share of bids within this fraction of the median's distance from the reserve is at most
# about the same fraction, unless their density is infinite there.
_NEAR = 0.02


@dataclass(frozen=True)
class Screening:
    """An entry for each auction: its reserve (NaN for none), class of like reserves and turnout."""

    reserves: FloatArray
    classes: IntArray
    n_bidders: IntArray
    turnout: FloatArray
    winners_only: bool
    binds: bool
    knows_rivals: bool = True

    @property
    def truncated(self) -> bool:
        return bool(self.turnout.all())

    @property
    def labels(self) -> IntArray:
        """The same for auctions with one class of reserves, and one number of bidders if known."""
        return self.knows_rivals * self.n_bidders * (MOST_CLASSES + 1) + self.classes

    def share(self, among: BoolArray) -> tuple[float, FloatArray]:
        """The share screened in these auctions, and each auction's influence on it."""
        influence = np.zeros(len(among))
        if not self.binds or np.isnan(self.reserves[among]).all():
            return 0.0, influence
        n, turnout = self.n_bidders[among], self.turnout[among]
        counts, place, times = np.unique(n, return_inverse=True, return_counts=True)
        truncated = self.truncated

        def expected(x: float) -> FloatArray:
            sold = 1 - x**counts
            return sold if self.winners_only else counts * (1 - x) / (sold if truncated else 1)

        def surplus(x: float) -> float:
            return float(times @ expected(x) - turnout.sum())

        if surplus(0.0) <= 0:
            return 0.0, influence
        if surplus(_MOST_SCREENED) >= 0:
            raise InputError(
                "too_few_bids",
                "Almost no auction has competing bids, so the share of bidders that the reserve "
                "turns away cannot be estimated. Check `n_bidders` and `reserve`, or include the "
                "unsold lots as rows without a bid.",
            )
        share = float(scipy.optimize.brentq(surplus, 0, _MOST_SCREENED, xtol=1e-14))
        slope = (surplus(share * (1 + 1e-5)) - surplus(share)) / (share * 1e-5)
        influence[among] = (turnout - expected(share)[place]) / slope
        return share, influence


class Exclusion:
    """F(r), the share of bidders that a reserve keeps out."""

    def __init__(self, lots: Homogenised) -> None:
        self.share, self._influence = screen(lots).share(np.ones(lots.sample.auctions, dtype=bool))

    def __call__(self, weights: FloatArray) -> FloatArray:
        """The share under weights on auctions, one vector or a row per draw."""
        return np.clip(self.share + (weights - 1) @ self._influence, 0, _MOST_SCREENED)


def reserve_binds(sample: Sample) -> bool:
    """Whether some bidder stayed out of an auction with a reserve."""
    if not sample.has_reserve:
        return False
    full = 1 if sample.description.observed == "winning_bid" else sample.n_bidders[sample.starts]
    return bool(np.any((sample.turnout < full) & ~np.isnan(sample.reserve[sample.starts])))


def reserves_vary(lots: Homogenised) -> bool:
    """Whether the reserves for the reference lot differ by over a tenth of the bids' spread."""
    if not lots.sample.has_reserve:
        return False
    reserves, bids = lots.to_reference(lots.sample.reserve), lots.bids()
    spread = np.ptp(np.nanquantile(bids, [0.1, 0.9]))
    filled = np.where(np.isnan(reserves), np.nanmin(bids) - spread, reserves)
    return bool(np.ptp(np.quantile(filled, [0.1, 0.9])) > spread / 10)


def crowds_reserve(lots: Homogenised) -> bool:
    """A reserve that keeps bidders out makes the lowest bids crowd just above it.

    A bidder who is alone may bid the reserve whatever its value, and is not counted.
    """
    if not lots.sample.has_reserve:
        return False
    room = lots.bids() - lots.to_reference(lots.sample.reserve)
    room = room[~np.isnan(room) & (lots.sample.n_bidders != 1)]
    if len(room) < _FEWEST_TO_JUDGE:
        return False
    return bool(np.mean(room <= _NEAR * np.median(room)) > _NEAR + 3 * np.sqrt(_NEAR / len(room)))


def screen(lots: Homogenised, *, knows_rivals: bool = True, most: int = MOST_CLASSES) -> Screening:
    """Bidders who are unsure of their rivals may be alone, so any reserve moves their bids.

    Reserves fall into at most `most` classes, or three if they take only three values.
    """
    sample = lots.sample
    reserves = lots.reserves()
    binds = reserve_binds(sample)
    matters = binds or (not knows_rivals and reserves_vary(lots))
    return Screening(
        reserves=reserves,
        classes=_classes(reserves, most) if matters else np.zeros(len(reserves), dtype=np.intp),
        n_bidders=sample.n_bidders[sample.starts],
        turnout=sample.turnout,
        winners_only=sample.description.observed == "winning_bid",
        binds=binds,
        knows_rivals=knows_rivals,
    )


def _classes(reserves: FloatArray, most: int) -> IntArray:
    """A class for each reserve if they are few, else for each range; 0 is for no reserve."""
    known = np.sort(reserves[~np.isnan(reserves)])
    most = int(np.clip(len(known) // _AUCTIONS_PER_CLASS, 1, most))
    starts = np.unique(known)
    if len(starts) > max(most, 3):
        starts = np.unique(known[np.arange(most) * len(known) // most])
    return np.where(np.isnan(reserves), 0, np.searchsorted(starts, reserves, side="right"))
