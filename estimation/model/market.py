"""Auctions with one kind of competition, among bidders who are alike. Prices are a sale's.

With Q the quantile function of bids, and h the best rival's hazard as a bidder weighs it, every
symmetric first-price model has the first-order condition

    (1)  v(u) = Q(u) + Q'(u) / h(u).

Risk-neutral bidders with independent values and correct beliefs have h = A' / A (see `Turnout`),
which is (n - 1) / u if they know n. Other models multiply that by an aggression k: 1 / (1 - g)
under constant relative risk aversion g, u B' / B under beliefs B, and under affiliation whatever
gives the fitted hazard.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from estimation.arrays import FloatArray
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import discounted_sums, interpolate
from estimation.numerics.ranks import RANKS


def averse(risk_aversion: float) -> Drawn:
    """The aggression under constant relative risk aversion."""
    return Drawn(np.full((1, 1), 1 / (1 - risk_aversion)))


def equilibrium_bids(
    values: FloatArray, hazard: FloatArray, least_margin: FloatArray
) -> FloatArray:
    """Equation 1 solved upwards from the lowest bid. `hazard` is h's integral between ranks.

    With H the integral of h, the margin m = v - Q obeys dm = dv - m dH. Each step is exact if v is
    linear in H across it.
    """
    margins = discounted_sums(np.diff(values) * exprel(-hazard), np.exp(-hazard))
    if least_margin.any():
        fading = np.exp(-np.cumsum(np.insert(hazard, 0, 0, axis=1), axis=1))
        margins = margins + least_margin * fading
    return values - margins


def bids_under(reserves: FloatArray, bids: FloatArray, hazard: FloatArray) -> FloatArray:
    """Q(u) + (r - Q(x)) exp(H(x) - H(u)), which solves equation 1 from a bid of r at rank x.

    `bids` is Q and `hazard` is H. Their last axis runs over ranks from x, where v(x) = r.
    """
    lift = (reserves - bids[..., :1]) * np.exp(hazard[..., :1] - hazard)
    return np.maximum.accumulate(bids + lift, axis=-1)


_ALL_RANKS, _NEUTRAL, _EXACT = Drawn(RANKS[None]), averse(0), Drawn(np.ones(1))


@dataclass(frozen=True)
class Market:
    """Curves are for the reference lot and the average shock, at `RANKS` among those who bid.

    A curve without draws is known exactly.
    """

    turnout: Turnout
    share: float  # of all auctions
    values: Drawn
    observed_bids: Drawn | None = None  # without them, bids are the equilibrium's
    lowest_bid: Drawn | None = None  # where that starts below the lowest value
    # The ranks y for which no bidder does better with chance `turnout.winner(y)`. With independent
    # values they are ranks among all potential bidders, including those whom a reserve keeps out.
    ranks: Drawn = _ALL_RANKS
    aggression: Drawn = _NEUTRAL  # k between neighbouring ranks
    runner_up: Drawn | None = None  # the distribution of its rank, where values are affiliated
    shocks: Drawn | None = None  # levels, at `shapes.NODES`, of a shock that all bidders see
    # Reserves in force, equally often, where the curves are those of auctions without any.
    reserves: FloatArray | None = None
    # Factors on `share` where that is an estimate: 1, and then one for each draw.
    share_errors: Drawn = _EXACT

    @classmethod
    def affiliated(
        cls,
        n_bidders: int,
        share: float,
        *,
        values: FloatArray,
        bids: FloatArray,
        hazard: FloatArray,
        winner: FloatArray,
        runner_up: FloatArray,
    ) -> "Market":
        """From the hazard's integrals, and the distributions of the two best bidders' ranks."""
        turnout = Turnout.of(n_bidders)
        # A trace of independence keeps these ranks rising where no winner is seen.
        ranks = (1 - 1e-9) * np.minimum(winner, 1) ** (1 / n_bidders) + 1e-9 * RANKS
        aggression = hazard / np.maximum(np.diff(turnout.log_chance(ranks)), 1e-300)
        return cls(
            turnout,
            share,
            Drawn(values),
            Drawn(bids),
            ranks=Drawn(ranks),
            aggression=Drawn(aggression),
            runner_up=Drawn(runner_up),
        )

    @property
    def drawn_share(self) -> FloatArray:
        """`share`, and then any draws of it, as a column."""
        return self.share * self.share_errors.rows[:, None]

    @property
    def bidders(self) -> float:
        """The market's weight among all bidders."""
        return self.share * self.turnout.mean

    @cached_property
    def hazard(self) -> FloatArray:
        """The integral of h between neighbouring ranks."""
        return self.aggression.rows * np.diff(self.turnout.log_chance(self.ranks.rows))

    @cached_property
    def priced(self) -> dict[object, FloatArray]:
        """The tables that `outcomes` has worked out, which serve any reserve."""
        return {}

    @cached_property
    def bids(self) -> Drawn:
        """The equilibrium's, unless they were observed."""
        return self.observed_bids or Drawn(
            equilibrium_bids(self.values.rows, self.hazard, self.least_margin)
        )

    @property
    def least_margin(self) -> FloatArray:
        """That of the lowest value, which is positive only if such a bidder may be alone."""
        lowest = self.observed_bids or self.lowest_bid or self.values
        return np.maximum(self.values.rows[:, :1] - lowest.rows[:, :1], 0)

    def above(self, reserve: FloatArray, at: FloatArray = RANKS) -> "Market":
        """Independent values under a reserve, one or one for each row, that keeps bidders out."""
        floor = np.maximum(np.reshape(reserve, (-1, 1)), self.values.rows[:, :1])
        excluded = interpolate(floor, self.values.rows, RANKS)
        ranks = excluded + (1 - excluded) * at
        values = Drawn(interpolate(ranks, RANKS, self.values.rows))
        return replace(self, ranks=Drawn(ranks), values=values)

    def among(self, turnout: Turnout) -> "Market":
        """The same bidders, in the equilibrium of this competition."""
        lowest = Drawn(self.values.rows[:, :1] - self.least_margin)
        return replace(self, turnout=turnout, observed_bids=None, lowest_bid=lowest)

    def reread(self, factor: float) -> "Market":
        """The same bids, from bidders who are `factor` times as aggressive."""
        values = self.bids.rows + (self.values.rows - self.bids.rows) / factor
        market = replace(
            self, observed_bids=self.bids, aggression=Drawn(factor * self.aggression.rows)
        )
        if self.reserves is not None and len(self.reserves) == 1 and self.shocks is None:
            # The bids to keep are those that were seen, under the reserve in force.
            excluded = interpolate(self.reserves, self.values.rows, RANKS)
            seen = self.above(self.reserves).bids.rows
            seen = interpolate((RANKS - excluded) / np.maximum(1 - excluded, 1e-9), RANKS, seen)
            values = np.where(excluded <= RANKS, seen + (self.values.rows - seen) / factor, values)
            market = market.among(self.turnout)
        return replace(market, values=Drawn(np.maximum.accumulate(values, axis=1)))

    def with_draws(self, count: int) -> "Market":
        """At most so many of them."""
        curves = {
            item.name: Drawn(curve.rows[: count + 1])
            for item in fields(self)
            if isinstance(curve := getattr(self, item.name), Drawn) and len(curve.rows) > count + 1
        }
        return replace(self, **curves) if curves else self  # type: ignore[arg-type]
