"""Values and beliefs under a shock of any form (Grundl and Zhu, remark 2).

Theorem 2 holds within each kind of lot, so each kind has its own values and beliefs. The kinds'
shares may differ with the number of bidders.
"""

import numpy as np

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.diagnostics.sample import ignored_reserve, unseen_bids
from estimation.findings.beliefs import CORRECT_BELIEFS, distribution_findings, with_verdict
from estimation.methods.first_price.shock.mixture_findings import Kinds, kind_findings
from estimation.methods.first_price.shock.mixture_fit import fit_mixture
from estimation.model.fit import Fit, LotModel
from estimation.model.turnout import Turnout
from estimation.numerics.interpolation import sums_above
from estimation.numerics.intervals import p_value
from estimation.numerics.ranks import RANKS
from estimation.progress import Progress
from estimation.result import Estimate, Findings, HypothesisTest

from .options import BiasedBeliefsOptions


def mixture(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Fit:
    lots, confidence = homogenise(sample, options), options.confidence
    risk_aversion = float(options.risk_aversion)
    fit = fit_mixture(lots, risk_aversion, options, progress.within(0.05, 0.8), beliefs=True)
    kinds, gains = Kinds(fit), fit.belief_gains
    by_kind = np.exp(-sums_above(kinds.belief_slopes * np.diff(Turnout.of(2).log_chance(RANKS))))
    beliefs = kinds.pooled(kinds.pooled_values, by_kind)
    chance = p_value(gains[0], gains[1:])
    test = HypothesisTest(null=CORRECT_BELIEFS, statistic=gains[0], p_value=chance)
    curves = distribution_findings(kinds.pooled_values, RANKS, beliefs, lots.sign, confidence)
    findings = (
        with_verdict(test, curves, confidence)
        + kind_findings(kinds, confidence)
        + lots.findings()
        + Findings(
            estimates={"risk_aversion": Estimate(value=risk_aversion)},
            warnings=ignored_reserve(sample) + unseen_bids(sample, modelled=False),
        )
    )
    return Fit(LotModel.of(lots), findings, kinds.environment)
