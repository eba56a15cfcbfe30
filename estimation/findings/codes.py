"""The warning codes of the methods, by severity. Any that is not listed is a caution."""

from collections.abc import Iterable
from typing import get_args

from estimation.notices import Notice, Severity

RIGGED = "The bids are inconsistent with competition"

_HIDDEN = "A reserve seems to have kept bidders out. Upload their number, and run the study."
_UNLIKE = "The lots differ too much to be compared. Add a covariate for their size."
_WEAK = "The instrument says too little about the number of bidders. Find a stronger one."
# The figures must not be acted on. A headline gives the reason and the remedy in these words.
_CRITICAL = {
    "beliefs_not_identified": "The data cannot separate values from beliefs. Run the study.",
    "binding_reserve_ignored": _HIDDEN,
    "bounds_cross": "No independent values could have made these bids. Run the study.",
    "covariates_not_converged": "The covariates' effects did not settle. Use fewer, or study one "
    "kind of lot at a time with `where`.",
    "entry_not_exogenous": "Better lots seem to draw more bidders. Set `entry` to endogenous.",
    "equilibrium_not_found": "Some equilibria could not be solved. Use fewer types of bidder.",
    "impossible_figure": "The model gave impossible figures. Check the number of bidders and the "
    "units of the bids.",
    "inconsistent_with_competition": f"{RIGGED}, which every figure assumes. Run the screen for "
    "collusion first.",
    "lots_not_alike": _UNLIKE,
    "lots_not_comparable": _UNLIKE,
    "no_recommendation": "No model fits these bids, so no reserve is recommended. The evidence "
    "says why each fails.",
    "reserve_biases_covariates": "The reserve cuts deeper into some lots' bids than others'. Keep "
    "like lots with `where`.",
    "reserve_binds": _HIDDEN,
    "reserve_may_bind": _HIDDEN,
    "shape_refuted": "No independent values could have made these bids. Run the study.",
    "sigma_not_determined": "The data do not show how widely values spread. Send more auctions.",
    "weak_instrument": _WEAK,
    "weak_instruments": _WEAK,
}
_MISREAD = "{}. Upload it again as the dataset's warning says."
# The same for the codes that are critical only at times, and for the reader's.
IN_BRIEF = _CRITICAL | {
    "bids_look_like_numbering": _MISREAD.format("The file's bids look like row numbers"),
    "few_auctions_for_kinds": "There are too few auctions to tell kinds of lot apart. Send more.",
    "kinds_do_not_fit": "A few kinds of lot do not explain these bids. Choose another `estimator`.",
    "looks_like_estimate": _MISREAD.format("One bidder in the file looks like your own estimate"),
    "looks_like_line_items": _MISREAD.format("The file's rows look like line items, not bids"),
    "looks_like_unit_prices": _MISREAD.format("The file's bids look like unit prices"),
    "looks_like_void_bids": _MISREAD.format("The file seems to hold void or withdrawn bids"),
    "mixed_currencies": _MISREAD.format("The file mixes currencies"),
    "n_bidders_doubtful": "Prices contradict the count of bidders. Use online_values, which needs "
    "none.",
    "not_converged": "The fit did not converge. Use fewer types of bidder, or more auctions.",
    "partial_bids": _MISREAD.format("Some bids in the file cover only part of their lot"),
    "total_on_every_line": _MISREAD.format("The file repeats each bid's total on every line"),
    "totals_among_line_items": _MISREAD.format("The file has totals among its line items"),
    "unseen_bids": "Many bidders have no bid. If a reserve kept them out, upload it with the bids.",
    "wrong_side": _MISREAD.format("The file was read with the wrong bid winning"),
}
# Something was assumed, pooled or left out, in a way that rarely changes a decision.
_NOTES = """
    extreme_values gap_in_n_bidders n_bidders_counted negative_probability opening_price outliers
    outlying_bids outlying_prices pooled_classes pooled_n_bidders proxy_rescaled thin_class
    pooled_bidders
    interval_withheld trimmed_bids unbounded_values undefined_markups winning_bids_only
"""
SEVERITY: dict[str, Severity] = dict.fromkeys(_CRITICAL, "critical")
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
