"""What can be wrong with first-price data, whichever method reads them."""

from collections.abc import Collection

import numpy as np

from estimation.capabilities import Capability
from estimation.data.checks import flagged
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.data.screening import crowds_reserve, reserve_binds, reserves_vary
from estimation.data.selection import with_covariates, within_reserve
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.omitted import omitted_covariates
from estimation.errors import InputError
from estimation.notices import Notice
from estimation.numerics.outliers import pooled_fences
from estimation.numerics.sorting import known, quantile
from estimation.options import Options
from estimation.prose import amount, percent
from estimation.result import Findings

# Winning bids for like lots differ a few times over. Twenty times is beyond any lognormal spread
# of values below 1.
_WIDEST_PRICE_RATIO = 20
# Up to a tenth of bidders kept out moves the median markup by about a tenth of itself.
_LEAST_TURNOUT = 0.9


def sample_findings(
    sample: Sample, options: Options, handles: Collection[Capability], own: Findings
) -> Findings:
    """The checks that a method's `own` findings do not cover. `sample` is as it was given it."""
    try:
        sample = with_covariates(within_reserve(sample), options)
    except InputError:  # the covariates suit only the bids that the method kept
        sample, options = within_reserve(sample), Options(confidence=options.confidence)
    lots, found = homogenise(sample, options), Findings()
    notices = unlike_lots(lots) + omitted_covariates(lots)
    if "unknown_bidders" not in handles:
        modelled = "binding_reserve" in handles
        notices += unseen_bids(sample, modelled=modelled)
        notices += [] if "mean_turnout" in own.estimates else _hidden_by_reserve(lots)
        notices += [] if modelled else ignored_reserve(sample)
        every_bid = sample.description.observed == "all_bids"
        if every_bid and "dependent_bids" not in handles and "independence" not in own.tests:
            found = independence_findings(lots, options.confidence, warn=True)
    said = {notice.code for notice in own.warnings}
    notices += [] if "outlying_bids" in said else _outliers(lots)
    return found + Findings(warnings=[notice for notice in notices if notice.code not in said])


def unlike_lots(lots: Homogenised) -> list[Notice]:
    best = known(lots.sign * lots.bids()[lots.sample.best])
    low, high = quantile(best, 0.05), quantile(best, 0.95)
    message = (
        f"Winning bids run from {amount(low)} to {amount(high)} even without the extremes, so the "
        "lots are hardly alike, and the model reads their differences as markups. Do not rely on "
        "these figures: add covariates for the size of a lot."
    )
    unlike = low > 0 and high > _WIDEST_PRICE_RATIO * low
    return [Notice(code="lots_not_alike", message=message)] if unlike else []


def unseen_bids(sample: Sample, *, modelled: bool) -> list[Notice]:
    """`modelled` says that the method allows for bidders whom a recorded reserve keeps out."""
    bidders = sample.n_bidders[sample.starts]
    missing = np.maximum(bidders - sample.turnout, 0).sum()
    explained = modelled and reserve_binds(sample)
    if sample.description.observed == "winning_bid" or explained or not missing:
        return []
    seen = 1 - missing / bidders.sum()
    message = (
        f"Only {percent(seen)} of the bidders have a bid, and the others are taken to be missing "
        "at random. If a reserve kept them out, markups are understated: upload the data with "
        "`reserve`, and use a method that handles a binding one."
    )
    severity = "critical" if seen < _LEAST_TURNOUT else "note"
    return [Notice(code="unseen_bids", message=message, severity=severity)]


def ignored_reserve(sample: Sample) -> list[Notice]:
    """For the models in which the reserve excludes nobody."""
    message = (
        "Some bidders did not bid in auctions with a reserve. This model takes the reserve to "
        "exclude nobody; if it kept them out, the estimates are biased. Run the study, or a method "
        "that handles a binding reserve."
    )
    codes = ("reserve_may_bind", "binding_reserve_ignored") if reserve_binds(sample) else ()
    return [Notice(code=code, message=message) for code in codes]


def varying_reserve(lots: Homogenised) -> list[Notice]:
    """For the models with one share of bidders kept out."""
    message = (
        "The reserve keeps bidders out, and is taken to be the same for every lot once covariates "
        "are removed, but it is not. Add the reserve to `covariates`, or keep auctions with one "
        "reserve by `where`."
    )
    varies = reserve_binds(lots.sample) and reserves_vary(lots)
    return [Notice(code="reserve_varies", message=message)] if varies else []


def _hidden_by_reserve(lots: Homogenised) -> list[Notice]:
    message = (
        "Bids crowd just inside the reserve, so it probably kept bidders out, but the data show "
        "none and it was taken not to bind. Give potential bidders in `n_bidders` and unsold lots "
        "as rows without a bid, or use independent_values with `knows_rivals` false."
    )
    hidden = not reserve_binds(lots.sample) and crowds_reserve(lots)
    return [Notice(code="reserve_may_bind", message=message)] if hidden else []


def _outliers(lots: Homogenised) -> list[Notice]:
    bids = lots.bids()
    low, high = pooled_fences(known(bids))
    return flagged(
        lots.sample.bids["row"].filter((bids < low) | (bids > high)),
        "outlying_bids",
        "{} bids lie far from all the rest. Check their units, or add `covariates`.",
    )


def outlier_notices(count: int) -> list[Notice]:
    """For the estimators that leave outliers out of their curves."""
    message = (
        f"{count:,} bids lie far from all comparable ones, and were left out of the fit. Do not "
        "rely on the values given for them, and check their units."
    )
    return [Notice(code="outlying_bids", message=message, count=count)] if count else []
