"""A parametric value distribution from winning bids alone.

Values are independent and private, with log v = intercept + coefficients'x + sigma * error. By
revenue equivalence the expected winning bid of a first-price or Dutch auction is

    E max(second-highest value, reserve),

counting an unsold lot at its reserve. The parameters minimise the squared distance between that
and the prices. If unsold lots are absent from the data, the expectation is given a sale.

Laffont, Ossard and Vuong (1995), "Econometrics of First-Price Auctions".
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.data.sample import Sample
from estimation.errors import LimitError
from estimation.method import Method
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.notices import Notice
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.prose import amount, with_interval
from estimation.result import Estimate, Findings

from . import PURPOSE
from .auctions import first_stage, prepare, winning_bids, without_extremes
from .estimator import Candidate, fit_candidates, plausible, simulated_fit
from .families import Family
from .fitting import Solution
from .options import DEFAULT_DRAWS, ParametricValuesOptions
from .policy import distribution_findings, markets, optimal_reserve, price_family, reference_lot
from .tables import fit_findings, parameter_estimates

_MOST_SIMULATIONS = 50_000_000


def select(sample: Sample, options: ParametricValuesOptions) -> Sample:
    sample = winning_bids(sample, options)
    simulations = len(sample) * (options.draws or DEFAULT_DRAWS)
    if options.estimator == "simulated" and simulations > _MOST_SIMULATIONS:
        raise LimitError(
            f"Auctions times `draws` is {simulations:,}; the limit is {_MOST_SIMULATIONS:,}. Lower "
            "`draws`, or use the quadrature estimator, which is exact."
        )
    return sample


def estimate(sample: Sample, options: ParametricValuesOptions, progress: Progress) -> Fit:
    lots = first_stage(sample, options)
    auctions, notices = prepare(sample, lots, options)
    family, slopes = Family(options.family, lots.sign), lots.coefficients[auctions.identified]
    candidates = fit_candidates(auctions, family, slopes, options, progress.within(0.05, 0.6))
    fit = candidates[0].fit
    if options.estimator == "simulated":
        fit = simulated_fit(fit, options, progress.within(0.6, 0.9))
    slopes = np.zeros(len(lots.coefficients))
    slopes[auctions.identified] = fit.parameters[1:-1]
    sold = replace(lots, sample=sample)  # unsold lots have no price here
    model = replace(LotModel.of(sold), slopes=slopes)
    seller_value = outside_value(options, model)[0]

    def estimates_from(fit: Solution) -> dict[str, Estimate]:
        lot = reference_lot(fit, lots.reference, options)
        reserve = optimal_reserve(lot, seller_value, options.confidence)
        parameters = parameter_estimates(fit, lots.design.names, options.confidence)
        return parameters | {"optimal_reserve": reserve}

    others = plausible(candidates, options.confidence)[1:]
    estimates = _spanning(estimates_from(fit), [estimates_from(other.fit) for other in others])
    lot = reference_lot(fit, lots.reference, options)
    median = amount(abs(lot.values(np.zeros(1))[0, 0]))
    reserves = lots.sign * sample.reserve * np.exp(-replace(lots, coefficients=slopes).index())
    environment = Environment(markets(lot, fit.objective.auctions.n_bidders, reserves), lots.scale)
    findings = (
        Findings(summary=_describe(fit, median, estimates["sigma"], options), estimates=estimates)
        + _bidder_findings(candidates, options)
        + distribution_findings(lot, options.confidence)
        + fit_findings(candidates, lots, options.confidence)
        + _undetermined_sigma(fit, options)
        + Findings(warnings=notices + lots.notices)
    )
    return Fit(model, findings, environment)


def _spanning(
    chosen: dict[str, Estimate], others: Sequence[dict[str, Estimate]]
) -> dict[str, Estimate]:
    """Widen each interval to hold those of the other plausible numbers of bidders."""
    spanned = {}
    for name, estimate in chosen.items():
        versions = [estimate, *(other[name] for other in others)]
        ends = [end for v in versions for end in (v.ci_low, v.ci_high) if end is not None]
        limits = {"ci_low": min(ends, default=None), "ci_high": max(ends, default=None)}
        spanned[name] = estimate.model_copy(update=limits)
    return spanned


def _describe(
    fit: Solution, median: str, sigma: Estimate, options: ParametricValuesOptions
) -> list[str]:
    worth = "values" if fit.objective.family.sign > 0 else "costs"
    matched = "mean and variance" if fit.objective.variance else "mean"
    spread = "is held at" if fit.sigma_fixed else "is"
    return [
        f"Matching the {matched} of the winning bid in {len(fit.objective.auctions):,} auctions, "
        f"{options.family} {worth} have a median of {median} at the reference lot, and their "
        f"spread (sigma) {spread} {with_interval(sigma, options.confidence)}."
    ]


def _undetermined_sigma(fit: Solution, options: ParametricValuesOptions) -> Findings:
    if not fit.sigma_fixed or options.fixed_sigma is not None:
        return Findings()
    message = (
        "No spread of values (sigma) in the allowed range fits best, usually because prices move "
        "the wrong way with competition. Sigma was set to the spread of log prices, which is a "
        "guess, and every price here depends on it. Add covariates that make lots comparable, or "
        "give `sigma`."
    )
    return Findings(
        caveats=["The data do not determine sigma, so do not set a price by this result."],
        warnings=[Notice(code="sigma_not_determined", message=message)],
    )


def _bidder_findings(candidates: list[Candidate], options: ParametricValuesOptions) -> Findings:
    """The number of bidders: the recorded mean, or the best candidate and the plausible ones."""
    chosen = float(candidates[0].fit.objective.auctions.n_bidders.mean())
    if options.bidder_candidates is None:
        return Findings(estimates={"n_bidders": Estimate(value=chosen)})
    tried = sorted(set(options.bidder_candidates))
    fitted = [int(c.fit.objective.auctions.n_bidders[0]) for c in candidates]
    likely = sorted(fitted[: len(plausible(candidates, options.confidence))])
    failed = [n for n in tried if n not in fitted]
    problems = {
        "n_bidders_uncertain": len(likely) > 1
        and (
            f"Prices fit about as well with {', '.join(map(str, likely))} bidders. The intervals "
            f"of the parameters and the reserve span them all; the tables assume {chosen:g}. If "
            "you know the number, upload it as `n_bidders`."
        ),
        "n_bidders_at_edge": len(tried) > 1
        and chosen in {tried[0], tried[-1]} - {2}
        and f"The best fit, {chosen:g} bidders, is at an end of `bidder_candidates`. Extend them.",
        "candidates_not_converged": bool(failed)
        and (
            f"No fit was found with {', '.join(map(str, failed))} bidders, so the others alone "
            "were compared. To include them, give `sigma` or try another `family`."
        ),
    }
    ends = {"ci_low": likely[0], "ci_high": likely[-1]} if len(likely) > 1 else {}
    return Findings(
        summary=[f"Prices fit best with {chosen:g} bidders."] if len(tried) > 1 else [],
        estimates={"n_bidders": Estimate(value=chosen, **ends)},
        warnings=[Notice(code=code, message=text) for code, text in problems.items() if text],
    )


PARAMETRIC_VALUES = Method(
    name="parametric_values",
    title="Parametric values from winning bids",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Values follow the chosen family, and covariates scale them.",
        "Bidders are alike and risk neutral, know how many compete, and bid in equilibrium.",
        "Reserves and numbers of bidders are unrelated to anything about a lot that is unrecorded.",
    ),
    citation="Laffont, Ossard and Vuong (1995), Econometrics of First-Price Auctions.",
    options=ParametricValuesOptions,
    mechanisms=("first_price", "dutch"),
    observed=("winning_bid", "all_bids"),
    select=select,
    clean=without_extremes,
    estimate=estimate,
    price=price_family,
    handles=("binding_reserve",),
    needs_bidder_counts=False,
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
