"""Every reading of the bids that the data and the options leave open."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimation.model.fit import Case
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.policy.readings import Reading
from estimation.policy.regret import Prospect
from estimation.policy.reserve import search_reserve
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
    kind: Literal["main", "averse", "responsive", "common_values"] = "main"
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
        self, reserve: float, baseline: float, confidence: float
    ) -> tuple[Estimate, Estimate]:
        """The gain, over `baseline` if that is finite, and the chance of no sale."""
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
        bounds = Estimate(bound_low=least, bound_high=most, ci_low=limits[0], ci_high=limits[1])
        return bounds, Estimate(bound_low=low, bound_high=high)


def scenarios_for(
    review: Review, inquiry: Inquiry, turnout_fell: bool, typed: list[Scenario]
) -> list[Scenario]:
    """`turnout_fell` says that it did so with stricter reserves, which rules out fixed turnout."""
    options, found = inquiry.options, list(typed)
    for verdict in review.verdicts:
        found += _of_model(verdict, inquiry) if verdict.priced else []
    if not found:
        return []
    first = found[0]
    if first.reading is None and not typed:
        found.append(
            _scenario(first.run, independent_reading(inquiry), inquiry, "responsive", None)
        )
    elif first.reading and review.common_values != "no":
        bound = replace(first.reading, environment=first.reading.environment.reread(_NO_MARGIN))
        worst = _scenario(first.run, bound, inquiry, "common_values", None)
        found.append(replace(worst, hedged=review.common_values == "hedge"))
    unwanted = {"fixed": ["responsive"], "responsive": ["main", "averse"]}.get(options.turnout, [])
    doubted = ["main", "averse"] if turnout_fell and options.turnout == "unknown" else []
    return [
        replace(
            scenario,
            prospect=replace(scenario.prospect, increment=options.increment),
            hedged=scenario.hedged and scenario.kind not in doubted,
        )
        for scenario in found
        if scenario.kind not in unwanted
    ]


def _of_model(verdict: Verdict, inquiry: Inquiry) -> list[Scenario]:
    """None for a model that trusts its own curve too little to give a reserve."""
    run, options, own = verdict.run, inquiry.options, verdict.run.estimate("optimal_reserve")
    if run.fit and run.fit.bounds and own != Estimate():
        prospect = Prospect.bounded_by(f"{IN_WORDS[run.method]}, fixed turnout", run.fit.bounds)
        return [Scenario(run, prospect, own)] * (len(prospect.reserves) >= _FEWEST_RESERVES)
    if run.reading is None or not run.reading.search.trusted:
        return []
    # Estimated beliefs absorb risk aversion, since both only make bidding more aggressive.
    aversions = (
        [None]
        if run.method == "biased_beliefs"
        else sorted(set(verdict.risk_range or options.risk_range))
    )
    found: list[Scenario] = []
    for aversion in aversions:
        environment = run.reading.environment
        reading = replace(
            run.reading,
            environment=environment if aversion is None else environment.reread(aversion),
        )
        found.append(_scenario(run, reading, inquiry, "averse" if found else "main", aversion))
        if options.turnout != "fixed":
            found.append(
                _scenario(run, replace(reading, responsive=True), inquiry, "responsive", aversion)
            )
    return found


def _scenario(
    run: Run,
    reading: Reading,
    inquiry: Inquiry,
    kind: Literal["main", "averse", "responsive", "common_values"],
    risk_aversion: float | None,
) -> Scenario:
    words = [
        IN_WORDS[run.method]
        if reading.rules.format == "first_price"
        else IN_WORDS["english_bounds"],
        *(["rivals unknown"] * (not run.knows_rivals)),
        *([] if risk_aversion is None else [f"risk aversion {risk_aversion:g}"]),
        "responsive turnout" if reading.responsive else "fixed turnout",
    ]
    name = "common values, at worst" if kind == "common_values" else ", ".join(words)
    sign, confidence = inquiry.lots.sign, inquiry.options.confidence
    prospect = reading.prospect(name)
    reserve = Estimate(value=sign * max(prospect.span()[0], prospect.seller_value))
    if kind == "main":
        search = search_reserve(reading.environment, reading.rules)
        band = np.array(search.outcomes.payoff.band(confidence))
        prospect = replace(prospect, band=interpolate(prospect.reserves, search.reserves, band))
        reserve = search.reserve(sign, confidence).model_copy(update={"value": reserve.value})
    return Scenario(run, prospect, reserve, reading, kind, risk_aversion)
