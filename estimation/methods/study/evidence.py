"""Checks and verdicts.

With enough auctions every model fails a test, so a check fails only if its violation is both
significant and costly. A violation is restated as a relative error in bidders' margins, and priced
as the profit that the model's reserve would lose if margins were that wrong.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from estimation.notices import Notice
from estimation.numerics.ranks import RANKS
from estimation.prose import percent
from estimation.result import Findings

from .options import StudyOptions
from .runs import Run

Ruling = Literal["supported", "rejected", "untestable", "not_applicable"]

_CHECKS_FOR_A_MODEL = 4  # which share the level
# Of the best profit: less than sampling error costs in a few hundred auctions.
_TOLERATED_COST = 0.005
_MOST_MARGIN_ERROR = 0.15  # even where a reserve hardly matters, since markups are reported too
# A change of scale by a share e moves a normal distribution function by at most e / 4.
_PER_CDF_GAP = 4.0


class Violation(NamedTuple):
    """A test's estimate of its violation, what that means, and what it is a share of."""

    estimate: str
    meaning: str
    unit: Literal["margin", "cdf", "value", "spread"]


_VIOLATIONS = {
    "independence": Violation("bid_correlation", "rivals' bids are correlated", "margin"),
    "affiliation": Violation(
        "affiliation_violation", "some better bids go with worse rival bids", "margin"
    ),
    "monotone_bids": Violation(
        "monotonicity_violation", "some better bids imply worse values", "spread"
    ),
    "same_values": Violation(
        "value_disagreement", "values differ with the number of bidders", "value"
    ),
    "private_values": Violation(
        "winners_curse", "bidders grow cautious as rivals increase", "value"
    ),
    "correct_beliefs": Violation(
        "belief_gap", "bids respond to competition as under wrong beliefs", "cdf"
    ),
    "common_shock": Violation(
        "moment_misfit", "bids move together in ways that one shock to the lot misses", "margin"
    ),
    "functional_form": Violation(
        "largest_cdf_gap", "prices are not distributed as the family says", "cdf"
    ),
    "independent_values": Violation(
        "independence_violation",
        "prices do not respond to competition as independent values predict",
        "cdf",
    ),
    "symmetry": Violation("largest_type_gap", "the types of bidder differ", "cdf"),
    "equilibrium_bids": Violation(
        "largest_cdf_gap", "bids are not distributed as the types' equilibrium says", "cdf"
    ),
    "exogenous_entry": Violation("entry_violation", "better lots draw more bidders", "cdf"),
}


@dataclass(frozen=True)
class Check:
    """`cost` is the share of the best profit that a violation of this size could lose."""

    test: str
    p_value: float | None
    size: float | None
    significant: bool
    tolerance: float
    cost: float | None = None

    @property
    def tested(self) -> bool:
        return self.p_value is not None

    @property
    def failed(self) -> bool:
        return self.significant and (self.size is None or abs(self.size) > self.tolerance)

    @property
    def finding(self) -> str:
        """Such as "rivals' bids are correlated"."""
        return _VIOLATIONS[self.test].meaning


@dataclass(frozen=True)
class Verdict:
    """`priced` says that the model counts in the recommendation, over its `risk_range`."""

    run: Run
    ruling: Ruling
    reason: str
    priced: bool = False
    risk_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Review:
    """What the data say about the models of one kind of auction. `caveats` qualify any price.

    `common_values` says whether the payoff under them is to be bounded, and hedged against too.
    """

    verdicts: list[Verdict]
    checks: list[Check]
    caveats: list[Notice]
    findings: Findings = field(default_factory=Findings)
    common_values: Literal["no", "bound", "hedge"] = "no"


def is_significant(chance: float | None, options: StudyOptions) -> bool:
    """Few draws raise the level to the least p-value that a bootstrap can give."""
    floor = 1 / (options.replications + 1) if options.replications else 0
    return chance is not None and chance <= max(
        (1 - options.confidence) / _CHECKS_FOR_A_MODEL, floor
    )


def check(run: Run, test: str, options: StudyOptions, *, priced_by: Run | None = None) -> Check:
    """The cost is that under the run's own model, or under `priced_by` for a run that is a test."""
    result, violation, model = run.findings.tests.get(test), _VIOLATIONS[test], priced_by or run
    chance, size = result.p_value if result else None, run.estimate(violation.estimate).value
    if chance is None:
        return Check(test, None, size, False, np.nan)
    per_size, cost = _margin_error(violation, model), model.misfit_cost
    error = min(np.sqrt(_TOLERATED_COST / cost) if cost else np.inf, _MOST_MARGIN_ERROR)
    priced = None if size is None or not model.reading else min(cost * (per_size * size) ** 2, 1)
    return Check(test, chance, size, is_significant(chance, options), error / per_size, priced)


def _margin_error(violation: Violation, run: Run) -> float:
    """The relative error in margins for each unit of the violation."""
    if violation.unit == "margin":
        return 1.0
    if violation.unit == "cdf" or not (run.fit and run.fit.environment):
        return _PER_CDF_GAP
    markets, central = run.fit.environment.markets, [0.05, 0.25, 0.5, 0.75, 0.95]
    bids, values = np.average(
        [[np.interp(central, RANKS, c.estimate) for c in (m.bids, m.values)] for m in markets],
        axis=0,
        weights=[market.bidders for market in markets],
    )
    base = np.ptp(bids) if violation.unit == "spread" else abs(values[2])
    return float(np.clip(base / max(np.mean((values - bids)[1:-1]), 1e-300), 1, 100))


def judge(run: Run, checks: list[Check], fits: str, *, priced: bool = True) -> Verdict:
    """A model's verdict from the checks that bear on it; `fits` says what passing them means."""
    if run.obstacle is not None:
        return Verdict(run, "not_applicable", run.obstacle)
    if run.warning("lots_not_alike"):
        return Verdict(run, "rejected", "The lots differ too much in size to be compared.")
    if failures := [item.finding for item in checks if item.failed]:
        return Verdict(run, "rejected", sentence(failures))
    if not any(item.tested for item in checks):
        return Verdict(run, "untestable", "These data allow no test of it.", priced)
    slight = [
        f" It misses the data by {percent(abs(item.size or 0))}, within the "
        f"{percent(item.tolerance)} allowed: {item.finding}."
        + ("" if item.cost is None else f" That could cost {percent(item.cost)} of the profit.")
        for item in checks
        if item.significant
    ]
    return Verdict(run, "supported", fits + "".join(slight), priced)


def sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."
