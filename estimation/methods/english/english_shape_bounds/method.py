"""What the joint distribution of ranked bids adds to Haile and Tamer's pointwise bounds.

Bids put floors under the ranked values and a cap on the second-best. For any such floors and cap,
the share of auctions whose bids force the values inside them cannot exceed the probability that
independent values fall there. With one value this gives the pointwise bounds; with two or more it
restricts the shape of the distribution. A finite choice of inequalities gives an outer set.

Chesher and Rosen (2015), "Identification of the Distribution of Valuations in an Incomplete Model
of English Auctions".
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from estimation import limits
from estimation.arrays import FloatArray
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.method import Method
from estimation.methods.english.auctions import (
    FEWEST_FOR_EACH_COUNT,
    Auctions,
    read_auctions,
    usable_auctions,
)
from estimation.methods.english.caveats import data_findings
from estimation.methods.english.distribution import distribution_findings
from estimation.methods.english.grid import distinct, quantiles, value_grid
from estimation.methods.english.intersection import bound_values
from estimation.methods.english.shares import FEW
from estimation.model.fit import LotModel
from estimation.options import IncrementOptions, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .candidate import Candidate, candidate_findings
from .events import Events, Staircase, list_events
from .headline import headline
from .intervals import interval_findings
from .reserve import reserve_findings

_MOST_VALUES = 25
_MOST_UNIONS = 100
# Values cost pairs of inequalities, so nine are spread over the bids.
_SHARES = np.array([0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
_HEAP, _MOST_HEAPS = 0.05, 3  # a smaller share of prices bounds F only in its far tails
_OUTER = "Not every implication of the model is used, so the bounds may be wider than they need be."


class ContiguousUnion(BaseModel):
    """Floors under the ranked values. It is tested alone, and with each value as a cap."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    n_bidders: int = Field(ge=2, le=limits.BIDDERS, description="The auctions that it concerns.")
    floors: tuple[float, ...] = Field(
        min_length=1,
        max_length=30,
        description="What the best bid, the second-best and so on must beat; each is among `at`.",
    )


class EnglishShapeBoundsOptions(IncrementOptions, PolicyOptions):
    """Options of english_shape_bounds."""

    at: tuple[float, ...] = Field(
        default=(),
        max_length=_MOST_VALUES,
        description="Two or more values of the reference lot, at which the inequalities are "
        "formed. By default nine quantiles of the bids.",
    )
    candidate: Candidate | None = Field(default=None, description="A distribution to test.")
    unions: tuple[ContiguousUnion, ...] = Field(
        default=(),
        max_length=_MOST_UNIONS,
        description="Further contiguous unions to test the candidate on.",
    )

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if len(set(self.at)) == 1:
            raise ValueError("`at` needs two or more different values")
        if self.unions and not self.candidate:
            raise ValueError("`unions` are used to test a `candidate`; give one")
        for union in self.unions:
            if len(union.floors) > union.n_bidders or not set(union.floors) <= set(self.at):
                raise ValueError("A union has at most `n_bidders` floors, each listed in `at`")
        low, high = self.candidate.span() if self.candidate else (-np.inf, np.inf)
        if not all(low <= value <= high for value in self.at):
            raise ValueError("`candidate` must cover every value in `at`; extend it")
        return self


def select(sample: Sample, options: EnglishShapeBoundsOptions) -> Sample:
    sample = usable_auctions(sample, options)
    common = read_auctions(sample, IncrementOptions()).common
    if not common:
        raise InputError(
            "too_few_auctions",
            f"Too few auctions: no number of bidders has {FEWEST_FOR_EACH_COUNT} of them, which "
            "the shape inequalities need. Send more auctions, or use english_bounds.",
        )
    for union in options.unions:
        if union.n_bidders not in common:
            raise InputError(
                "invalid_option",
                f"The option 'unions': too few auctions have {union.n_bidders} bidders. Choose "
                f"among {', '.join(map(str, common))}.",
            )
        if np.any(sample.description.sign * np.diff(union.floors) > 0):
            raise InputError(
                "invalid_option",
                "The option 'unions': list floors from the best bid's to the worst's, which is "
                "falling in a sale and rising in procurement.",
            )
    return sample


def estimate(sample: Sample, options: EnglishShapeBoundsOptions, progress: Progress) -> Findings:
    auctions = read_auctions(sample, options)
    values = _values(auctions, options)
    seller_value, assumed = outside_value(options, LotModel.of(auctions.lots, sample))
    grid = value_grid(auctions, at=values.tolist(), seller_value=seller_value)
    bounds = bound_values(auctions, grid.values, options, progress.within(0.02, 0.3))
    groups = [
        list_events(auctions, n, values, _staircases(options.unions, n, auctions.sign * values))
        for n in auctions.common
    ]
    findings = distribution_findings(auctions, grid, bounds, options.confidence)
    halfway = 0.65 if options.candidate else 0.98
    intervals = interval_findings(groups, bounds, options, progress.within(0.3, halfway))
    findings += replace(intervals, summary=[] if bounds.refuted else [*intervals.summary, _OUTER])

    def events_at(reserves: FloatArray) -> list[Events]:
        return [list_events(auctions, n, reserves) for n in auctions.common]

    findings += reserve_findings(events_at, grid, bounds, seller_value, options.confidence)
    findings += Findings(warnings=assumed)
    if options.candidate:
        findings += candidate_findings(groups, options.candidate, options, progress.within(0.65, 1))
    return findings + data_findings(auctions, independent=True)


def _values(auctions: Auctions, options: EnglishShapeBoundsOptions) -> FloatArray:
    """A sale's. By default bids and prices count equally, within the candidate's span."""
    if options.at:
        return np.unique(auctions.sign * np.array(options.at))
    prices = auctions.observed(floor=True), auctions.observed([2], floor=False)
    both = np.sort(np.concatenate([quantiles(each, np.linspace(0, 1, 201)) for each in prices]))
    span = options.candidate.span() if options.candidate else (-np.inf, np.inf)
    low, high = sorted(auctions.sign * end for end in span)
    chosen = np.append(quantiles(both, _SHARES), _mass_points(auctions, prices[1]))
    values = distinct(np.clip(chosen, low, high), auctions.tolerance)
    if len(values) > 1:
        return values
    known = options.candidate.value if options.candidate else auctions.sign * both
    return np.unique(auctions.sign * np.array([known[0], known[-1]]))


def _mass_points(auctions: Auctions, prices: FloatArray) -> FloatArray:
    """The commonest prices. With an increment no price is both a floor and a cap."""
    points, times = np.unique(prices, return_counts=True)
    heaped = (times >= max(FEW, _HEAP * len(prices))) & (auctions.increment == 0)
    return np.asarray(points[heaped][np.argsort(-times[heaped], kind="stable")[:_MOST_HEAPS]])


def _staircases(unions: Sequence[ContiguousUnion], n: int, values: FloatArray) -> list[Staircase]:
    return [
        {rank: values.tolist().index(floor) for rank, floor in enumerate(union.floors, 1)}
        for union in unions
        if union.n_bidders == n
    ]


ENGLISH_SHAPE_BOUNDS = Method(
    name="english_shape_bounds",
    title="Shape bounds from English auctions",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Bidders are alike, and their number is known and unrelated to their values.",
        "Nobody bids beyond its value, or lets a rival win at a price it would beat.",
    ),
    citation="Chesher and Rosen (2015), Identification of the Distribution of Valuations in an "
    "Incomplete Model of English Auctions.",
    options=EnglishShapeBoundsOptions,
    mechanisms=("english", "second_price"),
    observed=("all_bids", "winning_bid"),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("binding_reserve",),
)
