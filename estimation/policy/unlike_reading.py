"""A `Reading` of the bids in which bidders are of several types. Prices are a sale's.

Turnout responds as in `model.entry`: every bidder comes with one chance, at which entrants together
earn what they did as the auctions were held. Here those who come see who else did.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.entry import SHARES, Turnouts
from estimation.model.environment import Rules
from estimation.model.unlike.bidding import UnlikeBidding
from estimation.model.unlike.schedule import NO_RESERVE, Schedule, shock_nodes
from estimation.model.unlike.totals import SOLD, SURPLUS
from estimation.numerics.drawn import Drawn
from estimation.policy.readings import prospect_at, prospect_reserves
from estimation.policy.regret import Prospect
from estimation.policy.reserve import Search
from estimation.policy.unlike import search_unlike


@dataclass(frozen=True)
class UnlikeReading:
    """For responsive turnout or a break-even loss, the schedule must be `thinned`."""

    schedule: Schedule
    responsive: bool = False

    @property
    def rules(self) -> Rules:
        return self.schedule.rules

    @cached_property
    def search(self) -> Search:
        return search_unlike(self.schedule, draws=False)

    @cached_property
    def bidding(self) -> UnlikeBidding:
        return UnlikeBidding(self.schedule)

    @property
    def loosest(self) -> float:
        """The reserve below which only a lone bidder feels one."""
        bidders = self.schedule.bidders
        lowest = bidders.scale.moved(self.schedule.knots[:1], shock_nodes(bidders)[0][0, 0])
        return min(lowest.item(), float(self.search.reserves[0]))

    def prospect(self, name: str, fineness: int = 1) -> Prospect:
        reserves = prospect_reserves(self.search, self.loosest, self.responsive, fineness)
        gain, sold = self._gains(reserves, draws=False)
        return prospect_at(
            name, self.search, reserves, self.search.held.estimate + gain[0], sold[0]
        )

    def at(self, reserve: float) -> tuple[Drawn, Drawn]:
        """The gain over the auctions as held, and the chance of a sale."""
        gain, sold = self._gains(np.array([reserve]), draws=True)
        return self.schedule.bidders.drawn(gain[:, 0]), self.schedule.bidders.drawn(sold[:, 0])

    def break_even_loss(self, reserve: float, baseline: float = -np.inf) -> float:
        """The share of bidders whose loss would erase the gain over `baseline`."""
        found = self.schedule.means(np.array([baseline, reserve]), SHARES, draws=False)
        payoff = self.schedule.payoff(found)[0]
        return float(np.interp(0, np.maximum.accumulate(payoff[0, 0] - payoff[:, 1]), 1 - SHARES))

    def _gains(self, reserves: FloatArray, *, draws: bool) -> tuple[FloatArray, FloatArray]:
        """And the chances of a sale, by row of the bidders and reserve."""
        shares = SHARES if self.responsive else SHARES[:1]
        found = self.schedule.means(np.append(NO_RESERVE, reserves), shares, draws=draws)
        curves = self.schedule.payoff(found), found[..., SURPLUS] / shares[:, None]
        gain, excess = (curve[..., 1:] - curve[:, :1, :1] for curve in curves)
        rows = zip(gain, found[:, :, 1:, SOLD], excess, strict=True)
        if not self.responsive:
            return gain[:, 0], found[:, 0, 1:, SOLD]
        _, gain, sold = np.stack([Turnouts(*each).in_equilibrium() for each in rows], axis=1)
        return gain, sold
