"""Winning bids from a parametric family, with a covariate and a reserve that vary by lot."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl
from scipy import stats

from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.first_price import equilibrium_bids
from estimation.simulation.layout import bidder_rows


def dutch_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    family: Literal["lognormal", "weibull", "exponential"] = "lognormal",
    intercept: float = 0.0,
    slope: float = 0.5,
    sigma: float = 0.5,
    side: Side = "sale",
    reserve_ratio: tuple[float, float] | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """A row for each auction, with `auctions` auctions for each number of bidders.

    log value = intercept + slope * x + sigma * error, where x is standard normal and the error is
    standard normal or (weibull) the logarithm of a unit exponential; exponential has sigma 1.
    Each reserve is exp(intercept + slope * x) times a draw between the ends of `reserve_ratio`.

    The columns are auction, n_bidders, x, value (the best bidder's) and bid, and reserve if there
    is one. An unsold lot has a null bid.
    """
    if family not in ("lognormal", "weibull", "exponential") or sigma <= 0:
        raise InputError(
            "invalid_option",
            "family must be lognormal, weibull or exponential, and sigma positive.",
        )
    auction, rivals = bidder_rows(auctions, n_bidders)
    counts = rivals[np.flatnonzero(np.diff(auction, prepend=-1))]
    rng, sign = np.random.default_rng(rng), 1 if side == "sale" else -1
    shape = 1.0 if family == "exponential" else 1 / sigma
    law = stats.lognorm(sigma) if family == "lognormal" else stats.weibull_min(shape)
    chance = law.cdf if sign > 0 else law.sf

    x, ranks = rng.normal(size=len(counts)), rng.uniform(size=len(counts)) ** (1 / counts)
    values = law.ppf(ranks) if sign > 0 else law.isf(ranks)
    low, high = reserve_ratio or (1, 1)
    reserves = rng.uniform(low, high, size=len(counts))
    bids = np.empty(len(counts))
    for n in np.unique(counts).tolist():
        rows = counts == n
        points = np.append(values[rows], reserves[rows])
        bids[rows], at_reserve = np.split(equilibrium_bids(points, law, n, side=side), 2)
        if reserve_ratio:
            # A reserve lifts its own bidder's bid to the reserve, and a stronger one's by less.
            weakness = np.minimum(chance(reserves[rows]) / ranks[rows], 1) ** (n - 1)
            bids[rows] += (reserves[rows] - at_reserve) * weakness
    scale = np.exp(intercept + slope * x)
    sold = sign * (values - reserves) >= 0 if reserve_ratio else True
    table = pl.DataFrame(
        {
            "auction": np.arange(len(counts)),
            "n_bidders": counts,
            "x": x,
            "value": scale * values,
            "bid": np.where(sold, scale * bids, np.nan),
        }
    ).fill_nan(None)
    return table.with_columns(reserve=scale * reserves) if reserve_ratio else table
