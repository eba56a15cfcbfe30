"""The recommendation in words: what to do, and what that depends on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.data.screening import crowds_reserve, reserve_binds
from estimation.findings.envelope import middle
from estimation.notices import Notice
from estimation.policy.regret import least_regret
from estimation.prose import (
    Terms,
    amount,
    figure,
    gain_in_words,
    percent,
    rough,
    shown,
    terms,
    up_or_down,
    with_interval,
)
from estimation.result import Estimate, Findings

from .runs import Inquiry
from .scenarios import IN_WORDS, Scenario

_NEGLIGIBLE = 0.001  # of the price: a gain that no experiment could confirm
_NOTHING = 1e-9  # of the price: rounding error
_MANY_UNSOLD = 0.1  # of lots: their own worth is then a visible part of the gain
_NUDGE = 0.1  # of the price: the change in the outside value whose effect is reported


@dataclass(frozen=True)
class Advice:
    """`fixed` is the gain over `baseline` if turnout is fixed; `revenue` is that as held."""

    estimates: dict[str, Estimate]
    scenarios: Sequence[Scenario]
    fixed: Estimate
    baseline: float
    revenue: float
    inquiry: Inquiry

    @property
    def _sign(self) -> int:
        return self.inquiry.lots.sign

    @property
    def _words(self) -> Terms:
        return terms(self._sign)

    @property
    def _price(self) -> float:
        """Prices of both signs have no `revenue`."""
        typical = np.nan_to_num(self.revenue) or np.nanmedian(self.inquiry.lots.prices())
        return abs(float(typical))

    def in_words(self) -> Findings:
        conditions = [self._assumptions(), *self._textbook(), *self._experiment(), self._outside()]
        found = Findings(summary=self._decision(), caveats=conditions)
        return found + _looser_reserve(self.scenarios, self.inquiry)

    def _gain(self, gain: Estimate) -> str:
        return gain_in_words(gain, self.revenue, self._sign, self.inquiry.options.confidence)

    def _decision(self) -> list[str]:
        words, gain = self._words, self.estimates["revenue_gain"]
        reserve, bidder = (
            figure(self.estimates["recommended_reserve"]),
            self.estimates["extra_bidder_gain"],
        )
        risk = with_interval(
            self.estimates["no_sale_probability"], self.inquiry.options.confidence, percent
        )
        own = f"one at the {'seller' if self._sign > 0 else 'buyer'}'s own value"
        base = own if self.inquiry.ascending else "the auctions as they were held"
        effect = f"should {words.add} {self._gain(gain)}."
        if risked := up_or_down(gain, self.revenue, self._sign):
            effect = f"{risked}, over all scenarios and with sampling error."
            effect += " The data cannot show that it pays."
        if (middle(self.estimates["no_sale_probability"]) or 0) > _MANY_UNSOLD:
            effect += f" That counts each {words.unsold} lot at `{words.outside_option}`."
        sentences = [
            f"The recommended {words.reserve} is {reserve}. It would leave {risk} of lots "
            f"{words.unsold}.",
            f"Against {base}, it {effect}",
        ]
        ends = gain.value, gain.bound_low, gain.bound_high
        if max(abs(end or 0) for end in ends) <= _NOTHING * self._price:
            sentences = [
                f"The data do not show that any stricter {words.reserve} would pay, so the "
                f"recommended one, {reserve}, turns no more bidders away than at present."
            ]
        extra = f"One more bidder in each auction would {words.add} {self._gain(bidder)}."
        return sentences + [extra] * (bidder != Estimate())

    def _assumptions(self) -> str:
        aversions = sorted({s.risk_aversion for s in self.scenarios if s.risk_aversion is not None})
        kinds, name = {s.kind for s in self.scenarios if s.hedged}, self._words.reserve
        turnout = (
            f"the same bidders coming under any {name}"
            if "responsive" not in kinds
            else f"turnout that {'may fall' if 'main' in kinds else 'falls'} as the {name} tightens"
        )
        span = " to ".join(f"{each:g}" for each in dict.fromkeys(aversions[:1] + aversions[-1:]))
        averse = (
            f", and for risk aversion of {span} (above 0, bidders bid boldly for fear of losing)"
        )
        return f"The advice allows for {turnout}{averse * bool(span)}."

    def _textbook(self) -> list[str]:
        """What the hedge gives up, so that a seller who knows its bidders can judge it."""
        first, sign, options = self.scenarios[0], self._sign, self.inquiry.options
        own, hedge = first.reserve.value, self.estimates["recommended_reserve"].value or 0
        if first.kind != "main" or own is None or options.turnout == "fixed":
            return []
        gain = first.outcome(sign * own, self.baseline, self.inquiry)[0]
        if (gain.value or 0) < _NEGLIGIBLE / 2 * self._price or sign * own <= sign * hedge:
            return []
        several = len({scenario.run.method for scenario in self.scenarios}) > 1
        model = f", by the model of {IN_WORDS[first.run.method]}" * several
        averse = " and are risk neutral" * (first.risk_aversion == 0)
        return [
            f"If you know that the same bidders will always come{averse}, the best "
            f"{self._words.reserve} is {figure(first.reserve)}, and {self._words.add}s "
            f"{self._gain(gain)}{model}."
        ]

    def _experiment(self) -> list[str]:
        loss = self.estimates["break_even_turnout_loss"].value
        auctions, gain = self.estimates["auctions_to_confirm"].value, middle(self.fixed) or 0
        if loss is None or auctions is None:
            return []
        start = f"With fixed turnout the recommended {self._words.reserve} {self._words.add}s"
        if gain < _NEGLIGIBLE * self._price:
            return [f"{start} under {_NEGLIGIBLE:.1%} {self._words.of_revenue}."]
        return [
            f"{start} about {rough(100 * gain / self._price)}% {self._words.of_revenue}. Losing "
            f"{rough(100 * loss)}% of the bidders would erase that, and an experiment would need "
            f"about {rough(auctions)} auctions to confirm it."
        ]

    def _outside(self) -> str:
        """Which value was assumed, and the advice if going without a trade were a little better."""
        sign, words, assumed = self._sign, self._words, self.inquiry.outside_value
        other = assumed + float(f"{_NUDGE * self._price:.1g}")
        moved = least_regret([s.prospect.worth(other) for s in self.scenarios if s.hedged])[0]
        worth = "an unsold lot is worth" if sign > 0 else "not awarding a contract costs"
        return (
            f"It assumes that {worth} {amount(sign * assumed)} (`{words.outside_option}`). At "
            f"{amount(sign * other)} the {words.reserve} would be "
            f"{shown(self.estimates['recommended_reserve'])(sign * moved)}."
        )


def _looser_reserve(scenarios: Sequence[Scenario], inquiry: Inquiry) -> Findings:
    """Bids under a reserve that binds say nothing of those whom it kept out."""
    lots, words = inquiry.lots, terms(inquiry.lots.sign)
    if not (reserve_binds(lots.sample) or crowds_reserve(lots)):
        return Findings()
    held = float(np.nanmedian(lots.to_reference(lots.sample.reserve)))
    room = 0.02 * np.ptp(np.nanquantile(lots.bids(), [0.1, 0.9]))
    ends = np.array(
        [
            [
                s.reserve.value,
                s.reserve.bound_low,
                s.reserve.bound_high,
                s.reserve.ci_low,
                s.reserve.ci_high,
            ]
            for s in scenarios
        ],
        dtype=float,
    )
    if held <= inquiry.outside_value + room or np.nanmin(lots.sign * ends) > held + room:
        return Findings()
    message = (
        f"The {words.reserve} in force, about {amount(lots.sign * held)}, keeps bidders out, and a "
        f"looser ({'lower' if lots.sign > 0 else 'higher'}) one may pay. The data say little of "
        "those whom it kept out, so try one on some lots."
    )
    return Findings(caveats=[message], warnings=[Notice(code="reserve_at_edge", message=message)])
