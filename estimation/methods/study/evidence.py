"""Checks and verdicts.

With enough auctions every model fails a test, so a check fails only if its violation is both
significant and large enough to matter. A model faces up to four checks, which share the level.
"""

from dataclasses import dataclass
from typing import Literal

from estimation.notices import Notice
from estimation.prose import p_value, percent

from .options import StudyOptions
from .runs import Run

Ruling = Literal["supported", "rejected", "untestable", "not_applicable"]

_CHECKS_FOR_A_MODEL = 4
# Each test's estimate of its violation, the size that matters, and what a violation means.
_CHECKS = {
    "independence": ("bid_correlation", 0.05, "rivals' bids are correlated"),
    "monotone_bids": ("monotonicity_violation", 0.05, "some better bids imply worse values"),
    "same_values": ("value_disagreement", 0.02, "values differ with the number of bidders"),
    "private_values": ("winners_curse", 0.03, "bidders grow cautious as rivals increase"),
    "correct_beliefs": ("belief_gap", 0.03, "bids respond to competition as under wrong beliefs"),
    # Wider than the rest, since its rival, affiliation, faces no test of fit at all.
    "common_shock": (
        "moment_misfit",
        0.1,
        "one shock to the lot does not explain how bids co-move",
    ),
    "functional_form": ("largest_cdf_gap", 0.05, "prices are not distributed as the family says"),
    "independent_values": (
        "independence_violation",
        0.05,
        "prices do not respond to competition as independent values predict",
    ),
    "exogenous_entry": ("entry_violation", 0.05, "better lots draw more bidders"),
}


@dataclass(frozen=True)
class Check:
    test: str
    p_value: float | None
    size: float | None
    significant: bool

    @property
    def tested(self) -> bool:
        return self.p_value is not None

    @property
    def tolerance(self) -> float:
        return _CHECKS[self.test][1]

    @property
    def failed(self) -> bool:
        return self.significant and (self.size is None or abs(self.size) > self.tolerance)

    @property
    def finding(self) -> str:
        """Such as "rivals' bids are correlated (size 51.0%, p < 0.001)"."""
        size = "" if self.size is None else f"size {percent(self.size)}, "
        return f"{_CHECKS[self.test][2]} ({size}{p_value(self.p_value or 0)})"


@dataclass(frozen=True)
class Verdict:
    """`priced` says that the model survives and gives revenue by reserve."""

    run: Run
    ruling: Ruling
    reason: str
    priced: bool = False


@dataclass(frozen=True)
class Review:
    """What the data say about the models of one kind of auction. `caveats` qualify any price."""

    verdicts: list[Verdict]
    checks: list[Check]
    caveats: list[Notice]


def check(run: Run, test: str, options: StudyOptions) -> Check:
    """Few draws raise the level to the least p-value that a bootstrap can give."""
    result = run.findings.tests.get(test)
    chance = None if result is None else result.p_value
    floor = 1 / (options.replications + 1) if options.replications else 0
    level = max((1 - options.confidence) / _CHECKS_FOR_A_MODEL, floor)
    return Check(test, chance, run.value(_CHECKS[test][0]), chance is not None and chance <= level)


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
    slight = [item.finding for item in checks if item.significant]
    aside = f" Too slight to matter: {'; '.join(slight)}." if slight else ""
    return Verdict(run, "supported", fits + aside, priced)


def sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."
