"""The answer in a few words, which every result leads with.

A method offers sentences in order of importance, and as many are kept as fit. A critical warning
takes their place, since a figure in a headline gets acted on.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from estimation.findings.codes import IN_BRIEF, RIGGED
from estimation.notices import Notice
from estimation.options import Options
from estimation.prose import Terms, amount, as_share, figure, limits, percent, terms
from estimation.result import Estimate, Findings

MOST_WORDS, MOST_NUMBERS = 50, 4
# A reserve that adds less than this share of revenue hardly matters. Checks tolerate the same.
SLIGHT_GAIN = 0.005
REFUSAL = "Do not act on this result."
SAME_BIDDERS = "If the same bidders keep coming"
_NUMBER = re.compile(r"\d[\d,.]*")
_MISFITS = ("dependent_bids", "not_monotone", "poor_fit", "shock_not_separable", "values_differ")


@dataclass(frozen=True)
class Answer:
    """A method's findings, with the phrases that headlines share."""

    findings: Findings
    options: Options
    sign: int

    @property
    def words(self) -> Terms:
        return terms(self.sign)

    @property
    def lot(self) -> str:
        """Which lot a price is for, where lots differ."""
        kind = "reference" if self.options.reference else "average"
        return f" for the {kind} lot" * bool(self.options.covariates)

    def estimate(self, name: str) -> Estimate:
        return self.findings.estimates.get(name, Estimate())

    def knows(self, name: str) -> bool:
        found = self.estimate(name)
        return found.value is not None or None not in (found.bound_low, found.bound_high)

    def rejects(self, test: str) -> bool | None:
        """None if it was not tested."""
        chance = self.findings.tests[test].p_value if test in self.findings.tests else None
        return None if chance is None else chance <= 1 - self.options.confidence

    def number(self, name: str, *, ranged: bool = False) -> str:
        return _in_brief(self.estimate(name), amount, ranged)

    def percentage(self, name: str) -> str:
        return _in_brief(self.estimate(name), percent, False)

    def share(self, name: str) -> Estimate | None:
        """A gain as a share of the revenue, if there is any."""
        revenue = self.estimate("revenue_as_held").value or 0
        return as_share(self.estimate(name), revenue) if revenue > 0 else None

    def gain(self, name: str, *, ranged: bool = False) -> str:
        """What follows "adds" or "saves"."""
        share = self.share(name)
        if share is None:
            return f"{self.number(name, ranged=ranged)} per auction"
        return f"{_in_brief(share, percent, ranged)} {self.words.of_revenue}"

    def extra_bidder(self) -> list[str]:
        sentence = f"One more bidder would {self.words.add} {self.gain('extra_bidder_gain')}."
        return [sentence] * self.knows("extra_bidder_gain")

    def markup(self) -> list[str]:
        size = self.percentage("median_markup")
        sentence = (
            f"The typical bid is {size} below the bidder's value."
            if self.sign > 0
            else f"The typical bid holds a margin of {size}."
        )
        return [sentence] * self.knows("median_markup")

    def doubts(self) -> list[str]:
        """What the user can mend, and could move the reserve."""
        sentences = {
            "buyer_value_assumed": "The cost of going without was guessed: give `buyer_value`.",
            "omitted_covariate": "A covariate seems to be missing.",
        }
        return [text for code, text in sentences.items() if self.findings.warning(code)]


def _in_brief(estimate: Estimate, show: Callable[[float], str], ranged: bool) -> str:
    """The interval stands for bounds, which alone would look too sure; or if `ranged`, for all."""
    if (ranged or estimate.value is None) and (ends := limits(estimate, show)):
        return f"between {ends.replace(' to ', ' and ')}"
    text = figure(estimate, show)
    return text if text.startswith("between") else f"about {text}"


def best_reserve(answer: Answer, name: str = "optimal_reserve", unit: str = "") -> list[str]:
    """For one model, in which the same bidders come under any reserve."""
    words, gain = answer.words, answer.estimate("gain_over_held")
    if not answer.knows(name):
        return [f"The data do not determine the best {words.reserve}."]
    number = answer.number(name, ranged=not answer.knows("gain_over_held"))
    price = f"{answer.lot} is {number}{unit}"
    best = f"the best {words.reserve}{price}"
    if not answer.knows("gain_over_held"):
        return [f"{SAME_BIDDERS}, {best}."]
    share = answer.share("gain_over_held")
    if not (gain.value or gain.bound_high):
        return [f"No stricter {words.reserve} than the present one is estimated to pay."]
    if share is not None and (share.value or share.bound_high or 0) < SLIGHT_GAIN:
        added = answer.gain("gain_over_held")
        slight = f"A {words.reserve} hardly matters here"
        return [f"{slight}: the best{price}, and {words.add}s {added}."]
    doubt = ", but may lose" * (gain.ci_low is not None and gain.ci_low < 0)
    added = answer.gain("gain_over_held", ranged=not doubt)
    return [f"{SAME_BIDDERS}, {best}. It {words.add}s {added}{doubt}."]


def priced(answer: Answer) -> list[str]:
    """The usual headline: the reserve, and then whatever else the method found."""
    others = answer.doubts() + answer.extra_bidder() + answer.markup()
    return best_reserve(answer) + others


def headline(sentences: Sequence[str], warnings: Sequence[Notice]) -> str:
    """The first sentence is always kept, and then any doubt about the model."""
    own = {"inconsistent_with_competition"} if sentences[0].startswith(RIGGED) else set()
    grave = [w.code for w in warnings if w.severity == "critical" and w.code not in own]
    if grave:
        grave.sort(key=lambda code: code == "no_recommendation")  # its cause comes first
        reasons = (IN_BRIEF.get(code, f"Settle the warning `{code}` first.") for code in grave)
        return _fitted(REFUSAL, list(dict.fromkeys(reasons)), [])
    misfits = any(w.code in _MISFITS and w.severity == "caution" for w in warnings)
    return _fitted(sentences[0], sentences[1:], ["The model fits these bids poorly."] * misfits)


def _fitted(first: str, optional: Sequence[str], last: Sequence[str]) -> str:
    kept = [first]
    for sentence in optional:
        kept += [sentence] * is_brief(" ".join([*kept, sentence, *last]))
    return " ".join([*kept, *last])


def is_brief(text: str) -> bool:
    return len(text.split()) <= MOST_WORDS and len(_NUMBER.findall(text)) <= MOST_NUMBERS
