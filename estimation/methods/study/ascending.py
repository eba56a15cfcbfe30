"""The review of English and second-price auctions."""

from dataclasses import replace

import numpy as np

from estimation.model.environment import Environment, Rules
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.outliers import fences
from estimation.numerics.ranks import RANKS
from estimation.policy.readings import Reading
from estimation.prose import amount, terms
from estimation.result import Estimate, Findings

from .evidence import Review, Verdict, check, judge, sentence
from .runs import Inquiry, Run, only

_MISCOUNTED = ("n_bidders_understated", "opening_price_screens")


def review_ascending(inquiry: Inquiry) -> Review:
    inquiry.run_ahead(only("english_bounds"), only("correlated_bounds"), only("entry_test"))
    entry = inquiry.run("entry_test", 0.0, 0.25)
    prices = Run(
        "", reading=Reading(independent_reading(inquiry).environment, Rules(inquiry.outside_value))
    )
    independent, exogenous = (
        check(entry, test, inquiry.options, priced_by=prices)
        for test in ("independent_values", "exogenous_entry")
    )

    bounds = inquiry.run("english_bounds", 0.25, 0.5)
    plain = judge(bounds, [independent], "Prices respond to competition as it predicts.")
    if plain.priced and bounds.warning("bounds_cross"):
        reason = "Its bounds cross: no one distribution of independent values fits the bids."
        plain = Verdict(bounds, "rejected", reason)
    if plain.priced and bounds.warning("n_bidders_doubtful") and bounds.warning(*_MISCOUNTED):
        plain = Verdict(bounds, "rejected", "Prices contradict the count of bidders.")

    if plain.ruling == "rejected" and bounds.warning(*_MISCOUNTED):
        aside = " Bidders who were kept out or came late are not counted, which can cause this."
        plain = replace(plain, reason=plain.reason + aside)

    fits = "It allows correlated values, and nothing shows that better lots draw more bidders."
    correlated = judge(inquiry.run("correlated_bounds", 0.5, 0.8), [exogenous], fits)
    if exogenous.failed or correlated.run.warning("entry_not_exogenous"):
        finding = exogenous.finding if exogenous.failed else "entry is related to the lot"
        correlated = _with_any_entry(
            inquiry.run("correlated_bounds", 0.8, 0.9, entry="endogenous"), finding
        )

    tests = Verdict(
        entry, "not_applicable", entry.obstacle or "A test, used in the verdicts above."
    )
    verdicts = [plain, correlated, _without_a_count(inquiry, bounds), tests]
    shown = {plot.table: entry.findings.tables[plot.table] for plot in entry.findings.plots}
    found = _costly_entry(inquiry) + Findings(tables=shown, plots=entry.findings.plots)
    return Review(verdicts, [independent, exogenous], [], found)


def independent_reading(inquiry: Inquiry) -> Reading:
    """Responsive turnout, with the independent values whose second best has the prices' law.

    Bounds do not say how entry responds, so this one model within them stands for that reading.
    """
    sample, options = inquiry.sample, inquiry.options
    prices = inquiry.lots.prices()
    prices = np.sort(np.nan_to_num(prices, nan=float(np.nanmin(prices))))
    prices, turnout = (
        np.clip(prices, *fences(prices)),
        Turnout.seen_in(sample.n_bidders[sample.starts]),
    )
    below = turnout.runner_up(RANKS)
    steps = generator(options, 1).dirichlet(
        len(prices) * np.diff(below).clip(1e-12), options.replications
    )
    shares = np.vstack([below, np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0)))])
    values = Drawn(np.interp(shares, np.linspace(0, 1, len(prices)), prices))
    environment = Environment((Market(turnout, 1.0, values),), inquiry.lots.scale)
    return Reading(environment, Rules(inquiry.outside_value, "second_price"), responsive=True)


def _without_a_count(inquiry: Inquiry, bounds: Run) -> Verdict:
    """A miscount can pass every test or look like correlation, so it is priced in any case."""
    name = "online_values"
    if not bounds.warning("n_bidders_understated"):
        return Verdict(Run(name), "not_applicable", "Not needed: the number of bidders is known.")
    run = inquiry.run(name, 0.9, 1)
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    reason = "Bidders were counted from their bids, which may miss some, and it needs no count."
    return Verdict(run, "untestable", reason, priced=True)


def _costly_entry(inquiry: Inquiry) -> Findings:
    """Gandhi and Quint's proposition 5.1, which holds whatever the tests of entry find."""
    sign = inquiry.lots.sign
    own = sign * inquiry.outside_value + 0.0
    sentence = (
        f"If bidders weigh a cost of entering, the best {terms(sign).reserve} is {amount(own)}, "
        "however their values are related."
    )
    return Findings(
        caveats=[sentence] * (inquiry.options.turnout != "fixed"),
        estimates={"reserve_with_costly_entry": Estimate(value=own)},
    )


def _with_any_entry(run: Run, finding: str) -> Verdict:
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    reason = f"{sentence([finding])} Only its wide bounds for endogenous entry hold."
    return Verdict(run, "untestable", reason, priced=True)
