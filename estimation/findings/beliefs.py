"""The distributions of values and of beliefs, in the user's terms."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import FloatArray
from estimation.findings.plots import curve, value_plot
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.intervals import out_of_sample, p_value
from estimation.numerics.ranks import PERCENTILES, RANKS
from estimation.prose import percent, terms, with_interval
from estimation.result import Estimate, Findings, HypothesisTest

CORRECT_BELIEFS = "Bidders' beliefs about their rivals' values are correct."
# A gap between CDFs. That of the paper's example of wrong beliefs, in its footnote 13, is 0.125.
_MATERIAL_GAP = 0.1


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
            f"Beliefs about the share of rivals below a {noun} are estimated to be off by up to "
            f"{with_interval(gap, confidence, percent)}, with rivals thought "
            f"{'weaker' if sign * gaps[0, widest] > 0 else 'stronger'} than they are."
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


def with_verdict(test: HypothesisTest, curves: Findings, confidence: float) -> Findings:
    """The test of correct beliefs and a sentence on it, before the findings on the `curves`.

    A test that does not reject shows nothing, unless `belief_gap` is surely small too.
    """
    tested = Findings(tests={"correct_beliefs": test})
    if test.p_value is None:
        return tested + curves
    chance, most = prose.p_value(test.p_value), curves.estimates["belief_gap"].ci_high
    if test.p_value <= 1 - confidence:
        return Findings(summary=[f"The bids reject correct beliefs ({chance})."]) + tested + curves
    if most is not None and most <= _MATERIAL_GAP:
        sentence = (
            f"The bids do not reject correct beliefs ({chance}), and rule out an error of more "
            f"than {percent(most)} in the share of rivals below any price."
        )
        return Findings(summary=[sentence]) + tested + curves
    error = "any error" if most is None else f"an error of {percent(most)}"
    message = (
        f"The test does not reject correct beliefs, but neither do the bids rule out {error} in "
        "the share of rivals below a price. Do not conclude that beliefs are correct. More "
        "auctions would tell, above all with numbers of bidders that lie far apart."
    )
    undecided = Findings(
        summary=[f"The bids cannot tell whether beliefs are correct ({chance})."],
        warnings=[Notice(code="beliefs_undecided", message=message, severity="caution")],
    )
    return undecided + tested + curves
