"""Turnout that responds to the reserve (after Levin and Smith, 1994). Prices are a sale's.

The cost of entering is taken to be what an entrant expected to earn as the auctions were held.
Under a stricter reserve each of the same bidders comes with the chance p at which an entrant just
recovers that cost. One who stays away is as good as a rival of the lowest rank, so rank y becomes
1 - p + p y. That is exact for independent values and risk-neutral bidders. Otherwise each bidder
keeps its aggression, and weighs entry by its expected profit.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import Environment, Rules
from estimation.model.outcomes import outcomes, with_held
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate, midpoints

# Outcomes are smooth in p, and are interpolated between these.
SHARES: FloatArray = 1 - 0.98 * np.linspace(0, 1, 13) ** 1.5


def thinned(environment: Environment, shares: FloatArray) -> Environment:
    """Each bidder comes with one chance, or one for each row."""
    p = shares[:, None]
    markets = (
        replace(market.among(market.turnout), ranks=Drawn(1 - p + p * market.ranks.rows))
        for market in environment.markets
    )
    return replace(environment, markets=tuple(markets))


@dataclass(frozen=True)
class Turnouts:
    """Estimates with a row for each of `SHARES` and a column for each reserve.

    Gains are over the auctions as held. `excess` is an entrant's profit less the cost of entry.
    """

    gain: FloatArray
    sold: FloatArray
    excess: FloatArray

    def in_equilibrium(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By reserve: the share who come, the gain and the chance of a sale."""
        rising = np.maximum.accumulate(self.excess, axis=0).T
        shares, gain, sold = (
            interpolate(np.zeros(1), rising, curve.T)[:, 0]
            for curve in (SHARES, self.gain, self.sold)
        )
        return shares, gain, sold


def by_turnout(environment: Environment, reserves: FloatArray, rules: Rules) -> Turnouts:
    estimated = environment.with_draws(0)
    if "thinned" not in estimated.variants:
        estimated.variants["thinned"] = thinned(estimated, SHARES)
    fewer = estimated.variants["thinned"]
    return Turnouts(*_changes(estimated, fewer, SHARES, reserves, rules))


def responsive_outcomes(
    environment: Environment, reserve: float, rules: Rules
) -> tuple[Drawn, Drawn]:
    """The gain and the chance of a sale. Each draw takes one Newton step to its own turnout."""
    table = by_turnout(environment, np.array([reserve]), rules)
    share, gain, sold = table.in_equilibrium()
    *drawn, excess = (
        rows[:, 0] - rows[0, 0]
        for rows in _changes(
            environment, thinned(environment, share), share, np.array([reserve]), rules
        )
    )
    slopes = [
        np.interp(-share, -midpoints(SHARES), np.diff(curve[:, 0]) / np.diff(SHARES))
        for curve in (table.gain, table.sold, table.excess)
    ]
    moves = np.clip(share - excess / np.minimum(slopes[2], -1e-300), SHARES[-1], 1) - share
    return Drawn(gain + drawn[0] + slopes[0] * moves), Drawn(sold + drawn[1] + slopes[1] * moves)


def _changes(
    before: Environment, after: Environment, shares: FloatArray, reserves: FloatArray, rules: Rules
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The parts of `Turnouts`, where `after` is `before` thinned to `shares`."""
    held, found = with_held(before.solved, np.zeros(0), rules)[0], outcomes(after, reserves, rules)
    excess = found.bidder_surplus.rows / shares[:, None] - held.bidder_surplus.rows
    return found.payoff.rows - held.payoff.rows, found.sale_probability.rows, excess
