"""What one more bidder is worth."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.numerics.intervals import pointwise
from estimation.policy.revenue import RANKS, price_and_margin_weights, trusted_ranks
from estimation.result import Findings, Plot, Series


def competition_findings(
    values: FloatArray,
    most_bidders: int,
    *,
    sign: int,
    confidence: float,
    risk_aversion: float = 0.0,
    floor: float | FloatArray = -np.inf,
    seller_value: float = 0.0,
) -> Findings:
    """The `competition` table: revenue and the winner's margin, without a reserve or under `floor`.

    `values` and `floor` are as in `Market`. The table runs from 2 bidders to two more than
    `most_bidders`.
    """
    counts = range(2, most_bidders + 3)
    lowest = np.maximum(floor, values[:, 0])[:, None]
    excluded = [np.interp(r, row, RANKS) for r, row in zip(lowest, values, strict=True)]
    unsold = np.where(lowest > values[:, :1], excluded, 0) ** np.array(counts)
    steps = np.diff(np.maximum(values, lowest))
    weights = np.array([price_and_margin_weights(n, risk_aversion) for n in counts])
    price = seller_value * unsold + lowest * (1 - unsold) + steps @ weights[:, 0].T
    margin = steps @ (weights[:, 1] * trusted_ranks(values[0])).T
    price_ci = pointwise(sign * price[0], price[1:], confidence)
    margin_ci = pointwise(margin[0], margin[1:], confidence)
    table = pl.DataFrame(
        {
            "n_bidders": list(counts),
            "revenue": sign * price[0],
            "ci_low": price_ci[0],
            "ci_high": price_ci[1],
            "margin": margin[0],
            "margin_ci_low": margin_ci[0],
            "margin_ci_high": margin_ci[1],
        }
    )
    plot = Plot(
        title="Price and the winner's margin by number of bidders",
        table="competition",
        x="n_bidders",
        x_label="Bidders",
        y_label="Per auction",
        series=(
            Series(label="Expected price", y="revenue", low="ci_low", high="ci_high"),
            Series(label="Winner's margin", y="margin", low="margin_ci_low", high="margin_ci_high"),
        ),
    )
    return Findings(tables={"competition": table}, plots=[plot])
