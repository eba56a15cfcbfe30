"""Values and beliefs, when bidders may be wrong about how their rivals' values are distributed.

Values are independent draws from F, but all bidders believe that they come from Fb, and bid in
the equilibrium of that belief, with constant relative risk aversion gamma:

    s'(v) = (v - s(v)) (n - 1) fb(v) / ((1 - gamma) Fb(v)).

One bid distribution cannot separate F from Fb. Those of two numbers of bidders can, if neither
F nor Fb depends on that number.

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS 2015-056.
"""

from dataclasses import replace

from estimation.data.sample import Sample
from estimation.data.screening import reserve_binds
from estimation.data.selection import (
    usable_bids,
    with_commonest_counts,
    with_covariates,
    with_instruments,
    with_varying_bidders,
)
from estimation.errors import InputError
from estimation.findings.reserve import price_fit
from estimation.method import Method
from estimation.methods.first_price.shock.auctions import for_mixture, with_levels, with_pairs
from estimation.model.fit import Fit
from estimation.progress import Progress
from estimation.result import Estimate, Findings

from . import PURPOSE
from .closed_form import closed_form
from .headline import headline
from .instruments import first_stage
from .mixture import mixture
from .options import BiasedBeliefsOptions
from .sieve import sieve

_FEWEST_FOR_EACH_COUNT = 20
_FEWEST_FOR_THE_SIEVE = 50
# A correlation overstates margins by about its own size.
_TOLERATED_CORRELATION = 0.2


def select(sample: Sample, options: BiasedBeliefsOptions) -> Sample:
    if options.estimator == "sieve":
        sample = with_pairs(with_levels(usable_bids(sample, options), options))
        sample = with_varying_bidders(sample, _FEWEST_FOR_THE_SIEVE)
        sample = with_commonest_counts(sample)
    elif options.estimator == "mixture":
        sample = with_varying_bidders(for_mixture(sample, options), _FEWEST_FOR_THE_SIEVE)
    else:
        sample = with_instruments(usable_bids(sample, options), options.first_stage_columns)
        sample = with_varying_bidders(sample, _FEWEST_FOR_EACH_COUNT)
    sample = with_covariates(sample, options)
    if options.risk_aversion == "estimate" and reserve_binds(sample):
        raise InputError(
            "invalid_option",
            "`risk_aversion` is estimated from the bids at the worst possible value, which the "
            "reserve keeps out of these data. Give a number instead.",
        )
    if options.instruments:
        first_stage(sample, options)
    return sample


def estimate(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Fit:
    estimators = {"closed_form": closed_form, "sieve": sieve, "mixture": mixture}
    return estimators[options.estimator](sample, options, progress)


def price_beliefs(fit: Fit, options: BiasedBeliefsOptions) -> Findings:
    """The curve is shown, and no reserve, where bids contradict the closed form's assumptions."""
    priced = price_fit(fit, options)
    correlation = fit.findings.estimates.get("bid_correlation", Estimate()).ci_low or 0
    refuted = correlation >= _TOLERATED_CORRELATION or fit.findings.warning(
        "values_vary_with_bidders"
    )
    if fit.environment is None or not refuted:
        return priced
    return replace(
        priced,
        summary=["The model does not fit well enough to recommend a reserve."],
        estimates=dict.fromkeys(priced.estimates, Estimate()),
        tests={},
        plots=[plot for plot in priced.plots if plot.section != "decision"],
        warnings=[notice for notice in priced.warnings if notice.code != "reserve_at_edge"],
    )


BIASED_BELIEFS = Method(
    name="biased_beliefs",
    title="Biased beliefs",
    purpose=PURPOSE,
    assumptions=(
        "Values are private and independent, given the covariates and any shock allowed for.",
        "Bidders share one belief about rivals' values, and bid in its equilibrium.",
        "Neither values nor beliefs depend on the number of bidders, which varies.",
    ),
    citation="Grundl and Zhu (2015), Identification of First-Price Auctions With Biased Beliefs, "
    "FEDS 2015-056.",
    options=BiasedBeliefsOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    price=price_beliefs,
    handles=("binding_reserve", "dependent_bids"),
    needs_varying_bidders=True,
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
