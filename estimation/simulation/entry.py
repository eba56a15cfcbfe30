"""First-price auctions whose bidders choose to come, or do not know how many others will.

Values are private and independent given any shock, and bidders are risk neutral and bid in exact
equilibrium. Procurement is the mirror image of a sale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from scipy import optimize
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.layout import bidder_rows, with_reserve

_RANKS = expit(np.linspace(-16, 16, 2001))


@dataclass(frozen=True)
class Contest:
    """Rising values on a mesh, as a sale's, and the reserve."""

    sign: int
    mesh: FloatArray
    reserve: float

    @classmethod
    def of(cls, values: str | Distribution, side: Side, reserve: float | None) -> "Contest":
        sign = 1 if side == "sale" else -1
        mesh = sign * as_distribution(values).ppf(_RANKS[::sign])
        return cls(sign, mesh, mesh[0] if reserve is None else sign * reserve)

    def rents(self, chance: FloatArray) -> FloatArray:
        """Each value's expected profit: the integral of the chance of winning from the reserve."""
        below = chance[0] * max(self.mesh[0] - self.reserve, 0)
        return np.asarray(
            below + cumulative_trapezoid(chance, np.maximum(self.mesh, self.reserve), initial=0)
        )

    def bids(self, values: FloatArray, chance: FloatArray, rents: FloatArray) -> FloatArray:
        """In the user's terms; NaN beyond the reserve."""
        margins = np.interp(values, self.mesh, rents / np.maximum(chance, 1e-300))
        return np.where(
            values >= self.reserve, self.sign * np.maximum(values - margins, self.reserve), np.nan
        )


def unsure_rival_auctions(
    auctions: int,
    n_bidders: Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    reserve: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Bidders know only that each of `n_bidders` is equally likely; `auctions` have each number.

    The columns are those of `first_price_auctions`.
    """
    auction, rivals = bidder_rows(auctions, n_bidders)
    contest = Contest.of(values, side, reserve)
    drawn = np.interp(np.random.default_rng(rng).uniform(size=len(auction)), _RANKS, contest.mesh)
    chance = sum(n * _RANKS ** (n - 1) for n in np.atleast_1d(n_bidders)) * np.ones(1)
    bids = contest.bids(drawn, chance, contest.rents(chance))
    table = pl.DataFrame({"auction": auction, "n_bidders": rivals})
    table = table.with_columns(value=contest.sign * drawn, bid=bids).fill_nan(None)
    return with_reserve(table, reserve)


def entry_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    entry_cost: float = 0.05,
    reserve: float = 0.0,
    cost_of: Literal["learning", "bidding"] = "learning",
    selection: float = 0.0,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """`n_bidders` firms each decide whether to pay `entry_cost`; `auctions` have each number.

    With the cost of `learning`, a firm pays to learn its value, and then sees how many others did
    (Levin and Smith, 1994). It decides on a signal whose normal score has correlation `selection`
    with its value's. With the cost of `bidding`, it knows its value already, and does not learn
    who else bids (Samuelson, 1985).

    The columns are auction, firms, value, bid and reserve. Firms that do not bid leave no row, and
    nor do auctions without a bid.
    """
    if entry_cost <= 0 or not 0 <= selection < 1:
        raise InputError(
            "invalid_option", "entry_cost must be positive, and selection from 0 to below 1."
        )
    auction, firms = bidder_rows(auctions, n_bidders)
    contest, generator = Contest.of(values, side, reserve), np.random.default_rng(rng)
    signal, noise = generator.normal(size=(2, len(auction)))
    ranks = ndtr(selection * signal + np.sqrt(1 - selection**2) * noise)
    drawn, bids = np.interp(ranks, _RANKS, contest.mesh), np.full(len(auction), np.nan)
    for n in np.unique(firms).tolist():
        if cost_of == "bidding":
            lowest = _least_bidding_rank(contest, n, entry_cost)
            rows, chance = (firms == n) & (ranks >= lowest), np.maximum(_RANKS, lowest) ** (n - 1)
            bids[rows] = contest.bids(drawn[rows], chance, contest.rents(chance))
            continue
        threshold = _least_signal(contest, n, entry_cost, selection)
        entered = (firms == n) & (signal > threshold)
        entrants, cdf = np.bincount(auction, entered)[auction], _entrant_cdf(threshold, selection)
        for count in np.unique(entrants[entered]):
            rows, chance = entered & (entrants == count), cdf ** (count - 1)
            bids[rows] = contest.bids(drawn[rows], chance, contest.rents(chance))
    table = pl.DataFrame(
        {"auction": auction, "firms": firms, "value": contest.sign * drawn, "bid": bids}
    )
    return with_reserve(table.drop_nans("bid"), reserve)


def _least_bidding_rank(contest: Contest, firms: int, cost: float) -> float:
    """The marginal firm bids the reserve, and wins only if it is alone."""
    profit = np.maximum(contest.mesh - contest.reserve, 0) * _RANKS ** (firms - 1)
    return float(np.interp(cost, profit, _RANKS))


def _given_signal(signal: float | FloatArray, selection: float) -> FloatArray:
    """The distribution of the value's rank."""
    return np.asarray(ndtr((ndtri(_RANKS) - selection * signal) / np.sqrt(1 - selection**2)))


def _entrant_cdf(threshold: float, selection: float) -> FloatArray:
    signals = -ndtri(ndtr(-threshold) * (np.arange(100) + 0.5) / 100)
    return np.asarray(_given_signal(signals[:, None], selection).mean(axis=0))


def _least_signal(contest: Contest, firms: int, cost: float, selection: float) -> float:
    """At it a firm just recovers the cost, if its rivals enter on better signals."""

    def profit(threshold: float) -> float:
        share = ndtr(-threshold)
        chance = (1 - share + share * _entrant_cdf(threshold, selection)) ** (firms - 1)
        return float(
            np.trapezoid(contest.rents(chance), _given_signal(threshold, selection)) - cost
        )

    if profit(-6) > 0 or profit(6) < 0:
        return -6.0 if profit(-6) > 0 else 6.0
    return float(optimize.brentq(profit, -6, 6, xtol=1e-6))
