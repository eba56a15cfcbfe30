"""What is reported about the common shock."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.beliefs.curves import MASSES, NODES, interpolate
from estimation.beliefs.levels import Scale
from estimation.beliefs.limits import share_estimate, with_limits
from estimation.beliefs.pricing import Bidding
from estimation.policy.revenue import RANKS
from estimation.prose import percent, with_interval
from estimation.result import Findings, Plot, Series

_SHOWN = np.arange(1, 100) / 100


def shock_findings(markets: Sequence[Bidding], scale: Scale, confidence: float) -> Findings:
    """`heterogeneity_share` and the `common_component` table."""
    common = private = np.zeros(len(markets[0].bids))
    shocks = {}
    for market in markets:
        levels, weight = market.shock_law()[0], market.share * market.n_bidders
        common = common + weight * _variance(levels)
        private = private + weight * _variance(scale.level(interpolate(NODES, RANKS, market.bids)))
        shocks[market.n_bidders] = scale.price(levels)
    share = share_estimate(common / (common + private), confidence)
    pooled = sum(market.share * shocks[market.n_bidders] for market in markets)
    plot = Plot(
        title="What bidders saw and the covariates miss",
        table="common_component",
        x="u",
        x_label="Share of lots below",
        y_label="Factor on the price" if scale.multiplicative else "Added to the price",
        series=(Series(label="Estimate", y="shock", low="band_low", high="band_high"),),
        group="n_bidders",
    )
    table = quantile_table("shock", NODES, np.asarray(pooled), shocks, scale.sign, confidence)
    return Findings(
        summary=[
            "Differences between lots that bidders saw and the data do not record account for "
            f"{with_interval(share, confidence, percent)} of the unexplained variation in bids."
        ],
        estimates={"heterogeneity_share": share},
        tables={"common_component": table},
        plots=[plot],
    )


def quantile_table(
    name: str,
    ranks: FloatArray,
    pooled: FloatArray,
    by_bidders: Mapping[int, FloatArray],
    sign: int,
    confidence: float,
) -> pl.DataFrame:
    """A sale's curves at `ranks`, in the user's terms. The pooled one has null `n_bidders`."""
    shown = _SHOWN if sign > 0 else 1 - _SHOWN
    return pl.concat(
        pl.DataFrame(
            {"n_bidders": pl.Series([n] * len(_SHOWN), dtype=pl.Int64), "u": _SHOWN}
            | with_limits(name, sign * interpolate(shown, ranks, rows), confidence)
        )
        for n, rows in [(None, pooled), *by_bidders.items()]
    )


def _variance(levels: FloatArray) -> FloatArray:
    return (levels - (levels @ MASSES)[:, None]) ** 2 @ MASSES
