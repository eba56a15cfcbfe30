"""The closed-form estimator, from bids to findings."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.beliefs.biased import checks
from estimation.beliefs.biased.bid_curves import BidCurves, fit_bid_curves
from estimation.beliefs.biased.instruments import ControlFunction
from estimation.beliefs.biased.inversion import Inversion, invert
from estimation.beliefs.biased.options import MOST_RISK_AVERSION, BiasedBeliefsOptions
from estimation.beliefs.distribution import distribution_findings, verdict
from estimation.beliefs.levels import RegressionError
from estimation.beliefs.limits import share_estimate
from estimation.beliefs.participation import reserve_notices
from estimation.beliefs.pricing import Bidding, median_markup, pricing_findings
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.first_price.independent.independence import independence_findings
from estimation.first_price.independent.screening import reserve_binds
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.intervals import pointwise, standard_error
from estimation.policy.markup import markup
from estimation.progress import Progress
from estimation.prose import with_interval
from estimation.result import Estimate, Findings

_TOLERATED_CORRELATION = 0.2
_DEPENDENT = (
    "Bids in one auction are correlated, which this estimator mistakes for wrong beliefs; the "
    "sieve allows for it."
)
_EMPTY = {
    "distribution": ("value", "cdf", "belief_cdf"),
    "revenue": ("reserve", "revenue", "sale_probability"),
}


def closed_form(sample: Sample, options: BiasedBeliefsOptions, progress: Progress) -> Findings:
    group = np.unique(sample.n_bidders, return_inverse=True)[1]
    control = ControlFunction(sample, options, group) if options.instruments else None
    lots = control.lots if control else homogenise(sample, options)
    shifts = control or RegressionError(lots, group)
    curves = fit_bid_curves(lots, shifts, options, progress.within(0.05, 0.85))
    progress(0.85, "separating values from beliefs")
    inversion = invert(curves, generator(options, 1))
    given = None if options.risk_aversion == "estimate" else options.risk_aversion
    dependence = independence_findings(lots, options.confidence, warn=True)
    correlation = dependence.estimates.get("bid_correlation", Estimate()).ci_low or 0
    independent = correlation < _TOLERATED_CORRELATION
    notices = reserve_notices(lots) + curves.notices
    return (
        verdict(checks.correct_beliefs_test(curves, given), options.confidence)
        + (
            _values_and_beliefs(lots, curves, inversion, independent, options, progress)
            if checks.bids_rise_with_competition(curves)
            else _not_identified(given)
        )
        + (control.findings() if control else Findings())
        + dependence
        + lots.findings()
        + Findings(summary=[_DEPENDENT] if dependence.warnings else [], warnings=notices)
    )


def _values_and_beliefs(
    lots: Homogenised,
    curves: BidCurves,
    inversion: Inversion,
    independent: bool,
    options: BiasedBeliefsOptions,
    progress: Progress,
) -> Findings:
    sign, confidence, values = lots.sign, options.confidence, inversion.values
    markets = [
        Bidding(int(n), share, curves.ranks, bids, np.maximum(values, bids), inversion.log_belief)
        for n, share, bids in zip(
            curves.n_bidders, curves.shares, curves.bids.swapaxes(0, 1), strict=True
        )
    ]
    tolerance, risk = _risk_aversion(inversion, options)
    beliefs = np.exp(tolerance[:, None] * inversion.log_belief)
    estimates = {"median_markup": median_markup(markets, sign, confidence)}
    if reserve_binds(lots.sample):
        estimates["screening_probability"] = share_estimate(curves.ranks[:, 0], confidence)
    pricing = pricing_findings(markets, lots, options, progress.within(0.85, 1))
    fit = checks.fit_findings(curves, inversion)
    if not independent or any(w.code == "values_vary_with_bidders" for w in fit.warnings):
        pricing = replace(
            pricing,
            summary=["The model does not fit well enough to recommend a reserve."],
            estimates=dict.fromkeys(pricing.estimates, Estimate()),
            warnings=[w for w in pricing.warnings if w.code != "reserve_at_edge"],
        )
    return (
        distribution_findings(values, curves.ranks, beliefs, sign, confidence)
        + risk
        + pricing
        + fit
        + Findings(estimates=estimates, tables={"values": _each_bid(lots, markets)})
    )


def _risk_aversion(
    inversion: Inversion, options: BiasedBeliefsOptions
) -> tuple[FloatArray, Findings]:
    """1 - gamma for each draw. Beliefs drop out at the lowest value, where k = 1 / (1 - gamma)."""
    if options.risk_aversion != "estimate":
        given = Findings(estimates={"risk_aversion": Estimate(value=options.risk_aversion)})
        return np.full(len(inversion.values), 1 - options.risk_aversion), given

    lowest = np.log(inversion.aggression[:, 0])
    implied = -np.expm1(-lowest)
    allowed = np.clip(implied, 0, MOST_RISK_AVERSION)
    limits = np.array(pointwise(lowest[0], lowest[1:], options.confidence))
    low, high = np.clip(-np.expm1(-limits), 0, MOST_RISK_AVERSION)
    if low == high:  # the whole interval lies outside what the model allows
        low = high = np.nan
    se = standard_error(lowest[1:]) * (1 - implied[0])
    estimate = Estimate(value=allowed[0], se=float(se), ci_low=low, ci_high=high)
    message = (
        "Risk aversion rests on the least competitive bids alone, and on bidders knowing the "
        "worst possible value and how fast values thin out towards it. Beliefs that are a power "
        "of the true distribution look just like risk aversion. The reserve does not depend on it."
    )
    warnings = [Notice(code="risk_aversion_from_boundary", message=message)]
    if allowed[0] != implied[0]:
        message = (
            f"The bids imply a risk aversion of {implied[0]:.2f}, outside the range that the "
            f"model allows, so {allowed[0]:g} is used."
        )
        warnings.append(Notice(code="risk_aversion_at_limit", message=message))
    return 1 - allowed, Findings(
        summary=[f"Relative risk aversion is {with_interval(estimate, options.confidence)}."],
        estimates={"risk_aversion": estimate},
        warnings=warnings,
    )


def _each_bid(lots: Homogenised, markets: list[Bidding]) -> pl.DataFrame:
    sample, values = lots.sample, lots.bids().astype(float)
    for market in markets:
        rows, bids = sample.n_bidders == market.n_bidders, market.bids[0]
        values[rows] += np.interp(values[rows], bids, market.values[0] - bids)
    values = lots.to_own_lot(values)
    markups = markup(sample.bid, values, lots.sign)
    return sample.identify().with_columns(value=values, markup=markups).sort("row")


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
