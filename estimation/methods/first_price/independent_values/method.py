"""Values from first-price bids, when each bidder's value is private and independent.

A bidder at rank u among n, with constant relative risk aversion gamma, who bids optimally has the
value

    v(u) = Q(u) + (1 - gamma) u q(u) / (n - 1),

where Q is the quantile function of bids in auctions with n bidders and q its derivative. Ranks
count all potential bidders, including any whom a reserve keeps out or whose bids are not seen.
Bidders who do not know n bid alike whatever it is, and u / (n - 1) becomes `Turnout.spacing`.

Guerre, Perrigne and Vuong (2000), "Optimal Nonparametric Estimation of First-Price Auctions",
Econometrica 68(3).
"""

import numpy as np

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.screening import MOST_CLASSES, reserve_binds
from estimation.data.selection import (
    with_common_counts,
    with_competing_bids,
    with_covariates,
)
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.rivals import knowledge_findings
from estimation.errors import InputError, LimitError
from estimation.method import Method
from estimation.methods.first_price.shock.separability import separability_findings
from estimation.model.environment import Rules
from estimation.model.fit import Fit, LotModel
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .checks import agreement_findings, monotonicity_findings, response
from .inversion import invert_bids
from .options import IndependentValuesOptions
from .slopes import allowing_for_reserve
from .suitability import suitability_findings
from .tables import curve_findings
from .values import value_findings

_FEWEST_AUCTIONS = 20
_FEWEST_FOR_A_KERNEL = 5
_MOST_CURVES = 200_000
_FAILURES = {
    "shock_not_separable": "lots differ in how widely their bids spread",
    "lots_not_alike": "the lots differ too much in size to be compared",
    "dependent_bids": "rivals' bids move together",
    "not_monotone": "the bids do not fit equilibrium",
    "values_differ": "results differ with the number of bidders",
    "rivals_may_be_known": "bidders seem to know how many rivals they face",
    "rivals_may_be_unknown": "bidders seem not to know how many rivals they face",
}


def select(sample: Sample, options: IndependentValuesOptions) -> Sample:
    sample = with_competing_bids(sample, options, known=options.knows_rivals)
    if options.estimator == "kernel" and options.knows_rivals:
        sample = with_covariates(with_common_counts(sample, _FEWEST_FOR_A_KERNEL), options)
    sold = sample.drop(np.isnan(sample.bid), "unsold", None)
    sold.require_auctions(_FEWEST_AUCTIONS, "to estimate the density of bids")
    _check_fit(sample, options)
    return sample


def estimate(sample: Sample, options: IndependentValuesOptions, progress: Progress) -> Fit:
    confidence = options.confidence
    lots = allowing_for_reserve(homogenise(sample, options), options, progress.within(0, 0.05))
    inversion = invert_bids(lots, options, progress.within(0.05, 0.85))
    values = value_findings(inversion, options, progress)
    progress(0.85, "checking the model")
    model = LotModel.of(lots)
    checks = (
        suitability_findings(inversion, confidence)
        + independence_findings(
            lots, confidence, warn=True, ranked=[(g.rows, g.ordered) for g in inversion.groups]
        )
        + monotonicity_findings(inversion, confidence)
        + agreement_findings(inversion, confidence)
    )
    if not (checks.warning("dependent_bids") or reserve_binds(sample)):
        checks += separability_findings(lots)  # lots that differ in spread leave no correlation
    if np.ptp(inversion.screening.n_bidders):
        responses = response(inversion, confidence)
        checks += knowledge_findings(lots, responses, options.knows_rivals, confidence)
    findings = (
        values
        + curve_findings(inversion, options, Rules(outside_value(options, model)[0]))
        + checks
        + lots.findings()
        + Findings(caveats=_caveat(checks), warnings=inversion.notices)
    )
    return Fit(model, findings, inversion.to_price())


def _check_fit(sample: Sample, options: IndependentValuesOptions) -> None:
    binds = reserve_binds(sample)
    if sample.description.observed == "all_bids" and sample.turnout.max() == 1:
        raise InputError(
            "too_few_bids",
            "No auction has more than one bid. If these are the winning bids, upload the data "
            "with `observed` set to winning_bid.",
        )
    if sample.description.observed == "winning_bid" and not options.knows_rivals:
        raise InputError(
            "invalid_option",
            "`knows_rivals` false needs every bid, and only winning bids were recorded. "
            "Leave it out.",
        )
    if binds and options.estimator == "kernel":
        raise InputError(
            "invalid_option",
            "The reserve keeps bidders out, which makes the density of bids infinite there and "
            "defeats a kernel. Use the auto estimator.",
        )
    counts = np.count_nonzero(np.bincount(sample.n_bidders[sample.starts]))
    groups = counts * (MOST_CLASSES if binds else 1)
    if groups * options.replications > _MOST_CURVES:
        raise LimitError(
            f"These auctions fall into as many as {groups:,} groups by number of bidders and "
            f"reserve, so `replications` can be at most {_MOST_CURVES // groups:,}."
        )


def _caveat(checks: Findings) -> list[str]:
    failed = [_FAILURES[notice.code] for notice in checks.warnings if notice.code in _FAILURES]
    return [f"Treat these figures with caution: {'; '.join(failed)}."] if failed else []


INDEPENDENT_VALUES = Method(
    name="independent_values",
    title="Independent private values",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Bidders are alike, know how many compete unless told otherwise, and bid in equilibrium.",
    ),
    citation="Guerre, Perrigne and Vuong (2000), Optimal Nonparametric Estimation of "
    "First-Price Auctions, Econometrica 68(3).",
    options=IndependentValuesOptions,
    mechanisms=("first_price", "dutch"),
    observed=("all_bids", "winning_bid"),
    select=select,
    estimate=estimate,
    handles=("binding_reserve",),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
