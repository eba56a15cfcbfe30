"""First-price auctions with affiliated or common values, bid in exact equilibrium.

A bidder at rank u, to whom the lot is worth v(u) when its best rival ties with it, bids by

    b'(u) = (v(u) - b(u)) h(u),

where h is the copula's hazard. Procurement is the mirror image: ranks run from the highest cost
to the lowest.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit

from estimation.arrays import FloatArray
from estimation.data.description import Side
from estimation.errors import InputError
from estimation.simulation.copulas import Clayton, Copula, CopulaName, copula_with
from estimation.simulation.distributions import Distribution, as_distribution
from estimation.simulation.layout import bidder_rows, with_reserve

Curve = Callable[[FloatArray], FloatArray]
_LOG_ODDS = 25.0
_STEPS = 5000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def affiliated_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    values: str | Distribution = "uniform",
    copula: CopulaName = "clayton",
    kendall_tau: float = 0.5,
    side: Side = "sale",
    reserve: float | None = None,
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Affiliated private values: a row for each bidder, `auctions` auctions for each number.

    `kendall_tau` is the rank correlation of two values in one auction; 0.5 is the Clayton copula
    with parameter 2. The columns are auction, n_bidders, value and bid, and reserve if there is
    one. A bidder whom the reserve excludes has a null bid.
    """
    auction, rivals = bidder_rows(auctions, n_bidders)
    law, sign = as_distribution(values), 1 if side == "sale" else -1
    dependence, rng = copula_with(copula, kendall_tau), np.random.default_rng(rng)

    def worth(ranks: FloatArray) -> FloatArray:
        return np.asarray(sign * law.ppf(ranks if sign > 0 else 1 - ranks))

    excluded = 0.0 if reserve is None else float((1 - sign) / 2 + sign * law.cdf(reserve))
    ranks, bids = np.empty(len(auction)), np.empty(len(auction))
    for n in np.unique(rivals).tolist():
        rows = rivals == n
        ranks[rows] = dependence.draw(int(rows.sum()) // n, n, rng).ravel()
        floor = None if reserve is None else (excluded, sign * reserve)
        bids[rows] = equilibrium(ranks[rows], worth, partial(dependence.hazard, n=n), floor)
    table = pl.DataFrame(
        {"auction": auction, "n_bidders": rivals, "value": sign * worth(ranks), "bid": sign * bids}
    ).fill_nan(None)
    return with_reserve(table, reserve)


def common_value_auctions(
    auctions: int,
    n_bidders: int | Sequence[int],
    *,
    common_weight: float = 0.5,
    kendall_tau: float = 0.0,
    side: Side = "sale",
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """Common values: a row for each bidder, with `auctions` auctions for each number of bidders.

    Signals are uniform on [0, 1], joined by a Clayton copula. A value (or cost) puts
    `common_weight` on the mean of the rivals' signals and the rest on the bidder's own. The
    columns are auction, n_bidders, signal, value, pseudo_value (the expected value when the best
    rival ties) and bid.
    """
    if not 0 <= common_weight <= 1:
        raise InputError("invalid_option", "common_weight must be from 0 to 1.")
    auction, rivals = bidder_rows(auctions, n_bidders)
    dependence, rng = copula_with("clayton", kendall_tau), np.random.default_rng(rng)
    columns = np.empty((4, len(auction)))
    for n in np.unique(rivals).tolist():
        rows = rivals == n
        signals = dependence.draw(int(rows.sum()) // n, n, rng)
        others = (signals.sum(axis=1, keepdims=True) - signals) / (n - 1)
        value = (1 - common_weight) * signals + common_weight * others
        worth = partial(_pseudo_value, n=n, common_weight=common_weight, dependence=dependence)
        bids = equilibrium(signals.ravel(), worth, partial(dependence.hazard, n=n))
        columns[:, rows] = signals.ravel(), value.ravel(), worth(signals.ravel()), bids
    names = ("signal", "value", "pseudo_value", "bid")
    prices = dict(zip(names, columns if side == "sale" else 1 - columns, strict=True))
    return pl.DataFrame({"auction": auction, "n_bidders": rivals, **prices})


def endogenous_participation_auctions(
    auctions: int,
    *,
    quality_effect: float = -0.15,
    common_weight: float = 0.0,
    kendall_tau: float = 0.0,
    side: Side = "sale",
    rng: np.random.Generator | int,
) -> pl.DataFrame:
    """`auctions` auctions in which something the bidders see moves both entry and values.

    The number of bidders is 2 + instrument + unobserved, where the two are independent and each
    is 0, 1 or 2. Each step of `unobserved` multiplies values by 1 + `quality_effect` (in
    procurement it divides costs by that), so a negative effect mimics the winner's curse. The
    rest is as in `common_value_auctions`, whose columns gain instrument and unobserved.
    """
    if auctions < 1 or quality_effect <= -1:
        raise InputError(
            "invalid_option", "Simulate at least one auction, with quality_effect above -1."
        )
    rng = np.random.default_rng(rng)
    instrument, unobserved = rng.integers(3, size=(2, auctions))
    table = common_value_auctions(
        1,
        (2 + instrument + unobserved).tolist(),
        common_weight=common_weight,
        kendall_tau=kendall_tau,
        side=side,
        rng=rng,
    )
    auction = table["auction"].to_numpy()
    scale = (1.0 + quality_effect) ** (unobserved if side == "sale" else -unobserved)
    return table.with_columns(
        pl.col("value", "pseudo_value", "bid") * pl.Series(scale[auction]),
        instrument=instrument[auction],
        unobserved=unobserved[auction],
    )


def _pseudo_value(x: FloatArray, n: int, common_weight: float, dependence: Copula) -> FloatArray:
    """Given two signals at x and none above, each other one is on average `share` times x."""
    share: FloatArray | float = 0.5
    if isinstance(dependence, Clayton):
        theta = dependence.theta
        share = 1 - sum(
            weight * (1 + (node**-theta - 1) / (n - (n - 1) * x**theta)) ** (-1 / theta - 2)
            for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True)
        )
    return x * (1 - common_weight + common_weight * (1 + (n - 2) * share) / (n - 1))


def equilibrium(
    ranks: FloatArray, worth: Curve, hazard: Curve, floor: tuple[float, float] | None = None
) -> FloatArray:
    """The bid at each rank. `floor` is the share that a reserve excludes, and that reserve.

    With H the integral of the hazard, d(v - b) / dH = dv / dH - (v - b). It is solved exactly
    over short steps, in each of which v is linear in H.
    """
    excluded, reserve = floor or (0.0, -np.inf)
    first = np.clip(logit(excluded), -_LOG_ODDS, _LOG_ODDS - 1)
    log_odds = np.linspace(first, _LOG_ODDS, _STEPS + 1)
    middles = expit((log_odds[1:] + log_odds[:-1]) / 2)
    steps = np.maximum(hazard(middles) * middles * (1 - middles) * np.diff(log_odds), 1e-300)
    values, total = worth(expit(log_odds)), np.append(0.0, np.cumsum(steps))
    start = 0.0 if floor is None else max(values[0] - reserve, 0.0)
    added = np.append(start, np.diff(values) * -np.expm1(-steps) / steps)
    with np.errstate(divide="ignore"):
        shading = np.exp(np.logaddexp.accumulate(np.log(np.maximum(added, 0)) + total) - total)
    bids = CubicSpline(log_odds, values - shading)(np.clip(logit(ranks), first, _LOG_ODDS))
    return np.where(ranks >= excluded, bids, np.nan)
