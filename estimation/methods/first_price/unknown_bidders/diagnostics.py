"""Tests of the model, and of the search for its maximum."""

import numpy as np
import polars as pl
import scipy

from estimation import prose
from estimation.data.homogenise import Homogenised
from estimation.numerics.intervals import p_value
from estimation.result import Estimate, Findings, HypothesisTest

from .caveats import MATERIAL, NEGLIGIBLE_SHARE, warned
from .cells import shares
from .mixture import cut_negative
from .rank import rank_test
from .recovery import DRAWS, Recovery

# Judgements that trigger warnings, in log likelihood.
_SAME_HEIGHT = 0.01
_RIVAL_HEIGHT = 1.0


def rank_findings(recovery: Recovery, level: float) -> Findings:
    measures = recovery.cells.measures
    test = rank_test(measures.table)
    null = f"The instrument cannot tell the {len(measures.levels)} classes of bidders apart."
    findings = Findings(
        estimates={"least_canonical_correlation": Estimate(value=test.strength)},
        tests={"rank": HypothesisTest(null=null, statistic=test.statistic, p_value=test.p_value)},
    )
    if test.p_value <= level:
        return findings
    return findings + warned(
        "weak_instruments",
        f"The instrument is not shown to tell all {len(measures.levels)} classes apart (rank test "
        f"{prose.p_value(test.p_value)}), so estimates and intervals may be far off. Use fewer "
        "`levels`, only those that can occur, or a stronger `instrument`.",
        "The instrument is too weak to separate every number of bidders: do not rely on these "
        "figures.",
    )


def binomial_findings(recovery: Recovery, level: float) -> Findings:
    """The residuals' length, against how far those of the draws lie from the sample's."""
    if not recovery.cells.measures.model.counted:
        return Findings()
    misfit, auctions = recovery.quantities.misfit, recovery.table.sum()
    distance = float(misfit[0] @ misfit[0])
    noise = np.sum((misfit[DRAWS] - misfit[0]) ** 2, axis=1)
    p = p_value(distance, noise + 1e-12)
    size = np.sqrt(max(distance - (noise.mean() if len(noise) else 0), 0))
    null = "The count of bids is binomial: each bidder stays out alone, with one probability."
    findings = Findings(
        estimates={"binomial_misfit": Estimate(value=size)},
        tests={"binomial": HypothesisTest(null=null, statistic=auctions * distance, p_value=p)},
    )
    if not p <= level:
        return findings
    return findings + warned(
        "participation_not_binomial",
        "Counts of bids do not fit one chance of staying out for all bidders "
        f"({prose.p_value(p)}). Bidders may enter for other reasons than the reserve, or the "
        "instrument may bear on who bids. The values rest on that chance under every estimator. "
        "Run it again with `participation` free, and compare.",
        "The pattern of who bids does not fit the model, so the correction is only a guide.",
    )


def convergence_findings(recovery: Recovery) -> Findings:
    likelihood = recovery.likelihood
    if likelihood is None:
        return Findings()
    search = likelihood.search
    behind = search.log_likelihood.max() - search.log_likelihood
    screening = likelihood.screening_by_start(recovery.table)
    report = pl.DataFrame(
        {
            "start": np.arange(1, len(behind) + 1),
            "log_likelihood": search.log_likelihood,
            "screening_probability": screening,
            "steps": search.steps,
            "converged": search.converged,
            "at_best": behind < _SAME_HEIGHT,
        }
    )
    findings = Findings(tables={"convergence": report})
    stalled, settled = 1 - recovery.quantities.converged[DRAWS], recovery.mixture.converged[0]
    if not settled or stalled.sum() > NEGLIGIBLE_SHARE * len(stalled):
        where = f"in {stalled.sum():,.0f} bootstrap draws" if settled else "in the sample"
        findings += warned(
            "not_converged",
            f"The likelihood was still rising slowly {where} when the search ended, a sign that "
            "the data barely separate the classes. Use fewer `levels`.",
        )
    if np.ptp(screening[behind < _RIVAL_HEIGHT]) > MATERIAL:
        findings += warned(
            "several_maxima",
            "Starting points led to very different shares of bidders who stay out that fit almost "
            "equally well, which the intervals may not show. See the `convergence` table, and "
            "raise the first of `levels` if the least number of bidders is known.",
        )
    return findings


def correlation_findings(recovery: Recovery, lots: Homogenised) -> Findings:
    """How much more alike the ranks of an auction's bids are than their class explains."""
    sample, mixture = lots.sample, recovery.mixture
    rivals = sample.sizes > 1
    if rivals.sum() < 2:
        return Findings()
    ranks = scipy.stats.zscore(scipy.stats.rankdata(lots.bids()))
    totals, squares = (np.bincount(sample.auction, part)[rivals] for part in (ranks, ranks**2))
    products = (totals**2 - squares) / (sample.sizes * (sample.sizes - 1))[rivals]

    pooled = shares(recovery.cells.recorded @ recovery.table, 0)
    scores = np.sqrt(12) * (np.cumsum(pooled) - pooled / 2 - 0.5)
    means = cut_negative(recovery.cells, mixture.bids[0])[0] @ scores
    n, out = mixture.bidders[0], mixture.screening[0]
    paired = 1 - n * (1 - out) * out ** (n - 1) / (1 - out**n)
    excess = products.mean() - shares(mixture.shares[0] * paired, 0) @ means**2
    findings = Findings(estimates={"excess_correlation": Estimate(value=excess)})
    if excess < max(MATERIAL, 3 * scipy.stats.sem(products)):
        return findings
    return findings + warned(
        "dependent_bids",
        f"Bids in one auction have a rank correlation {excess:.2f} above what their number "
        "explains. Lots differ in ways that the covariates miss, or values are affiliated; "
        "either inflates markups. Add `covariates`, or see unobserved_heterogeneity.",
        "Bids in one auction move together more than the model allows, so these markups are "
        "probably too high.",
    )
