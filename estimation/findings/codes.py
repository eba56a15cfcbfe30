"""The warning codes of the methods, by severity. Any that is not listed is a caution."""

from collections.abc import Iterable
from typing import get_args

from estimation.notices import Notice, Severity

# The figures must not be acted on.
_CRITICAL = """
    beliefs_not_identified binding_reserve_ignored bounds_cross entry_not_exogenous lots_not_alike
    lots_not_comparable no_recommendation reserve_binds reserve_may_bind shape_refuted
    sigma_not_determined weak_instrument weak_instruments equilibrium_not_found
    covariates_not_converged impossible_figure reserve_biases_covariates
    inconsistent_with_competition
"""
# Something was assumed, pooled or left out, in a way that rarely changes a decision.
_NOTES = """
    extreme_values gap_in_n_bidders n_bidders_counted negative_probability opening_price outliers
    outlying_bids outlying_prices pooled_classes pooled_n_bidders proxy_rescaled thin_class
    pooled_bidders
    interval_withheld trimmed_bids unbounded_values undefined_markups winning_bids_only
"""
SEVERITY: dict[str, Severity] = dict.fromkeys(_CRITICAL.split(), "critical")
SEVERITY |= dict.fromkeys(_NOTES.split(), "note")


def graded(notices: Iterable[Notice]) -> list[Notice]:
    """Each once and the gravest first, with its code's severity unless it was given its own."""
    each = [
        notice
        if "severity" in notice.model_fields_set
        else notice.model_copy(update={"severity": SEVERITY.get(notice.code, "caution")})
        for notice in notices
    ]
    return sorted(dict.fromkeys(each), key=lambda notice: get_args(Severity).index(notice.severity))
