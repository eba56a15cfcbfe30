"""Warnings where the data strain the model."""

import numpy as np
import scipy

from estimation.data.homogenise import Homogenised
from estimation.errors import listing
from estimation.notices import Notice
from estimation.prose import percent
from estimation.result import Findings

from .cells import indicator
from .mixture import cut_negative
from .recovery import DRAWS, Recovery
from .tables import limits
from .values import INNER

# Judgements that trigger warnings.
NEGLIGIBLE_SHARE = 0.05
MATERIAL = 0.1


def warned(code: str, message: str, caveat: str | None = None) -> Findings:
    warnings = [Notice(code=code, message=message)]
    return Findings(caveats=[caveat] if caveat else [], warnings=warnings)


def class_warnings(recovery: Recovery) -> Findings:
    measures, mixture, found = recovery.cells.measures, recovery.mixture, recovery.quantities
    levels, thick, findings = measures.levels, recovery.thick, Findings()
    if measures.pooled:
        borrowed = (
            " A pooled class has no one number of bidders, so all but `misclassification` comes "
            "from binomial participation."
        )
        findings += warned(
            "pooled_classes",
            f"Counts were pooled as {', '.join(measures.labels)}. Each class has one bid function, "
            "for the `mean_bidders` of the `classes` table. Set `levels` to pool otherwise."
            + borrowed
            * (measures.model.counted and not measures.model.binomial),
        )
    if not thick.all():
        findings += warned(
            "thin_class",
            f"Too few auctions appear to have {listing(levels[~thick])} bidders for a bid "
            "function, so none is given. Leave such numbers out of `levels`.",
        )
    screening = found.screening[: DRAWS.start]
    if np.ptp(screening) > 2 * MATERIAL:
        findings += warned(
            "screening_imprecise",
            f"Anywhere from {screening.min():.0%} to {screening.max():.0%} of bidders may have "
            "stayed out. Estimates lean to the low end, which understates markups. Send more "
            "auctions, above all ones with few bidders.",
            "The data say little about how many stay out: read the intervals, not the central "
            "figures.",
        )
    least = found.shares[: DRAWS.start, 0].min()
    if screening.max() > NEGLIGIBLE_SHARE and least < NEGLIGIBLE_SHARE:
        findings += warned(
            "least_bidders_uncertain",
            f"The data also fit with almost no auctions of {levels[0]} bidders. Bidders who stay "
            "out are then hard to tell from a smaller field, and their share and the markups tend "
            "to be understated. Begin `levels` at the least possible number of bidders, if that is "
            "known.",
            "The least number of bidders is uncertain, and so is the share who stay out.",
        )
    falls = limits(np.diff(found.median_bids[:, thick], axis=1), 0.99)[1] < 0
    if falls.any():
        findings += warned(
            "competition_reversed",
            f"Bids are less aggressive with {listing(levels[thick][1:][falls])} bidders than with "
            "fewer. Lots that draw more bidders may differ; add `covariates`.",
        )
    cut = cut_negative(recovery.cells, mixture.bids[0])[1][thick]
    if (cut > 1e-9).any():
        findings += warned(
            "negative_density",
            f"Bid densities were negative in places, by up to {percent(cut.max())} of a class's "
            "mass. They were set to zero there and rescaled; a large share means a noisy estimate. "
            "Use the likelihood `estimator`, or fewer `levels`.",
        )
    if mixture.cut_probability[0] > 1e-9:
        findings += warned(
            "negative_probability",
            f"Probabilities as low as {-mixture.cut_probability[0]:.2g} were set to zero and the "
            "rest rescaled. The likelihood estimator avoids this.",
        )
    return findings


def value_warnings(recovery: Recovery, lots: Homogenised) -> Findings:
    levels, findings = recovery.cells.measures.levels, Findings()
    bent = recovery.thick & [function.rearranged > MATERIAL for function in recovery.functions]
    if bent.any():
        findings += warned(
            "not_monotone",
            f"With {listing(levels[bent])} bidders the implied values do not rise with the bid, "
            "as equilibrium requires, and were rearranged. Treat those curves with care.",
        )
    costs = lots.sign * recovery.quantities.values[0, recovery.thick, INNER]
    if lots.sign < 0 and (lots.sample.bid > 0).all() and (costs < 0).any():
        findings += warned(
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
        return warned(
            "reserve_ignored",
            "The data have a reserve, which is assumed to exclude nobody. If it binds, upload "
            "with `n_bidders` set to the number who bid.",
        )
    spread, scale = (scipy.stats.iqr(prices, rng=(10, 90)) for prices in (reserves, lots.bids()))
    if recovery.series or spread <= MATERIAL * scale:
        return Findings()
    return warned(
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
    return warned(
        "series_too_short",
        "Polynomials of a higher degree fit the counts or the bids clearly better, and the "
        "intervals do not include that error. Raise `series_degree` and compare.",
    )
