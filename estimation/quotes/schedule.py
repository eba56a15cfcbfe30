"""A fit's outcomes by reserve under one set of rules, from which any number of lots are priced.

Prices are a sale's, for the reference lot. Arrays have an entry for each lot.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import AuctionFormat, Environment, Rules
from estimation.model.fit import Case
from estimation.model.outcomes import outcomes
from estimation.numerics.drawn import Drawn
from estimation.policy.readings import Reading
from estimation.policy.regret import Prospect, least_regrets
from estimation.policy.unlike_reading import UnlikeReading

from .competition import bounds_with_bidders, with_bidders

_ERROR_RESERVES = 16  # a standard error changes slowly with the reserve
_FINENESS = 4  # places a single model's reserve within an eighth of a percent of the bidders


@dataclass(frozen=True)
class Payoffs:
    """By case, then the least and the most, then by lot. `variance` has no middle axis."""

    payoff: FloatArray
    band: FloatArray
    sold: FloatArray
    variance: FloatArray


@dataclass(frozen=True)
class Schedule:
    """Each case has a prospect, and a reading unless it only gives bounds."""

    cases: list[Case] = field(default_factory=list)
    prospects: list[Prospect] = field(default_factory=list)
    readings: list[Reading | UnlikeReading | None] = field(default_factory=list)
    errors: list[tuple[FloatArray, Drawn, Drawn] | None] = field(default_factory=list)

    @classmethod
    def of(
        cls, cases: tuple[Case, ...], outside: float, form: AuctionFormat, count: int, extra: int
    ) -> "Schedule":
        """Without the cases that do not reach to so many bidders. See `with_bidders`."""
        schedule, shared = cls(), {}
        for case in cases:
            if case.bounds:
                bounds = bounds_with_bidders(case.bounds, count, extra)
                if bounds:
                    schedule.add(case, Prospect.bounded_by(case.name, bounds), None, None)
                continue
            key = id(case.environment), case.risk_aversion
            if key not in shared:
                shared[key] = _fixed_turnout(case, Rules(outside, form), count, extra)
            if found := shared[key]:
                reading = replace(found[0], responsive=True) if case.responsive else found[0]
                prospect = reading.prospect(case.name, _FINENESS if len(cases) == 1 else 1)
                schedule.add(case, prospect, reading, found[1])
        # Responsive turnout alone would be no hedge.
        wanted, kept = (
            {c.responsive for c in each if c.hedged} for each in (cases, schedule.cases)
        )
        return schedule if kept and wanted - {True} <= kept else cls()

    def add(
        self,
        case: Case,
        prospect: Prospect,
        reading: Reading | UnlikeReading | None,
        errors: tuple[FloatArray, Drawn, Drawn] | None,
    ) -> None:
        self.cases.append(case)
        self.prospects.append(prospect)
        self.readings.append(reading)
        self.errors.append(errors)

    @cached_property
    def hedged(self) -> list[int]:
        return [index for index, case in enumerate(self.cases) if case.hedged]

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The reserves that the data speak to. Below them nothing changes, unless one binds."""
        prospects = [self.prospects[index] for index in self.hedged]
        binding = [p.reserves[0] for p in prospects if p.sold[1, 0] < 0.99 and not p.bounded]
        return max(binding, default=-np.inf), min(p.reserves[-1] for p in prospects)

    def reserves(self, outside_values: FloatArray) -> FloatArray:
        """Those with least regret. A single model's is, like its job's, among its candidates."""
        distinct, place = np.unique(outside_values, return_inverse=True)
        found = least_regrets([self.prospects[index] for index in self.hedged], distinct)[0]
        if len(self.cases) == 1 and (reading := self.readings[0]):
            search = reading.search
            found = np.maximum(found, search.reserves[0]) if search.trusted else np.nan * found
        return np.asarray(found[place])

    def at(self, reserves: FloatArray, outside_values: FloatArray) -> Payoffs:
        parts = []
        for prospect, errors in zip(self.prospects, self.errors, strict=True):
            more = outside_values - prospect.seller_value
            payoff, sold = prospect.payoff_at(reserves), prospect.sold_at(reserves)
            band, variance = payoff, 0 * reserves
            if errors:
                variance = _variance(*errors, reserves, more)
            elif prospect.band is not None:
                band = replace(prospect, payoff=prospect.band).payoff_at(reserves)
            shift = np.sort(more * (1 - sold), axis=0)
            # No sale at such a reserve is worse than none, though separate bounds may not show it.
            least = np.where(
                prospect.bounded & (reserves >= outside_values), outside_values, -np.inf
            )
            parts.append((*np.maximum([payoff + shift, band + shift], least), sold, variance))
        return Payoffs(*map(np.array, zip(*parts, strict=True)))


def _fixed_turnout(
    case: Case, rules: Rules, count: int, extra: int
) -> tuple[Reading, tuple[FloatArray, Drawn, Drawn]] | None:
    """The reading, and its draws at a few reserves, which serve responsive turnout too."""
    assert case.environment is not None
    environment: Environment | None = case.environment.reread(case.risk_aversion)
    if environment and (count or extra):
        environment = with_bidders(environment, count, extra)
    if environment is None:
        return None
    reading = Reading(environment.with_draws(0), rules)
    every = reading.search.reserves
    reserves = every[np.linspace(0, len(every) - 1, _ERROR_RESERVES).astype(int)]
    found = outcomes(environment, reserves, rules)
    return reading, (reserves, found.payoff, found.sale_probability)


def _variance(
    known: FloatArray, payoff: Drawn, sold: Drawn, reserves: FloatArray, more: FloatArray
) -> FloatArray:
    """Of the payoff plus `more` for each lot that goes unsold."""
    unit = max(float(np.ptp(known)), 1e-300)
    both = Drawn(payoff.rows - unit * sold.rows)
    own, of_sale, joint = (np.interp(reserves, known, c.se**2) for c in (payoff, sold, both))
    twice_covariance = (own + unit**2 * of_sale - joint) / unit
    return np.asarray(np.maximum(own - more * twice_covariance + more**2 * of_sale, 0))
