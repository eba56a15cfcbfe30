"""The answer in a few words, which every result leads with.

A method offers sentences in order of importance, and as many are kept as fit. A critical warning
takes their place, since a figure in a headline gets acted on.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.findings.codes import IN_BRIEF, RIGGED
from estimation.findings.envelope import middle
from estimation.notices import Notice
from estimation.options import Options
from estimation.prose import (
    Terms,
    amount,
    as_share,
    figure,
    limits,
    of_revenue,
    percent,
    terms,
    widest,
)
from estimation.result import Estimate, Findings

MOST_WORDS, MOST_NUMBERS = 50, 4
# A reserve that adds less than this share of revenue hardly matters. Checks tolerate the same.
SLIGHT_GAIN = 0.005
REFUSAL = "Do not act on this result."
SAME_BIDDERS = "If the same bidders keep coming"
_PRICES_TOLD_APART = 50  # over the range of the middle nine tenths of those paid
_NUMBER = re.compile(r"\d[\d,.]*")
_MISFITS = ("dependent_bids", "not_monotone", "poor_fit", "shock_not_separable", "values_differ")


@dataclass(frozen=True)
class Answer:
    """A method's findings, with the phrases that headlines share."""

    findings: Findings
    options: Options
    sign: int
    has_reserve: bool = False  # whether the auctions were held under one

    @property
    def words(self) -> Terms:
        return terms(self.sign)

    @property
    def lot(self) -> str:
        """Which lot a price is for, where lots differ."""
        kind = "reference" if self.options.reference else "average"
        return f" for the {kind} lot" * bool(self.options.covariates)

    @property
    def revenue(self) -> float:
        """Per auction as held, or 0 if there is none of which to give shares."""
        return self.estimate("revenue_as_held").value or 0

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

    def price(self, name: str, *, ranged: bool = False) -> str:
        """Without an interval, it has the digits that tell apart the prices paid."""
        found, paid = self.estimate(name), self.findings.tables.get("prices")
        if found.value is None or paid is None or len(set(widest(found))) > 1:
            return self.number(name, ranged=ranged)
        room = np.ptp(paid["observed_price"].to_numpy()) / _PRICES_TOLD_APART
        around = {"ci_low": found.value - room, "ci_high": found.value + room}
        return _in_brief(found.model_copy(update=around), amount, False)

    @property
    def slight(self) -> str:
        """Bids say little of a looser reserve than the one that they were made under."""
        return f"A {'stricter ' * self.has_reserve}{self.words.reserve} hardly matters here"

    def mostly_unsold(self, name: str) -> list[str]:
        """The gain of such a reserve is the worth of the lots that are kept, and no revenue."""
        words, reserve = self.words, self.estimate(name).value
        unsold = middle(self.estimate("no_sale_probability"))
        curve = self.findings.tables.get("revenue", pl.DataFrame())
        if unsold is None and reserve is not None and "sale_probability" in curve.columns:
            unsold = 1 - np.interp(reserve, curve["reserve"], curve["sale_probability"])
        if unsold is None or unsold <= 1 / 2:
            return []
        return [
            f"The best {words.reserve}{self.lot} is {self.price(name)}, but it leaves about "
            f"{unsold:.0%} of lots {words.unsold}. Check `{words.outside_option}`, which says what "
            f"such a lot {'is worth' if self.sign > 0 else 'costs'}."
        ]

    def percentage(self, name: str) -> str:
        return _in_brief(self.estimate(name), percent, False)

    def share(self, name: str) -> Estimate | None:
        """A gain as a share of the revenue, if there is any."""
        return as_share(self.estimate(name), self.revenue) if self.revenue > 0 else None

    def gain(self, name: str, *, ranged: bool = False) -> str:
        """What follows "adds" or "saves"."""
        share = of_revenue(self.estimate(name), self.revenue)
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
            "buyer_value_assumed": "The cost of not awarding was guessed: give `buyer_value`.",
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
    if kept := answer.mostly_unsold(name):
        return kept
    number = answer.price(name, ranged=not answer.knows("gain_over_held"))
    price = f"{answer.lot} is {number}{unit}"
    best = f"the best {words.reserve}{price}"
    if not answer.knows("gain_over_held"):
        return [f"{SAME_BIDDERS}, {best}."]
    share = answer.share("gain_over_held")
    if not (gain.value or gain.bound_high):
        looser = " The data cannot judge a looser one." * answer.has_reserve
        return [f"No stricter {words.reserve} than the present one is estimated to pay.{looser}"]
    if share is not None and (share.value or share.bound_high or 0) < SLIGHT_GAIN:
        added = answer.gain("gain_over_held")
        return [f"{answer.slight}: the best{price}, and {words.add}s {added}."]
    doubt = ", but may lose" * (gain.ci_low is not None and gain.ci_low < 0)
    added = answer.gain("gain_over_held", ranged=not doubt)
    return [f"{SAME_BIDDERS}, {best}. It {words.add}s {added}{doubt}."]


def priced(answer: Answer) -> list[str]:
    """The usual headline: the reserve, and then whatever else the method found."""
    others = answer.doubts() + answer.extra_bidder() + answer.markup()
    return best_reserve(answer) + others


def headline(sentences: Sequence[str], warnings: Sequence[Notice], *, drawn: bool = True) -> str:
    """The first sentence is always kept, and so is any doubt about the fit or the error."""
    own = {"inconsistent_with_competition"} if sentences[0].startswith(RIGGED) else set()
    grave = [w.code for w in warnings if w.severity == "critical" and w.code not in own]
    if grave:
        grave.sort(key=lambda code: code == "no_recommendation")  # its cause comes first
        reasons = (IN_BRIEF.get(code, f"Settle the warning `{code}` first.") for code in grave)
        return _fitted(REFUSAL, list(dict.fromkeys(reasons)), [])
    misfits = any(w.code in _MISFITS and w.severity == "caution" for w in warnings)
    doubts = ["The model fits these bids poorly."] * misfits
    unmeasured = not drawn and "about " in " ".join(sentences)
    return _fitted(
        sentences[0],
        sentences[1:],
        doubts + ["Sampling error was not measured."] * bool(unmeasured),
    )


def _fitted(first: str, optional: Sequence[str], last: Sequence[str]) -> str:
    kept = [first]
    for sentence in optional:
        kept += [sentence] * is_brief(" ".join([*kept, sentence, *last]))
    return " ".join([*kept, *last])


def is_brief(text: str) -> bool:
    return len(text.split()) <= MOST_WORDS and len(_NUMBER.findall(text)) <= MOST_NUMBERS
