"""Every reading of the bids that the data and the options leave open."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv

from estimation.model.fit import Case
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.policy.readings import Reading
from estimation.policy.regret import Prospect
from estimation.policy.reserve import Search, search_reserve
from estimation.policy.unlike_reading import UnlikeReading
from estimation.result import Estimate

from .ascending import independent_reading
from .evidence import Review, Verdict
from .runs import Inquiry, Run

IN_WORDS = {
    "independent_values": "independent private values",
    "parametric_values": "lognormal values",
    "affiliated_values": "affiliated values",
    "unobserved_heterogeneity": "unobserved differences between lots",
    "biased_beliefs": "independent values with beliefs that may be wrong",
    "common_values_test": "common values",
    "english_bounds": "independent private values",
    "correlated_bounds": "correlated values",
    "online_values": "independent values with uncounted bidders",
    "asymmetric_values": "unlike bidders",
}
Kind = Literal["main", "averse", "responsive", "common_values"]

_FEWEST_RESERVES = 3
# Under common values a bidder may expect no more than its bid, and then a reserve lifts no bid.
# Risk aversion near 1 does the same.
_NO_MARGIN = 0.999


@dataclass(frozen=True)
class Scenario:
    """`kind` is main for a model's least risk aversion with fixed turnout, which alone has a band.

    A scenario that is not `hedged` counts in the gain's interval, and not in the regret. Models
    that give bounds have no `reading`.
    """

    run: Run
    prospect: Prospect
    reserve: Estimate
    reading: Reading | None = None
    kind: Kind = "main"
    risk_aversion: float | None = None
    hedged: bool = True
    unlike: UnlikeReading | None = None  # in place of `reading`

    @property
    def name(self) -> str:
        return self.prospect.method

    @property
    def case(self) -> Case:
        """For quotes. Readings of one model share its environment as it was estimated."""
        if self.unlike is not None:
            bidders, responsive = self.unlike.schedule.bidders, self.unlike.responsive
            return Case(self.name, responsive=responsive, hedged=self.hedged, unlike=bidders)
        if self.reading is None:
            return Case(
                self.name, bounds=self.run.fit.bounds if self.run.fit else None, hedged=self.hedged
            )
        return Case(
            self.name,
            (self.run.reading or self.reading).environment,
            risk_aversion=self.reading.environment.risk_aversion,
            responsive=self.reading.responsive,
            hedged=self.hedged,
        )

    def outcome(
        self, reserve: float, baseline: float, inquiry: Inquiry
    ) -> tuple[Estimate, Estimate]:
        """The gain, over `baseline` if that is finite, and the chance of no sale."""
        confidence = inquiry.options.confidence
        if (reading := self.reading or self.unlike) is not None:
            gain, sold = reading.at(reserve)
            if np.isfinite(baseline):
                gain = Drawn(gain.rows - reading.at(baseline)[0].rows)
            return gain.summary(confidence), Drawn(1 - sold.rows.clip(0, 1)).summary(
                confidence, 0, 1
            )
        prospect, at = self.prospect, np.array([reserve])
        assert prospect.band is not None
        (least, most), (high, low) = prospect.gain(reserve), 1 - prospect.sold_at(at)[:, 0]
        # The band is that of the payoff, which errs at least as widely as a gain does.
        errors = replace(prospect, payoff=prospect.band).payoff_at(at) - prospect.payoff_at(at)
        limits = [least, most] + errors[:, 0] * (reserve > baseline)
        # A reserve moves no payoff by more than its own height, and loses only where no lot sells.
        auctions, height = inquiry.sample.auctions, max(reserve - prospect.seller_value, 0)
        unsold = betaincinv(high * auctions + 1, (1 - high) * auctions + 1e-9, (1 + confidence) / 2)
        room = 2 * prospect.increment
        limits = limits.clip(min(least, -height * unsold - room), max(most, height + room))
        bounds = Estimate(bound_low=least, bound_high=most, ci_low=limits[0], ci_high=limits[1])
        return bounds, Estimate(bound_low=low, bound_high=high)


class _Draft(NamedTuple):
    """A scenario that is yet to be priced."""

    run: Run
    reading: Reading
    kind: Kind
    risk_aversion: float | None = None

    @property
    def name(self) -> str:
        if self.kind == "common_values":
            return "common values, at worst"
        sealed = self.reading.rules.format == "first_price"
        words = [
            IN_WORDS[self.run.method if sealed else "english_bounds"],
            *(["rivals unknown"] * (not self.run.knows_rivals)),
            *([] if self.risk_aversion is None else [f"risk aversion {self.risk_aversion:g}"]),
            "responsive turnout" if self.reading.responsive else "fixed turnout",
        ]
        return ", ".join(words)

    def priced(self, inquiry: Inquiry) -> tuple[Prospect, Estimate]:
        reading = self.reading
        search = search_reserve(reading.environment, reading.rules) if self.kind == "main" else None
        return with_own_reserve(reading.prospect(self.name), search, inquiry)


def with_own_reserve(
    prospect: Prospect, search: Search | None, inquiry: Inquiry
) -> tuple[Prospect, Estimate]:
    """A `search` with draws gives the prospect its band, and the reserve its interval."""
    sign, confidence = inquiry.lots.sign, inquiry.options.confidence
    best = sign * max(prospect.span()[0], prospect.seller_value)
    if search is None:
        return prospect, Estimate(value=best)
    band = np.array(search.outcomes.payoff.band(confidence))
    return (
        replace(prospect, band=interpolate(prospect.reserves, search.reserves, band)),
        search.reserve(sign, confidence).model_copy(update={"value": best}),
    )


def scenarios_for(
    review: Review, inquiry: Inquiry, turnout_fell: bool, typed: list[Scenario]
) -> list[Scenario]:
    """`turnout_fell` says that it did so with stricter reserves, which rules out fixed turnout."""
    options, priced = inquiry.options, [verdict for verdict in review.verdicts if verdict.priced]
    found = typed + [scenario for verdict in priced for scenario in _bounded(verdict.run)]
    drafts = [draft for verdict in priced for draft in _readings(verdict, inquiry)]
    if found and not typed:
        drafts.append(_Draft(found[0].run, independent_reading(inquiry), "responsive"))
    elif drafts and not found and review.common_values != "no":
        run, reading, *_ = drafts[0]
        worst = replace(reading, environment=reading.environment.reread(_NO_MARGIN))
        drafts.append(_Draft(run, worst, "common_values"))
    # Only the main ones are searched with draws, which takes longest.
    order = sorted(range(len(drafts)), key=lambda i: drafts[i].kind != "main")
    tasks = [partial(drafts[i].priced, inquiry) for i in order]
    own = dict(zip(order, inquiry.each(tasks, "weighing the scenarios"), strict=True))
    found += [
        Scenario(draft.run, *own[i], draft.reading, draft.kind, draft.risk_aversion)
        for i, draft in enumerate(drafts)
    ]
    unwanted = {"fixed": ["responsive"], "responsive": ["main", "averse"]}.get(options.turnout, [])
    unhedged = ["main", "averse"] if turnout_fell and options.turnout == "unknown" else []
    unhedged += ["common_values"] * (review.common_values != "hedge")
    return [
        replace(
            scenario,
            prospect=replace(scenario.prospect, increment=options.increment),
            hedged=scenario.kind not in unhedged,
        )
        for scenario in found
        if scenario.kind not in unwanted
    ]


def _bounded(run: Run) -> list[Scenario]:
    own = run.estimate("optimal_reserve")
    if not (run.fit and run.fit.bounds and own != Estimate()):
        return []
    prospect = Prospect.bounded_by(f"{IN_WORDS[run.method]}, fixed turnout", run.fit.bounds)
    return [Scenario(run, prospect, own)] * (len(prospect.reserves) >= _FEWEST_RESERVES)


def _readings(verdict: Verdict, inquiry: Inquiry) -> list[_Draft]:
    """None for a model that trusts its own curve too little to give a reserve."""
    run, options = verdict.run, inquiry.options
    if run.reading is None or not run.reading.search.trusted:
        return []
    # Estimated beliefs absorb risk aversion, since both only make bidding more aggressive.
    aversions = (
        [None]
        if run.method == "biased_beliefs"
        else sorted(set(verdict.risk_range or options.risk_range))
    )
    drafts: list[_Draft] = []
    for aversion in aversions:
        reading = run.reading
        if aversion is not None and aversion != reading.environment.risk_aversion:
            reading = replace(reading, environment=reading.environment.reread(aversion))
        drafts.append(_Draft(run, reading, "averse" if drafts else "main", aversion))
        if options.turnout != "fixed":
            drafts.append(_Draft(run, replace(reading, responsive=True), "responsive", aversion))
    return drafts
