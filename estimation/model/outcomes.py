"""What auctions yield under a reserve price. Prices are a sale's.

Let a reserve r = v(x) exclude the ranks below x, and let W and S be the distributions of the
winner's and the runner-up's ranks. The first-order condition is linear in the bid, so the reserve
raises the bid at rank u from Q(u) by (r - Q(x)) L(x, u), where -log L is the hazard's integral
from x to u. With M(x) the integral of L(x, u) dW(u), and all integrals from x to 1,

    payment = r (1 - W(x)) + integral of (1 - W - M) dv,    surplus = integral of M dv.

That assumes equilibrium bids. Where a method estimates bids apart from values, the payment is the
integral of Q dW plus (r - Q(x)) M(x), which is the same in equilibrium and less exposed to the tail
of values. In a second-price auction, S - W takes the place of M.

Under a shock to the lot, x differs from lot to lot, and the outcomes are averaged over it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from estimation.arrays import FloatArray
from estimation.model.environment import AuctionFormat, Environment, Rules
from estimation.model.market import Market
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import (
    discounted_sums,
    interpolate_several,
    midpoints,
    sums_above,
)
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS, TRUSTED_RANK
from estimation.numerics.shapes import NODES, coarse_nodes

# Bids hardly show a shock's far tail, so a draw can send it to prices that no lot ever had, which
# would swamp every mean. A draw may pass the estimate's ends by so many interquartile ranges.
_TAIL_REACH = 1.5
_POINTS_AT_ONCE = 50_000  # of draws by shocks by reserves, which then fit in the processor's cache


@dataclass(frozen=True)
class Outcomes:
    """Means per auction, with a column for each reserve. Surplus is that of all bidders."""

    payoff: Drawn
    sale_probability: Drawn
    bidder_surplus: Drawn


def outcomes(environment: Environment, reserves: FloatArray, rules: Rules) -> Outcomes:
    """A reserve of minus infinity is the loosest that the data can assess.

    Under a heavy tail, surplus counts no value above the trusted rank.
    """
    return _averaged(environment, [reserves] * len(environment.markets), rules)


def with_held(
    environment: Environment, reserves: FloatArray, rules: Rules
) -> tuple[Outcomes, Outcomes]:
    """The outcomes under the reserves that were in force, in one column, and under these."""
    held = [np.full(1, -np.inf) if m.reserves is None else m.reserves for m in environment.markets]
    found = _averaged(environment, [np.append(own, reserves) for own in held], rules)
    parts = [np.split(curve.rows, [len(held[0])], axis=1) for curve in vars(found).values()]
    as_held = Outcomes(*(Drawn(old.mean(axis=1, keepdims=True)) for old, _ in parts))
    return as_held, Outcomes(*(Drawn(new) for _, new in parts))


def payoff_as_held(environment: Environment, rules: Rules) -> Drawn:
    return Drawn(with_held(environment, np.zeros(0), rules)[0].payoff.rows[:, 0])


def _averaged(environment: Environment, reserves: list[FloatArray], rules: Rules) -> Outcomes:
    paid, sold, surplus = np.asarray(
        sum(
            market.drawn_share * _in_market(market, own, rules, environment)
            for market, own in zip(environment.markets, reserves, strict=True)
        )
    )
    return Outcomes(Drawn(paid + rules.outside_value * (1 - sold)), Drawn(sold), Drawn(surplus))


def _in_market(
    market: Market, reserves: FloatArray, rules: Rules, environment: Environment
) -> FloatArray:
    """The payment, the chance of a sale and the surplus, by draw and reserve."""
    key, scale = (rules.format, environment.heavy_tail), environment.scale
    if key not in market.priced:
        market.priced[key] = _by_cutoff(market, *key)
    tables = market.priced[key]

    def at(cutoffs: FloatArray, rows: slice) -> FloatArray:
        knots = tables[0, rows]
        found = interpolate_several(cutoffs, knots, tables[1:, rows])
        found[1] = 1 - market.turnout.winner(found[1])
        found[0] += np.maximum(cutoffs, knots[:, :1]) * found[1]
        return found

    if market.shocks is None:
        return at(reserves, slice(None))
    low, middle, high = np.interp([0.25, 0.5, 0.75], RANKS, market.values.estimate)
    lower, upper = np.interp([0.25, 0.75], NODES, market.shocks.estimate)
    unit = abs(middle) if scale.multiplicative else 1
    stride, masses = coarse_nodes((upper - lower) * unit, high - low)
    reach = _TAIL_REACH * (upper - lower + (high - low) / (unit or 1))
    held_in = market.shocks.rows.clip(*market.shocks.estimate[[0, -1]] + [-reach, reach])
    every, parts = np.broadcast_to(held_in, (len(tables[0]), len(NODES))), []
    at_once = max(_POINTS_AT_ONCE // (len(masses) * reserves.shape[-1]), 1)
    for first in range(0, len(every), at_once):
        rows = slice(first, first + at_once)
        shocks = every[rows, ::stride, None]
        cutoffs = scale.moved(np.atleast_2d(reserves)[:, None], -shocks)
        found = at(cutoffs.reshape(len(shocks), -1), rows).reshape(3, *cutoffs.shape)
        if scale.multiplicative:
            found[::2] = scale.moved(found[::2], shocks)
        else:
            found[0] += shocks * found[1]
        parts.append(masses @ found)
    return np.concatenate(parts, axis=1)


def _by_cutoff(market: Market, form: AuctionFormat, heavy_tail: bool) -> FloatArray:
    """Rising reserves, and at each: the payment's integral, the rank y and the surplus.

    The reserves are the values, led by the lowest bid. A bidder who may be alone bids the reserve
    however low its value, so a reserve between those two still moves the price.
    """
    values, ranks, room = market.values.rows, market.ranks.rows, market.least_margin
    winner, steps = market.turnout.winner(ranks), np.diff(values)
    if form == "first_price":
        rent = _reach(market)
    else:
        rent = (
            market.runner_up.rows if market.runner_up else market.turnout.runner_up(ranks)
        ) - winner
    if form == "first_price" and market.observed_bids:
        bids = market.observed_bids.rows
        unpaid = (values - bids) * rent - values * (1 - winner)
        premium = midpoints(bids) * np.diff(winner) - np.diff(unpaid)
    else:
        premium = midpoints(1 - winner - rent) * steps
    counted = ~(heavy_tail & (MIDDLE_RANKS > TRUSTED_RANK))
    tables = np.zeros((4, max(len(premium), len(room)), len(RANKS) + 1))
    tables[0, :, :1], tables[0, :, 1:] = values[:, :1] - room, values
    tables[2, :, :1], tables[2, :, 1:] = ranks[:, :1], ranks
    tables[1, :, :1], tables[1, :, 1:-1] = room * (1 - winner - rent)[:, :1], premium
    tables[3, :, :1], tables[3, :, 1:-1] = room * rent[:, :1], midpoints(rent) * counted * steps
    tables[1::2] = sums_above(tables[1::2, :, :-1])
    return tables


def _reach(market: Market) -> FloatArray:
    """M at each rank. Across a cell log W is taken to be linear in the hazard's integral."""
    logs, hazard = market.turnout.log_winner(market.ranks.rows), market.hazard
    growth = np.diff(logs)
    largest = np.exp(np.maximum(logs[:, :-1], logs[:, 1:] - hazard))
    pieces = growth * largest * exprel(-np.abs(growth - hazard))
    return discounted_sums(pieces[:, ::-1], np.exp(-hazard)[:, ::-1])[:, ::-1]
