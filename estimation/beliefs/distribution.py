"""The distributions of values and of beliefs, in the user's terms."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import FloatArray
from estimation.beliefs.curves import interpolate
from estimation.beliefs.limits import with_limits
from estimation.numerics.intervals import uniform_band
from estimation.policy.revenue import RANKS
from estimation.prose import percent, with_interval
from estimation.result import Estimate, Findings, HypothesisTest, Plot, Series

_SHOWN = np.arange(1, 100) / 100


def distribution_findings(
    values: FloatArray, ranks: FloatArray, beliefs: FloatArray, sign: int, confidence: float
) -> Findings:
    """The `distribution` table, and `belief_gap`: the largest gap between its two CDFs.

    Inputs are a sale's curves at `RANKS`, with the estimate in the first row.
    """
    shown = np.unique(np.interp(_SHOWN, RANKS, values[0]))
    cdf, believed = (interpolate(shown, values, curve) for curve in (ranks, beliefs))
    if sign < 0:
        cdf, believed = 1 - cdf, 1 - believed
    columns = with_limits("cdf", cdf, confidence)
    columns |= with_limits("belief_cdf", believed, confidence, "belief_")
    table = pl.DataFrame({"value": sign * shown} | {k: v.clip(0, 1) for k, v in columns.items()})

    gaps = believed - cdf
    low, high = uniform_band(gaps[0], gaps[1:], confidence)
    gap = Estimate(
        value=np.abs(gaps[0]).max(),
        ci_low=np.maximum(np.maximum(low, -high).max(), 0),
        ci_high=np.minimum(np.maximum(high, -low).max(), 1),
    )
    noun = "value" if sign > 0 else "cost"
    widest = np.argmax(np.abs(gaps[0]))
    plot = Plot(
        title=f"Actual and believed {noun}s",
        table="distribution",
        x="value",
        x_label=f"{noun.capitalize()} of the reference lot",
        y_label="Share of bidders below",
        series=(
            Series(label="Actual", y="cdf", low="band_low", high="band_high"),
            Series(
                label="Believed", y="belief_cdf", low="belief_band_low", high="belief_band_high"
            ),
        ),
    )
    return Findings(
        summary=[
            f"Where they differ most, the share of rivals believed to be below a {noun} and the "
            f"actual share are {with_interval(gap, confidence, percent)} apart, with rivals "
            f"thought {'weaker' if sign * gaps[0, widest] > 0 else 'stronger'} than they are."
        ],
        estimates={"belief_gap": gap},
        tables={"distribution": table.sort("value")},
        plots=[plot],
    )


def verdict(test: HypothesisTest, confidence: float) -> Findings:
    """The test of correct beliefs, and a sentence on it."""
    if test.p_value is None:
        return Findings(tests={"correct_beliefs": test})
    finding = "reject" if test.p_value <= 1 - confidence else "do not reject"
    return Findings(
        summary=[f"The bids {finding} correct beliefs ({prose.p_value(test.p_value)})."],
        tests={"correct_beliefs": test},
    )
