"""Values under a shock of any form, which sorts lots into kinds (Grundl and Zhu, remark 2)."""

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.findings.quantiles import quantile_table
from estimation.methods.first_price.shock.mixture_findings import Kinds, kind_findings
from estimation.methods.first_price.shock.mixture_fit import fit_mixture
from estimation.model.fit import Fit, LotModel
from estimation.options import BidderOptions
from estimation.progress import Progress
from estimation.result import Findings


def mixture(sample: Sample, options: BidderOptions, progress: Progress) -> Fit:
    lots, step = homogenise(sample, options), progress.within(0.05, 0.8)
    kinds = Kinds(fit_mixture(lots, options.risk_aversion, options, step, beliefs=False))
    pooled = quantile_table("value", {None: kinds.pooled_values}, lots.sign, options.confidence)
    findings = (
        kind_findings(kinds, options.confidence)
        + Findings(tables={"pooled_quantiles": pooled.drop("n_bidders")})
        + lots.findings()
    )
    return Fit(LotModel.of(lots), findings, kinds.environment)
