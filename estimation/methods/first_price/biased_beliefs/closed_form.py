"""The closed-form estimator, from bids to findings."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.regression_error import RegressionError
from estimation.data.sample import Sample
from estimation.data.screening import reserve_binds
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.sample import varying_reserve
from estimation.findings.beliefs import distribution_findings, with_verdict
from estimation.findings.values import value_table
from estimation.methods.first_price.shock.separability import separability_findings
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import midpoints
from estimation.policy.markup import fitted_markup
from estimation.progress import Progress
from estimation.prose import with_interval
from estimation.result import Estimate, Findings

from . import checks
from .bid_curves import BidCurves, fit_bid_curves
from .instruments import ControlFunction
from .inversion import Inversion, invert
from .options import MOST_RISK_AVERSION, BiasedBeliefsOptions

_DEPENDENT = (
    "Bids in one auction are correlated, which this estimator mistakes for wrong beliefs; the "
    "sieve allows for it."
)
_EMPTY = {
    "distribution": ("value", "cdf", "belief_cdf"),
    "revenue": ("reserve", "revenue", "sale_probability"),
}


def closed_form(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Fit:
    group = np.unique(sample.n_bidders, return_inverse=True)[1]
    control = ControlFunction(sample, options, group) if options.instruments else None
    lots = control.lots if control else homogenise(sample, options)
    shifts = control or RegressionError(lots, group)
    curves = fit_bid_curves(lots, shifts, options, progress.within(0.05, 0.85))
    progress(0.85, "separating values from beliefs")
    inversion = invert(curves, generator(options, 1))
    given = None if options.risk_aversion == "estimate" else options.risk_aversion
    dependence = independence_findings(lots, options.confidence, warn=True)
    environment, found = None, _not_identified(given)
    if checks.bids_rise_with_competition(curves):
        environment = Environment(_markets(curves, inversion), lots.scale)
        found = _values_and_beliefs(lots, curves, inversion, environment, options)
    notices = varying_reserve(lots) + curves.notices
    findings = (
        with_verdict(checks.correct_beliefs_test(curves, given), found, options.confidence)
        + (control.findings() if control else Findings())
        + dependence
        + (Findings() if reserve_binds(sample) else separability_findings(lots))
        + lots.findings()
        + Findings(caveats=[_DEPENDENT] if dependence.warnings else [], warnings=notices)
    )
    return Fit(LotModel.of(lots), findings, environment)


def _markets(curves: BidCurves, inversion: Inversion) -> tuple[Market, ...]:
    ranks, aggression = Drawn(curves.ranks), Drawn(midpoints(inversion.aggression))
    return tuple(
        Market(
            Turnout.of(n),
            share,
            Drawn(np.maximum(inversion.values, bids)),
            Drawn(bids),
            ranks=ranks,
            aggression=aggression,
        )
        for n, share, bids in zip(
            curves.n_bidders, curves.shares, curves.bids.swapaxes(0, 1), strict=True
        )
    )


def _values_and_beliefs(
    lots: Homogenised,
    curves: BidCurves,
    inversion: Inversion,
    environment: Environment,
    options: BiasedBeliefsOptions,
) -> Findings:
    confidence = options.confidence
    tolerance, risk = _risk_aversion(inversion, options)
    beliefs = np.exp(tolerance[:, None] * inversion.log_belief)
    estimates = {"median_markup": fitted_markup(environment).share(confidence)}
    if reserve_binds(lots.sample):
        estimates["screening_probability"] = Drawn(curves.ranks[:, 0]).share(confidence)
    values = lots.sample.in_file_order(value_table(lots, environment.markets))
    return (
        distribution_findings(inversion.values, curves.ranks, beliefs, lots.sign, confidence)
        + risk
        + checks.fit_findings(curves, inversion)
        + Findings(estimates=estimates, tables={"values": values})
    )


def _risk_aversion(
    inversion: Inversion, options: BiasedBeliefsOptions
) -> tuple[FloatArray, Findings]:
    """1 - gamma for each draw. Beliefs drop out at the lowest value, where k = 1 / (1 - gamma)."""
    if options.risk_aversion != "estimate":
        given = Findings(estimates={"risk_aversion": Estimate(value=options.risk_aversion)})
        return np.full(len(inversion.values), 1 - options.risk_aversion), given

    implied = 1 - 1 / inversion.aggression[:, 0]
    allowed = np.clip(implied, 0, MOST_RISK_AVERSION)
    limits = np.array(inversion.lowest.interval(options.confidence))
    low, high = np.clip(-np.expm1(-limits), 0, MOST_RISK_AVERSION)
    if low == high:  # the whole interval lies outside what the model allows
        low = high = np.nan
    se = inversion.lowest.se * (1 - implied[0])
    estimate = Estimate(value=allowed[0], se=float(se), ci_low=low, ci_high=high)
    message = (
        "Risk aversion rests on the least competitive bids alone, and on bidders knowing the worst "
        "possible value and how fast values thin out towards it. Some wrong beliefs look just like "
        "risk aversion, so treat it as rough, and give `risk_aversion` if you know it. The reserve "
        "does not depend on it."
    )
    warnings = [Notice(code="risk_aversion_from_boundary", message=message)]
    if allowed[0] != implied[0]:
        message = (
            f"The bids imply a risk aversion of {implied[0]:.2f}, outside the range that the model "
            f"allows, so {allowed[0]:g} is used. Give `risk_aversion` as a number, and compare a "
            "few."
        )
        warnings.append(Notice(code="risk_aversion_at_limit", message=message))
    return 1 - allowed, Findings(
        summary=[f"Relative risk aversion is {with_interval(estimate, options.confidence)}."],
        estimates={"risk_aversion": estimate},
        warnings=warnings,
    )


def _not_identified(risk_aversion: float | None) -> Findings:
    message = (
        "With more bidders, bids should be more competitive and shaded less, whatever bidders "
        "believe. Here they are not, so values and beliefs cannot be told apart. Lots with more "
        "bidders may be different lots: add covariates or `instruments`, or set `estimator` to "
        "sieve."
    )
    return Findings(
        summary=["No beliefs explain how bids change with the number of bidders."],
        estimates={"risk_aversion": Estimate(value=risk_aversion)}
        | dict.fromkeys(("belief_gap", "median_markup", "optimal_reserve"), Estimate()),
        tables={
            name: pl.DataFrame(schema=dict.fromkeys(columns, pl.Float64))
            for name, columns in _EMPTY.items()
        },
        warnings=[Notice(code="beliefs_not_identified", message=message)],
    )
