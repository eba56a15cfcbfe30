"""What is reported about the common shock."""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.scale import Scale
from estimation.findings.plots import curve, plot
from estimation.findings.quantiles import by_bidders, quantile_table
from estimation.model.market import Market
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import MASSES, NODES
from estimation.prose import percent, with_interval
from estimation.result import Findings


def shock_findings(markets: Sequence[Market], scale: Scale, confidence: float) -> Findings:
    """`heterogeneity_share` and the `common_component` table."""
    shocks = [market.shocks.rows for market in markets if market.shocks]
    bids = [scale.level(interpolate(NODES, RANKS, market.bids.rows)) for market in markets]
    common, private = (
        [market.bidders for market in markets] @ _variance(np.array(levels))
        for levels in (shocks, bids)
    )
    share = Drawn(common / (common + private)).share(confidence)
    curves = by_bidders(markets, list(scale.price(np.array(shocks))), [m.share for m in markets])
    table = quantile_table("shock", curves, scale.sign, confidence, ranks=NODES)
    effect = "Factor on the price" if scale.multiplicative else "Added to the price"
    axes = ("u", "Share of lots below"), effect
    title = "What bidders saw and the covariates miss"
    return Findings(
        summary=[
            "Differences between lots that bidders saw and the data do not record account for "
            f"{with_interval(share, confidence, percent)} of the unexplained variation in bids."
        ],
        estimates={"heterogeneity_share": share},
        tables={"common_component": table},
        plots=[plot(title, "common_component", *axes, curve("shock"), group="n_bidders")],
    )


def _variance(levels: FloatArray) -> FloatArray:
    return (levels - (levels @ MASSES)[..., None]) ** 2 @ MASSES
