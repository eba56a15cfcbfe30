"""Tests of the model, and warnings where the data strain it."""

import numpy as np
import polars as pl
import scipy

from estimation.data.homogenise import Homogenised
from estimation.errors import listing
from estimation.notices import Notice
from estimation.numerics.intervals import p_value
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .cells import indicator, shares
from .mixture import cut_negative
from .rank import rank_test
from .recovery import DRAWS, Recovery
from .tables import limits

# Judgements that trigger warnings. Heights are log likelihoods.
_NEGLIGIBLE_SHARE = 0.05
_SAME_HEIGHT = 0.01
_RIVAL_HEIGHT = 1.0
_MATERIAL = 0.1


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
    return findings + _caution(
        "weak_instruments",
        f"The instrument is not shown to tell all {len(measures.levels)} classes apart (rank test "
        f"p = {test.p_value:.2g}), so estimates and intervals may be far off. Use fewer `levels`, "
        "only those that can occur, or a stronger `instrument`.",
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
    return findings + _caution(
        "participation_not_binomial",
        f"Counts of bids do not fit one screening probability (p = {p:.2g}). Bidders may enter "
        "for other reasons than the reserve, or the instrument may bear on who bids. The values "
        "rest on that probability under every estimator; compare `participation` free.",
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
    if not settled or stalled.sum() > _NEGLIGIBLE_SHARE * len(stalled):
        where = f"in {stalled.sum():,.0f} bootstrap draws" if settled else "in the sample"
        findings += _caution(
            "not_converged",
            f"The likelihood was still rising slowly {where} when the search ended, a sign that "
            "the data barely separate the classes. Use fewer `levels`.",
        )
    if np.ptp(screening[behind < _RIVAL_HEIGHT]) > _MATERIAL:
        findings += _caution(
            "several_maxima",
            "Starting points led to very different screening probabilities that fit almost "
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
    if excess < max(_MATERIAL, 3 * scipy.stats.sem(products)):
        return findings
    return findings + _caution(
        "dependent_bids",
        f"Bids in one auction have a rank correlation {excess:.2f} above what their number "
        "explains. Lots differ in ways that the covariates miss, or values are affiliated; "
        "either inflates markups. Add `covariates`, or see unobserved_heterogeneity.",
        "Bids in one auction move together more than the model allows, so these markups are "
        "probably too high.",
    )


def class_warnings(recovery: Recovery) -> Findings:
    measures, mixture, found = recovery.cells.measures, recovery.mixture, recovery.quantities
    levels, thick, findings = measures.levels, recovery.thick, Findings()
    if measures.pooled:
        borrowed = (
            " A pooled class has no one number of bidders, so all but `misclassification` comes "
            "from binomial participation."
        )
        findings += _caution(
            "pooled_classes",
            f"Counts were pooled as {', '.join(measures.labels)}. Each class has one bid function, "
            "for the `mean_bidders` of the `classes` table. Set `levels` to pool otherwise."
            + borrowed
            * (measures.model.counted and not measures.model.binomial),
        )
    if not thick.all():
        findings += _caution(
            "thin_class",
            f"Too few auctions appear to have {listing(levels[~thick])} bidders for a bid "
            "function, so none is given. Leave such numbers out of `levels`.",
        )
    screening = found.screening[: DRAWS.start]
    if np.ptp(screening) > 2 * _MATERIAL:
        findings += _caution(
            "screening_imprecise",
            f"Screening probabilities from {percent(screening.min())} to "
            f"{percent(screening.max())} all fit the data. Estimates lean to the low end, which "
            "understates markups. Send more auctions, above all ones with few bidders.",
            "The data say little about how many stay out: read the intervals, not the central "
            "figures.",
        )
    least = found.shares[: DRAWS.start, 0].min()
    if screening.max() > _NEGLIGIBLE_SHARE and least < _NEGLIGIBLE_SHARE:
        findings += _caution(
            "least_bidders_uncertain",
            f"The data also fit with almost no auctions of {levels[0]} bidders. Screening is then "
            "hard to tell from a smaller field, and it and the markups tend to be understated. "
            "Begin `levels` at the least possible number of bidders, if that is known.",
            "The least number of bidders is uncertain, and so is the share who stay out.",
        )
    falls = limits(np.diff(found.median_bids[:, thick], axis=1), 0.99)[1] < 0
    if falls.any():
        findings += _caution(
            "competition_reversed",
            f"Bids are less aggressive with {listing(levels[thick][1:][falls])} bidders than with "
            "fewer. Lots that draw more bidders may differ; add `covariates`.",
        )
    cut = cut_negative(recovery.cells, mixture.bids[0])[1][thick]
    if (cut > 1e-9).any():
        findings += _caution(
            "negative_density",
            f"Bid densities were negative in places, by up to {percent(cut.max())} of a class's "
            "mass. They were set to zero there and rescaled; a large share means a noisy estimate.",
        )
    if mixture.cut_probability[0] > 1e-9:
        findings += _caution(
            "negative_probability",
            f"Probabilities as low as {-mixture.cut_probability[0]:.2g} were set to zero and the "
            "rest rescaled. The likelihood estimator avoids this.",
        )
    return findings


def value_warnings(recovery: Recovery, lots: Homogenised) -> Findings:
    levels, findings = recovery.cells.measures.levels, Findings()
    bent = recovery.thick & [function.rearranged > _MATERIAL for function in recovery.functions]
    if bent.any():
        findings += _caution(
            "not_monotone",
            f"With {listing(levels[bent])} bidders the implied values do not rise with the bid, "
            "as equilibrium requires, and were rearranged. Treat those curves with care.",
        )
    costs = lots.sign * recovery.quantities.values[0, recovery.thick, 4:-4]
    if lots.sign < 0 and (lots.sample.bid > 0).all() and (costs < 0).any():
        findings += _caution(
            "negative_costs",
            f"{percent(float(np.mean(costs < 0)))} of the costs in `bid_functions` are negative: "
            "bids are too dispersed for so few bidders. Add `covariates` for the size of the lot.",
        )
    return findings


def reserve_warnings(recovery: Recovery, lots: Homogenised) -> Findings:
    reserves = lots.to_reference(lots.sample.reserve)
    reserves = reserves[~np.isnan(reserves)]
    if not len(reserves):
        return Findings()
    if not recovery.cells.measures.model.counted:
        return _caution(
            "reserve_ignored",
            "The data have a reserve, which is assumed to exclude nobody. If it binds, upload "
            "with `n_bidders` set to the number who bid.",
        )
    spread, scale = (scipy.stats.iqr(prices, rng=(10, 90)) for prices in (reserves, lots.bids()))
    if recovery.series or spread <= _MATERIAL * scale:
        return Findings()
    return _caution(
        "reserve_varies",
        "The reserve differs between lots beyond what the covariates explain, but the model has "
        "one screening probability. Add it to `covariates` with `series_degree` above 0, or keep "
        "one reserve with `where`.",
    )


def series_warnings(recovery: Recovery, lots: Homogenised) -> Findings:
    """Whether the classes of the proxy or the quartiles of bids need a higher degree."""
    if recovery.series is None:
        return Findings()
    sample, measures, bids = lots.sample, recovery.cells.measures, lots.bids()
    below = [
        np.bincount(sample.auction, bids <= cut) for cut in np.quantile(bids, [0.25, 0.5, 0.75])
    ]
    classes = indicator(measures.proxy, len(measures.levels))
    if recovery.series.omitted(np.column_stack([classes, *(below / sample.sizes)])) > 0.01:
        return Findings()
    return _caution(
        "series_too_short",
        "Polynomials of a higher degree fit the counts or the bids clearly better, and the "
        "intervals do not include that error. Raise `series_degree` and compare.",
    )


def _caution(code: str, message: str, summary: str | None = None) -> Findings:
    warnings = [Notice(code=code, message=message)]
    return Findings(caveats=[summary] if summary else [], warnings=warnings)
