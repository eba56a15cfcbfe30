"""The distributions of values and of beliefs, in the user's terms."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import FloatArray
from estimation.findings.plots import curve, value_plot
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.intervals import out_of_sample, p_value
from estimation.numerics.ranks import PERCENTILES, RANKS
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings, HypothesisTest


def distribution_findings(
    values: FloatArray, ranks: FloatArray, beliefs: FloatArray, sign: int, confidence: float
) -> Findings:
    """The `distribution` table, and `belief_gap`: the largest gap between its two CDFs.

    Inputs are a sale's curves at `RANKS`, with the estimate in the first row.
    """
    shown = np.unique(np.interp(PERCENTILES, RANKS, values[0]))
    cdf, believed = (interpolate(shown, values, each) for each in (ranks, beliefs))
    if sign < 0:
        cdf, believed = 1 - cdf, 1 - believed
    columns = Drawn(cdf).columns("cdf", confidence)
    columns |= Drawn(believed).columns("belief_cdf", confidence, "belief_")
    table = pl.DataFrame({"value": sign * shown} | {k: v.clip(0, 1) for k, v in columns.items()})

    gaps = believed - cdf
    low, high = Drawn(gaps).band(confidence)
    gap = Estimate(
        value=np.abs(gaps[0]).max(),
        ci_low=np.maximum(np.maximum(low, -high).max(), 0),
        ci_high=np.minimum(np.maximum(high, -low).max(), 1),
    )
    noun = terms(sign).value
    widest = np.argmax(np.abs(gaps[0]))
    series = curve("cdf", label="Actual"), curve("belief_cdf", "belief_band", "Believed")
    picture = value_plot(f"Actual and believed {noun}s", "distribution", sign, *series)
    return Findings(
        summary=[
            f"Where they differ most, the share of rivals believed to be below a {noun} and the "
            f"actual share are {with_interval(gap, confidence, percent)} apart, with rivals "
            f"thought {'weaker' if sign * gaps[0, widest] > 0 else 'stronger'} than they are."
        ],
        estimates={"belief_gap": gap},
        tables={"distribution": table.sort("value")},
        plots=[picture],
    ) + _maxmin_findings(Drawn(-sign * gaps), confidence)


def _maxmin_findings(pessimism: Drawn, confidence: float) -> Findings:
    """Bidders who guard against the worst of a set of distributions bid as if they believed it.

    If the set holds the truth, then, rivals are nowhere thought weaker than they are. `pessimism`
    is by how much they are thought stronger, and its largest is the least radius of such a set.
    """
    low, high = pessimism.band(confidence)
    ends = np.clip([pessimism.estimate.max(), low.max(), high.max()], 0, 1)
    test = HypothesisTest(
        null="Bidders guard against the worst of a set of distributions that holds the true one."
    )
    if len(pessimism.draws):
        se, noise = np.where(pessimism.se > 0, pessimism.se, np.inf), pessimism.draws
        statistic = float(np.max(-pessimism.estimate / se))
        null = out_of_sample(np.max((noise.mean(axis=0) - noise) / se, axis=1))
        test = HypothesisTest(null=test.null, statistic=statistic, p_value=p_value(statistic, null))
    return Findings(
        estimates={"ambiguity": Estimate(value=ends[0], ci_low=ends[1], ci_high=ends[2])},
        tests={"maxmin": test},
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
