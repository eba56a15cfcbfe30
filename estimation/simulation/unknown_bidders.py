"""First-price auctions whose number of bidders is hidden, as in Hu and Shum (2007), section 5."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import IntArray
from estimation.data.description import Observed, Side
from estimation.errors import InputError
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.first_price import equilibrium_bids
from estimation.simulation.layout import with_reserve


def unknown_bidder_auctions(
    auctions: int,
    n_bidders: Sequence[int],
    *,
    values: str | Distribution = "uniform",
    side: Side = "sale",
    observed: Observed = "all_bids",
    reserve: float | None = 0.3,
    instrument_accuracy: float = 0.7,
    proxy_accuracy: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """A row for each recorded bid of `auctions` auctions in all.

    Each auction draws its true number of bidders evenly from `n_bidders`. Bidders whom the reserve
    excludes leave no row, and nor do auctions without a bid. The instrument is the true number
    with probability `instrument_accuracy`, and otherwise a fresh draw; `proxy_accuracy` adds a
    second such measure.

    The columns are auction, true_bidders, instrument, value and bid, with proxy and reserve if
    there are such. Winning bids under a reserve also have n_bidders, the count of those who bid.
    """
    if auctions < 1 or np.ndim(n_bidders) != 1 or min(n_bidders, default=0) < 2:
        raise InputError(
            "invalid_option",
            "Simulate at least one auction, and list numbers of bidders of at least two.",
        )
    if not all(0 <= share <= 1 for share in (instrument_accuracy, proxy_accuracy or 0)):
        raise InputError(
            "invalid_option", "instrument_accuracy and proxy_accuracy must be from 0 to 1."
        )
    law, rng = as_distribution(values), np.random.default_rng(rng)
    truth = rng.choice(n_bidders, auctions)
    auction = np.repeat(np.arange(auctions), truth)
    rivals = truth[auction]

    def measure(accuracy: float) -> IntArray:
        right = rng.uniform(size=auctions) < accuracy
        return np.asarray(np.where(right, truth, rng.choice(n_bidders, auctions))[auction])

    drawn = law.ppf(rng.uniform(size=len(auction)))
    bids = np.empty(len(auction))
    for n in np.unique(truth):
        bids[rivals == n] = equilibrium_bids(
            drawn[rivals == n], law, int(n), side=side, reserve=reserve
        )
    columns = {"auction": auction, "true_bidders": rivals}
    columns["instrument"] = measure(instrument_accuracy)
    if proxy_accuracy is not None:
        columns["proxy"] = measure(proxy_accuracy)
    table = pl.DataFrame(columns).with_columns(value=drawn, bid=bids).drop_nans("bid")
    table = with_reserve(table, reserve)
    if observed == "all_bids":
        return table
    if reserve is not None:
        table = table.with_columns(n_bidders=pl.len().over("auction").cast(pl.Int64))
    best = table.sort("auction", "bid", descending=[False, side == "sale"])
    return best.filter(pl.col("auction").is_first_distinct())
