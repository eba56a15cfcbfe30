"""First-price auctions with wrong beliefs or a common shock, bid in exact equilibrium."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.first_price import equilibrium_bids
from estimation.simulation.layout import bidder_rows, with_reserve


class OptimisticBeliefs:
    """The CDF (3v - v^2) / 2 on [0, 1], from footnote 13 of Grundl and Zhu (2015).

    If values are uniform, bidders who hold it think their rivals weaker than they are.
    """

    def cdf(self, values: Any, /) -> Any:
        inside = np.clip(values, 0, 1)
        return inside * (3 - inside) / 2

    def ppf(self, ranks: Any, /) -> Any:
        return 4 * ranks / (3 + np.sqrt(9 - 8 * ranks))


def as_beliefs(beliefs: str | Distribution) -> Distribution:
    return OptimisticBeliefs() if beliefs == "optimistic" else as_distribution(beliefs)


def biased_belief_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    beliefs: str | Distribution = "optimistic",
    side: Side = "sale",
    reserve: float | None = None,
    risk_aversion: float = 0.0,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Bidders draw from `values`, and all believe that their rivals draw from `beliefs`.

    `beliefs="optimistic"` is (3v - v^2) / 2 on [0, 1]. There are `auctions` auctions for each
    number of bidders, and the columns are those of `first_price_auctions`.
    """
    auction, rivals = bidder_rows(auctions, n_bidders)
    law = as_distribution(values)
    believed = as_beliefs(beliefs)
    ends = np.array([0.0, 1.0])
    (low, high), (least, most) = law.ppf(ends), believed.ppf(ends)
    if low < least or high > most:
        raise InputError(
            "invalid_option",
            f"Values run from {low:g} to {high:g}, but beliefs allow only {least:g} to {most:g}. "
            "Give `beliefs` a support that covers every value.",
        )
    drawn = law.ppf(np.random.default_rng(rng).uniform(size=len(auction)))
    bids = np.empty(len(auction))
    for n in np.unique(rivals):
        rows = rivals == n
        bids[rows] = equilibrium_bids(
            drawn[rows], believed, int(n), side=side, reserve=reserve, risk_aversion=risk_aversion
        )
    table = pl.DataFrame(
        {"auction": auction, "n_bidders": rivals, "value": drawn, "bid": bids}, nan_to_null=True
    )
    return with_reserve(table, reserve)


def common_shock_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    shock: str | Distribution | Mapping[int, str | Distribution] = "lognormal",
    heterogeneity: Literal["multiplicative", "additive"] = "multiplicative",
    beliefs: str | Distribution | None = None,
    side: Side = "sale",
    risk_aversion: float = 0.0,
    reserve: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Private values from `values`, times (or plus) a shock that the auction's bidders all see.

    `shock` is one law, or a law for each number of bidders. Beliefs are correct by default. The
    columns are auction, n_bidders, value, bid, private_value and shock, and reserve if there is
    one. It is the same whatever the shock, and a bidder whom it excludes has a null bid.
    """
    generator = np.random.default_rng(rng)
    table = biased_belief_auctions(
        auctions,
        n_bidders,
        values=values,
        beliefs=values if beliefs is None else beliefs,
        side=side,
        risk_aversion=risk_aversion,
        rng=generator,
    )
    auction, rivals = table["auction"].to_numpy(), table["n_bidders"].to_numpy()
    ranks = generator.uniform(size=auction[-1] + 1)[auction]
    shocks = np.empty(len(ranks))
    for n in np.unique(rivals):
        law = shock.get(int(n)) if isinstance(shock, Mapping) else shock
        if law is None:
            raise InputError("invalid_option", f"`shock` has no law for {n} bidders. Add one.")
        shocks[rivals == n] = as_distribution(law).ppf(ranks[rivals == n])
    if heterogeneity == "multiplicative" and shocks.min() <= 0:
        raise InputError("invalid_option", "A multiplicative `shock` must be positive.")
    if reserve is not None:
        cutoffs = reserve / shocks if heterogeneity == "multiplicative" else reserve - shocks
        believed = as_beliefs(values if beliefs is None else beliefs)
        bids = _under_cutoffs(table, cutoffs, believed, side, risk_aversion)
        table = table.with_columns(bid=pl.Series(bids).fill_nan(None), reserve=float(reserve))
    prices, drawn = pl.col("value", "bid"), pl.Series(shocks)
    return table.with_columns(
        prices * drawn if heterogeneity == "multiplicative" else prices + drawn,
        private_value="value",
        shock=drawn,
    )


def nonseparable_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: Sequence[str | Distribution],
    beliefs: Sequence[str | Distribution] | None = None,
    shares: Mapping[int, Sequence[float]] | None = None,
    side: Side = "sale",
    risk_aversion: float = 0.0,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Lots of several kinds, which bidders see. `values` and `beliefs` have a law for each kind.

    `shares` gives the kinds' chances for each number of bidders. By default they are equal, and
    beliefs are correct. The columns are auction, n_bidders, value, bid and kind.
    """
    generator, parts, made = np.random.default_rng(rng), [], 0
    for n in np.atleast_1d(n_bidders).tolist():
        chances = np.full(len(values), 1 / len(values)) if shares is None else shares[n]
        counts = generator.multinomial(auctions, chances)
        for kind in np.flatnonzero(counts).tolist():
            table = biased_belief_auctions(
                int(counts[kind]),
                n,
                values=values[kind],
                beliefs=(beliefs or values)[kind],
                side=side,
                risk_aversion=risk_aversion,
                rng=generator,
            )
            parts.append(table.with_columns(pl.col("auction") + made, kind=kind))
            made += int(counts[kind])
    return pl.concat(parts)


def _under_cutoffs(
    table: pl.DataFrame, cutoffs: FloatArray, believed: Distribution, side: Side, aversion: float
) -> FloatArray:
    """A reserve lifts its own bidder's bid to the reserve, and a stronger one's by less."""
    sign, rivals = 1 if side == "sale" else -1, table["n_bidders"].to_numpy()
    values, bids = table["value"].to_numpy(), table["bid"].to_numpy(writable=True)
    cutoffs = np.clip(cutoffs, *believed.ppf(np.array([1e-12, 1 - 1e-12])))
    weak, own = ((1 - sign) / 2 + sign * believed.cdf(prices) for prices in (cutoffs, values))
    for n in np.unique(rivals).tolist():
        rows = rivals == n
        plain = equilibrium_bids(cutoffs[rows], believed, n, side=side, risk_aversion=aversion)
        bids[rows] += (cutoffs[rows] - plain) * np.minimum(weak / own, 1)[rows] ** (
            (n - 1) / (1 - aversion)
        )
    return np.where(sign * (values - cutoffs) >= 0, bids, np.nan)
