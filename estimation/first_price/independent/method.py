"""Values from first-price bids, when each bidder's value is private and independent.

A bidder at rank u among n who bids optimally has the value

    v(u) = Q(u) + u q(u) / (n - 1),

where Q is the quantile function of bids in auctions with n bidders and q its derivative.

Guerre, Perrigne and Vuong (2000), "Optimal Nonparametric Estimation of First-Price Auctions",
Econometrica 68(3).
"""

import numpy as np

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import usable_bids, with_common_counts, with_covariates
from estimation.first_price.independent.independence import independence_findings
from estimation.first_price.independent.inversion import invert_bids
from estimation.first_price.independent.tables import curve_findings, value_findings
from estimation.method import Method
from estimation.options import PolicyOptions
from estimation.policy.competition import competition_findings
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import reserve_findings
from estimation.progress import Progress
from estimation.result import Findings

_FEWEST_AUCTIONS = 20
_FEWEST_FOR_EACH_COUNT = 5


class IndependentValuesOptions(PolicyOptions):
    """Options of independent_values."""


def select(sample: Sample, options: IndependentValuesOptions) -> Sample:
    sample = with_common_counts(usable_bids(sample, options), _FEWEST_FOR_EACH_COUNT)
    sample.require_auctions(_FEWEST_AUCTIONS, "to estimate the density of bids")
    return with_covariates(sample, options)


def estimate(sample: Sample, options: IndependentValuesOptions, progress: Progress) -> Findings:
    lots = homogenise(sample, options)
    inversion = invert_bids(lots, options, progress.within(0.05, 0.9))
    progress(0.9, "pricing the reserve")
    seller_value, assumed = outside_value(options, lots.sign, lots.bids()[sample.best])
    sign, confidence = lots.sign, options.confidence
    most_bidders = int(np.max(sample.n_bidders))
    return (
        value_findings(lots, inversion, confidence)
        + reserve_findings(inversion.markets, seller_value, sign=sign, confidence=confidence)
        + curve_findings(inversion, sign, confidence)
        + competition_findings(inversion.pooled, most_bidders, sign=sign, confidence=confidence)
        + independence_findings(lots, confidence, warn=True)
        + lots.findings()
        + Findings(warnings=assumed + inversion.notices)
    )


INDEPENDENT_VALUES = Method(
    name="independent_values",
    title="Independent private values",
    purpose="A value for every bid, the value distribution, and the best reserve price.",
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Bidders are alike, know how many compete, and bid in equilibrium.",
    ),
    citation="Guerre, Perrigne and Vuong (2000), Optimal Nonparametric Estimation of "
    "First-Price Auctions, Econometrica 68(3).",
    options=IndependentValuesOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
