"""The closed-form estimator, from bids to findings."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.beliefs.biased import checks
from estimation.beliefs.biased.bid_curves import BidCurves, fit_bid_curves
from estimation.beliefs.biased.instruments import ControlFunction
from estimation.beliefs.biased.inversion import AGGRESSION_LIMITS, Inversion, invert
from estimation.beliefs.biased.options import MOST_RISK_AVERSION, BiasedBeliefsOptions
from estimation.beliefs.dependence import dependence_notices
from estimation.beliefs.distribution import distribution_findings, verdict
from estimation.beliefs.levels import RegressionError, scale_of
from estimation.beliefs.participation import reserve_binds, reserve_notices
from estimation.beliefs.pricing import Bidding, median_markup, pricing_findings
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.notices import Notice
from estimation.numerics.intervals import interval_estimate, pointwise, standard_error
from estimation.policy.markup import markup
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.prose import with_interval
from estimation.result import Estimate, Findings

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
    inversion = invert(curves)
    given = None if options.risk_aversion == "estimate" else options.risk_aversion
    remedy = "Set `estimator` to sieve, or add covariates."
    notices = dependence_notices(sample, lots.bids(), group, remedy) + reserve_notices(lots)
    return (
        verdict(checks.correct_beliefs_test(curves, given), options.confidence)
        + (
            _values_and_beliefs(lots, curves, inversion, options)
            if checks.bids_rise_with_competition(curves, inversion)
            else _not_identified(given)
        )
        + (control.findings() if control else Findings())
        + lots.findings()
        + Findings(warnings=notices + curves.notices)
    )


def _values_and_beliefs(
    lots: Homogenised, curves: BidCurves, inversion: Inversion, options: BiasedBeliefsOptions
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
    seller_value, assumed = outside_value(options, sign, lots.bids()[lots.sample.best])
    estimates = {"median_markup": median_markup(markets, sign, confidence)}
    if reserve_binds(lots.sample):
        excluded = curves.ranks[:, 0]
        estimates["screening_probability"] = interval_estimate(
            excluded[0], excluded[1:], confidence
        )
    return (
        distribution_findings(values, curves.ranks, beliefs, sign, confidence)
        + risk
        + pricing_findings(markets, seller_value, scale_of(lots), confidence)
        + checks.fit_findings(curves, inversion)
        + Findings(
            estimates=estimates, tables={"values": _each_bid(lots, markets)}, warnings=assumed
        )
    )


def _risk_aversion(
    inversion: Inversion, options: BiasedBeliefsOptions
) -> tuple[FloatArray, Findings]:
    """1 - gamma for each draw. Beliefs drop out at the lowest value, where k = 1 / (1 - gamma)."""
    if options.risk_aversion != "estimate":
        given = Findings(estimates={"risk_aversion": Estimate(value=options.risk_aversion)})
        return np.full(len(inversion.values), 1 - options.risk_aversion), given

    def gamma(aggression: FloatArray) -> FloatArray:
        return 1 - 1 / np.clip(aggression, *AGGRESSION_LIMITS)

    lowest = inversion.aggression[:, 0]
    limits = gamma(np.array(pointwise(lowest[0], lowest[1:], options.confidence)))
    allowed = np.clip(gamma(lowest), 0, MOST_RISK_AVERSION)
    low, high = np.clip(limits, 0, MOST_RISK_AVERSION)
    se = standard_error(lowest[1:]) * (1 - gamma(lowest[0])) ** 2
    estimate = Estimate(value=allowed[0], se=float(se), ci_low=low, ci_high=high)
    message = (
        "Risk aversion rests on the least competitive bids alone, and on bidders knowing the "
        "worst possible value and how fast values thin out towards it. Beliefs that are a power "
        "of the true distribution look just like risk aversion. The reserve does not depend on it."
    )
    warnings = [Notice(code="risk_aversion_from_boundary", message=message)]
    if allowed[0] != gamma(lowest[0]):
        message = (
            f"The bids imply a risk aversion of {gamma(lowest[0]):.2f}, outside the range that the "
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
