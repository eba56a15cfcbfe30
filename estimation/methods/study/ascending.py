"""The review of English and second-price auctions."""

from dataclasses import replace

from .evidence import Review, Verdict, check, judge, sentence
from .runs import Inquiry, Run

_MISCOUNTED = ("n_bidders_understated", "opening_price_screens")


def review_ascending(inquiry: Inquiry) -> Review:
    entry = inquiry.run("entry_test", 0.0, 0.25)
    independent = check(entry, "independent_values", inquiry.options)
    exogenous = check(entry, "exogenous_entry", inquiry.options)

    bounds = inquiry.run("english_bounds", 0.25, 0.5)
    plain = judge(bounds, [independent], "Prices respond to competition as it predicts.")
    if plain.priced and bounds.warning("bounds_cross"):
        reason = "Its bounds cross: no one distribution of independent values fits the bids."
        plain = Verdict(bounds, "rejected", reason)

    if plain.ruling == "rejected" and bounds.warning(*_MISCOUNTED):
        aside = " Bidders who were kept out or came late are not counted, which can cause this."
        plain = replace(plain, reason=plain.reason + aside)

    fits = "It allows correlated values, and nothing shows that better lots draw more bidders."
    correlated = judge(inquiry.run("correlated_bounds", 0.5, 0.8), [exogenous], fits)
    if exogenous.failed or correlated.run.warning("entry_not_exogenous"):
        finding = exogenous.finding if exogenous.failed else "entry is related to the lot"
        correlated = _with_any_entry(
            inquiry.run("correlated_bounds", 0.8, 1, entry="endogenous"), finding
        )

    tests = Verdict(
        entry, "not_applicable", entry.obstacle or "A test, used in the verdicts above."
    )
    return Review([plain, correlated, tests], [independent, exogenous], [])


def _with_any_entry(run: Run, finding: str) -> Verdict:
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    reason = f"{sentence([finding])} Only its wide bounds for endogenous entry hold."
    return Verdict(run, "untestable", reason, priced=True)
