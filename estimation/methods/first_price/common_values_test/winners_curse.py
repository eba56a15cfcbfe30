"""From trimmed means to the test, the size of the winner's curse, and the words for both."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import FloatArray, IntArray
from estimation.findings.plots import BY_BIDDERS, curve, plot
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.intervals import pointwise, standard_error
from estimation.options import Options
from estimation.prose import with_interval
from estimation.result import Findings, HypothesisTest

from .chi_bar import chi_bar_test, falling_fit, level_fit
from .trimmed_means import TrimmedMeans

_LAW_STREAM = 3


def curse_findings(
    means: TrimmedMeans, strata: IntArray, sign: int, instrumented: bool, options: Options
) -> Findings:
    """`strata` holds each group's unobserved factor; only groups that share it are compared."""
    curse = _size(means, strata, sign)
    falling, rising = _tests(means.values, strata, options)
    worth = "values" if sign > 0 else "costs"
    opposite = "rise" if sign > 0 else "fall"
    tests = {
        "private_values": HypothesisTest(
            null=f"{worth.capitalize()} are private: there is no winner's curse.",
            statistic=falling[0],
            p_value=falling[1],
        ),
        "exogenous_participation": HypothesisTest(
            null=f"{worth.capitalize()} do not {opposite} with the number of bidders.",
            statistic=rising[0],
            p_value=rising[1],
        ),
    }
    level = 1 - options.confidence
    message = (
        f"Estimated {worth} {opposite} with the number of bidders, which neither private nor "
        "common values predict. Attractive lots probably draw more bidders, and that can hide a "
        f"winner's curse. Add covariates or {'better ' if instrumented else ''}`instruments`."
    )
    confounded = [Notice(code="endogenous_participation", message=message)] * (rising[1] < level)
    title, group = f"Trimmed mean {worth} by number of bidders", "unobserved" * instrumented or None
    axes = BY_BIDDERS, "At the reference lot"
    return Findings(
        summary=[
            _verdict(falling[1], rising[1], level, worth),
            _describe(curse, sign, options.confidence),
        ],
        estimates={"winners_curse": Drawn(curse).summary(options.confidence)},
        tests=tests,
        tables={"trimmed_means": _table(means, strata, sign, instrumented, options.confidence)},
        warnings=confounded + means.notices,
        plots=[plot(title, "trimmed_means", *axes, curve("mean", "ci"), group=group)],
    )


def _tests(values: FloatArray, strata: IntArray, options: Options) -> list[tuple[float, float]]:
    """Equal means against falling ones, and against rising ones."""
    if len(values) == 1:
        return [(np.nan, np.nan)] * 2
    covariance = np.cov(values[1:], rowvar=False)
    return [
        chi_bar_test(direction * values[0], covariance, strata, generator(options, _LAW_STREAM))
        for direction in (1, -1)
    ]


def _size(means: TrimmedMeans, strata: IntArray, sign: int) -> FloatArray:
    """The fall in the mean when the number of bidders doubles.

    Like a markup, it is a share of the value in a sale and of the bid in procurement.
    """
    weights = np.array([group.table.size for group in means.groups], dtype=float)
    doublings = np.log2([group.n_bidders for group in means.groups])
    doublings -= level_fit(doublings, weights, strata)
    slope = means.values @ (weights * doublings) / (weights @ doublings**2)
    level = np.average(means.values if sign > 0 else means.bids, axis=1, weights=weights)
    return np.asarray(-slope / np.abs(level))


def _verdict(falling: float, rising: float, level: float, worth: str) -> str:
    if np.isnan(falling):
        return "The test needs bootstrap draws, and `replications` is 0."
    shown = prose.p_value(falling)
    if falling < level:
        return f"Private {worth} are rejected ({shown}): bidders allow for a winner's curse."
    if rising < level:
        return (
            f"No winner's curse shows ({shown}), but the test is inconclusive: lots with more "
            "bidders differ in ways that the data do not record."
        )
    return f"The bids are consistent with private {worth} ({shown})."


def _describe(curse: FloatArray, sign: int, confidence: float) -> str:
    what = "what a winner expects the lot to be worth" if sign > 0 else "a winner's expected cost"
    change = Drawn(-sign * curse).summary(confidence)
    shown = with_interval(change, confidence, "{:+.1%}".format)
    base = "" if sign > 0 else " of the bid"
    return f"When the number of bidders doubles, {what} changes by {shown}{base}."


def _table(
    means: TrimmedMeans, strata: IntArray, sign: int, instrumented: bool, confidence: float
) -> pl.DataFrame:
    estimate, draws = means.values[0], means.values[1:]
    se = standard_error(draws)
    low, high = pointwise(sign * estimate, draws, confidence)
    fits = [
        sign * fit(estimate[None], se**-2, strata)[0] if len(draws) else se
        for fit in (level_fit, falling_fit)
    ]
    ranks = (means.low, means.high) if sign > 0 else (1 - means.high, 1 - means.low)
    return pl.DataFrame(
        {
            "n_bidders": [group.n_bidders for group in means.groups],
            "unobserved": pl.Series(strata if instrumented else [None] * len(se), dtype=pl.Int64),
            "auctions": [len(group.auctions) for group in means.groups],
            "mean": sign * estimate,
            "se": se,
            "ci_low": low,
            "ci_high": high,
            "mean_bid": sign * means.bids[0],
            "private_fit": fits[0],
            "common_fit": fits[1],
            "u_from": round(ranks[0], 12),
            "u_to": round(ranks[1], 12),
        }
    )
