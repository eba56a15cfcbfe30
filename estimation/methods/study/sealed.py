"""The review of first-price and Dutch auctions.

Values that seem to fall with the number of bidders may be common values, or overbidding by
pessimistic or risk-averse bidders; the two explanations survive together. Values that seem to rise
with it may be optimism, or better lots drawing more bidders. Lots that differ leave rivals' bids
correlated, so where bids are independent and some beliefs explain them, the pattern counts against
every model that takes beliefs to be correct.
"""

from dataclasses import replace

import numpy as np

from estimation.notices import Notice
from estimation.prose import percent

from .evidence import Check, Review, Verdict, check, judge, sentence
from .runs import Inquiry, Run

_SCREENED = 0.05
_SHOCK = 0.05


def review_sealed(inquiry: Inquiry) -> Review:
    if inquiry.sample.description.observed == "winning_bid":
        return _review_prices(inquiry)
    options = inquiry.options
    independent = inquiry.run("independent_values", 0.0, 0.2)
    curse, affiliated, shock, beliefs = (
        _unless_screened(independent, name) or inquiry.run(name, start, end)
        for name, start, end in (
            ("common_values_test", 0.2, 0.3),
            ("affiliated_values", 0.3, 0.5),
            ("unobserved_heterogeneity", 0.5, 0.85),
            ("biased_beliefs", 0.85, 1.0),
        )
    )
    dependence, monotone, same = (
        check(independent, test, options)
        for test in ("independence", "monotone_bids", "same_values")
    )
    private = check(curse, "private_values", options)
    correct = check(beliefs, "correct_beliefs", options)
    fit = check(shock, "common_shock", options)

    mistaken = _judge_beliefs(beliefs, dependence, correct)
    competition = [private] if private.tested or not _values_fall(independent) else [same]
    belief = [correct] if mistaken.priced else []
    verdicts = [
        judge(
            independent,
            [dependence, monotone, *competition, *belief],
            _independent_fits(dependence, same),
        ),
        _judge_affiliation(affiliated, dependence, [private, *belief]),
        _judge_shock(shock, dependence, private, [fit, *belief]),
        mistaken,
        _judge_common_values(curse, private),
    ]
    checks = [dependence, monotone, same, private, correct, fit]
    return Review(verdicts, checks, _caveats(private, same, mistaken.priced and correct.failed))


def _review_prices(inquiry: Inquiry) -> Review:
    """With winning bids alone, little but their shape and their response to n can be checked."""
    independent = inquiry.run("independent_values", 0.0, 0.5)
    parametric = inquiry.run("parametric_values", 0.5, 1.0)
    monotone, same = (
        check(independent, t, inquiry.options) for t in ("monotone_bids", "same_values")
    )
    fit = check(parametric, "functional_form", inquiry.options)
    against = [monotone, *([same] if _values_fall(independent) or not same.failed else [])]
    fits = "Prices fit equilibrium bidding; independence itself cannot be checked from them."
    verdicts = [
        judge(independent, against, fits),
        judge(parametric, [fit], "Prices are distributed as lognormal values predict."),
    ]
    return Review(verdicts, [monotone, same, fit], _selection_caveat(same))


def _unless_screened(independent: Run, name: str) -> Run | None:
    screened = independent.value("screening_probability") or 0
    if screened <= _SCREENED or name == "biased_beliefs":
        return None
    return Run(name, obstacle=f"It needs every bid, and the reserve kept out {percent(screened)}.")


def _values_fall(run: Run) -> bool:
    """Whether the median value gets worse as the number of bidders grows."""
    if not (run.fit and run.fit.environment):
        return False
    markets = run.fit.environment.markets
    counts, shares = np.array([[market.turnout.mean, market.share] for market in markets]).T
    medians = [np.median(market.values.estimate) for market in markets]
    return bool((shares * (counts - shares @ counts)) @ medians < 0)


def _independent_fits(dependence: Check, same: Check) -> str:
    fits = "Bids look independent and" if dependence.tested else "Bids"
    varies = f" But {same.finding}, so each number is priced by itself." if same.failed else ""
    return f"{fits} fit equilibrium.{varies}"


def _judge_affiliation(run: Run, dependence: Check, checks: list[Check]) -> Verdict:
    if dependence.failed and (dependence.size or 0) < 0:
        return judge(run, [dependence], "")
    need = (
        "explains why rivals' bids are correlated" if dependence.failed else "includes independence"
    )
    verdict = judge(run, checks, f"It {need}, and no winner's curse is seen.")
    if verdict.ruling == "untestable":
        return replace(verdict, reason=f"It {need}, but cannot be told from common values here.")
    return verdict


def _judge_shock(run: Run, dependence: Check, private: Check, checks: list[Check]) -> Verdict:
    """The test for common values assumes that there is no shock, so it counts only without one."""
    share = run.value("heterogeneity_share") or 0
    if dependence.failed and (dependence.size or 0) < 0:
        return judge(run, [dependence], "")
    fits = f"A shock to the lot, with {percent(share)} of the variation, fits how bids co-move."
    return judge(run, checks if share > _SHOCK else [*checks, private], fits)


def _judge_beliefs(run: Run, dependence: Check, correct: Check) -> Verdict:
    if run.obstacle is not None or dependence.failed:
        return judge(run, [dependence], "")
    if run.warning("beliefs_not_identified", "values_vary_with_bidders"):
        reason = "No beliefs explain how bids respond to the number of bidders."
        return Verdict(run, "rejected", reason)
    if run.warning("weak_variation") or not correct.tested:
        reason = "The data cannot separate values from beliefs well enough to price by it."
        return Verdict(run, "untestable", reason)
    if correct.failed:
        return Verdict(run, "supported", sentence([correct.finding]), priced=True)
    return Verdict(run, "supported", "It fits, and finds beliefs close to correct.", priced=True)


def _judge_common_values(run: Run, private: Check) -> Verdict:
    """The verdict is on the model of common values, from which no reserve can be computed."""
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    if private.failed:
        return Verdict(run, "supported", f"Values may be common: {private.finding}.")
    if run.warning("endogenous_participation"):
        reason = (
            "Values seem to rise with the number of bidders, which would hide a winner's curse."
        )
        return Verdict(run, "untestable", reason)
    curse = run.findings.estimates.get("winners_curse")
    if curse is not None and curse.ci_high is not None and curse.ci_high < private.tolerance:
        return Verdict(run, "rejected", "Any winner's curse is too small to matter.")
    return Verdict(run, "untestable", "No winner's curse is seen, though a small one is possible.")


def _caveats(private: Check, same: Check, wrong_beliefs: bool) -> list[Notice]:
    if private.failed:
        message = (
            "Common values fit these data too, and under them no reserve price can be computed: "
            "the figures hold only if each bidder knows its own value."
        )
        return [Notice(code="common_values_possible", message=message)]
    if wrong_beliefs:
        message = (
            "Wrong beliefs are inferred from how bids respond to competition: the figures do not "
            "hold if auctions with more bidders are simply different lots."
        )
        return [Notice(code="selective_entry_possible", message=message)]
    return _selection_caveat(same)


def _selection_caveat(same: Check) -> list[Notice]:
    message = (
        "Auctions with more bidders may be better lots, so a bidder who is drawn to a given lot "
        "may be worth less than shown."
    )
    return [Notice(code="values_vary_with_bidders", message=message)] if same.failed else []
