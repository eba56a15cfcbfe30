"""First-price auctions with independent private values, bid in exact equilibrium."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError, quote
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.layout import bidder_rows, with_reserve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_MESH = np.concatenate(
    [np.logspace(-14, -2, 240), np.linspace(0.01, 0.99, 981), 1 - np.logspace(-2, -14, 240)]
)


def equilibrium_bids(
    values: FloatArray,
    distribution: str | Distribution,
    n_bidders: int,
    *,
    side: Side = "sale",
    reserve: float | None = None,
    risk_aversion: float = 0.0,
) -> FloatArray:
    """The symmetric equilibrium bid for each value (or cost); NaN beyond the reserve.

    In a sale b(v) = v - the integral of (F(t) / F(v))^k from the reserve to v, where
    k = (n - 1) / (1 - risk_aversion). Procurement is its mirror image.
    """
    if not 0 <= risk_aversion < 1:
        raise InputError("invalid_option", "risk_aversion must be at least 0 and below 1.")
    if side not in ("sale", "procurement"):
        raise InputError("invalid_option", f"side must be sale or procurement, not {quote(side)}.")
    law, sign = as_distribution(distribution), 1 if side == "sale" else -1
    power = (n_bidders - 1) / (1 - risk_aversion)

    def log_chance(points: FloatArray) -> FloatArray:
        rank = law.cdf(sign * points)
        return np.asarray(power * np.log(np.maximum(rank if sign > 0 else 1 - rank, 1e-300)))

    own = sign * np.asarray(values, dtype=float)
    mesh = sign * law.ppf(_MESH)
    floor = min(mesh.min(), own.min()) if reserve is None else sign * reserve
    points = np.unique(np.concatenate([[floor], mesh[mesh > floor], own[own > floor]]))
    widths = np.diff(points)
    at_points = log_chance(points)
    pieces = np.zeros(len(widths))
    for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
        pieces += weight * widths * np.exp(log_chance(points[:-1] + node * widths) - at_points[1:])
    with np.errstate(divide="ignore"):
        integral = np.logaddexp.accumulate(np.log(pieces) + at_points[1:])
    shading = np.concatenate([[0.0], np.exp(integral - at_points[1:])])
    return np.where(own >= floor, sign * (own - np.interp(own, points, shading)), np.nan)


def first_price_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    reserve: float | None = None,
    risk_aversion: float = 0.0,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """A row for each bidder, with `auctions` auctions for each number of bidders.

    The columns are auction, n_bidders, value and bid, and reserve if there is one. A bidder whom
    the reserve excludes has a null bid.
    """
    auction, rivals = bidder_rows(auctions, n_bidders)
    law = as_distribution(values)
    drawn = law.ppf(np.random.default_rng(rng).uniform(size=len(auction)))
    bids = np.empty(len(auction))
    for n in np.unique(rivals):
        bids[rivals == n] = equilibrium_bids(
            drawn[rivals == n], law, int(n), side=side, reserve=reserve, risk_aversion=risk_aversion
        )
    table = pl.DataFrame({"auction": auction, "n_bidders": rivals, "value": drawn, "bid": bids})
    table = table.fill_nan(None)
    return with_reserve(table, reserve)
