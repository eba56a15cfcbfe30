"""Whether a given distribution is in the identified set, and which inequalities it breaks."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, ConfigDict, Field, model_validator

from estimation import prose
from estimation.arrays import FloatArray
from estimation.methods.english.shares import FEW, angle, angle_error, critical_value
from estimation.numerics.intervals import p_value
from estimation.options import Options
from estimation.progress import Progress
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from .events import Events

_MOST_POINTS = 100_000
_MOST_LISTED = 200


class Candidate(BaseModel):
    """A distribution function: straight lines between the points given."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    value: tuple[float, ...] = Field(
        min_length=2, max_length=_MOST_POINTS, description="Rising values of the reference lot."
    )
    cdf: tuple[Annotated[float, Field(ge=0, le=1)], ...] = Field(
        min_length=2, max_length=_MOST_POINTS, description="The share of bidders at or below each."
    )

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.value) != len(self.cdf):
            raise ValueError("value and cdf must have the same length")
        if any(after <= before for before, after in pairwise(self.value)):
            raise ValueError("each value must exceed the one before")
        if any(after < before for before, after in pairwise(self.cdf)):
            raise ValueError("cdf must never fall")
        return self

    def span(self) -> tuple[float, float]:
        """Where it is known: also beyond an end at which it reaches 0 or 1."""
        low = self.value[0] if self.cdf[0] > 0 else -np.inf
        return low, self.value[-1] if self.cdf[-1] < 1 else np.inf

    def as_sale(self, values: FloatArray, sign: int) -> FloatArray:
        """A sale's CDF at a sale's values."""
        cdf = np.interp(sign * values, self.value, self.cdf)
        return np.asarray(cdf if sign > 0 else 1 - cdf)


def candidate_findings(
    groups: Sequence[Events], candidate: Candidate, options: Options, progress: Progress
) -> Findings:
    """The largest studentised excess of a share over its probability, with moment selection."""
    auctions = groups[0].auctions
    cdf = candidate.as_sale(groups[0].values, auctions.sign)
    allowed = [events.probability(cdf) for events in groups]
    z = [_excess(events, most) for events, most in zip(groups, allowed, strict=True)]
    near = [np.flatnonzero(each > -np.sqrt(np.log(auctions.sample.auctions))) for each in z]

    def largest_error(weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        errors = [g.errors(which, weights, rng) for g, which in zip(groups, near, strict=True)]
        return np.array([np.concatenate(errors).max(initial=0)])

    draws = auctions.resample(largest_error, 1, options, progress, stream=2)
    null = draws.values[:, 0]
    table = _violations(groups, allowed, z, null)
    statistic = max(0.0, *(float(each.max()) for each in z))
    test = HypothesisTest(
        null="Values are independent draws from the candidate distribution.",
        statistic=statistic,
        p_value=p_value(statistic, null),
    )
    excess = (table["share"] - table["allowed"]).to_numpy()
    size = Estimate(value=0.0, ci_low=0.0 if len(null) else None)
    if len(excess):
        assured = 1 - critical_value(null, options.confidence) / statistic
        size = Estimate(value=excess[0], ci_low=excess[0] * np.maximum(assured, 0))
    return Findings(
        summary=[_verdict(test, table, options.confidence)],
        tests={"candidate": test},
        estimates={"candidate_violation": size},
        tables={"violations": table},
        warnings=draws.notices,
    )


def _excess(events: Events, allowed: FloatArray) -> FloatArray:
    """In standard errors. An event seen only a few times is no evidence."""
    gap = angle(events.count, events.trials) - np.arcsin(np.sqrt(np.clip(allowed, 0, 1)))
    return np.where(events.count >= FEW, gap / angle_error(events.trials), -np.inf)


def _violations(
    groups: Sequence[Events], allowed: list[FloatArray], z: list[FloatArray], null: FloatArray
) -> pl.DataFrame:
    """The worst of each family. A p-value allows for the search over all inequalities."""
    parts = []
    for events, most, excess in zip(groups, allowed, z, strict=True):
        for equation in np.unique(events.equation):
            broken = np.flatnonzero((excess > 0) & (events.equation == equation))
            worst = broken[np.argsort(-excess[broken].round(9), kind="stable")[:_MOST_LISTED]]
            columns = {
                "n_bidders": np.full(len(worst), events.n),
                "equation": events.equation[worst],
                "event": pl.Series(map(events.describe, worst), dtype=pl.String),
                "share": events.count[worst] / events.trials,
                "allowed": most[worst],
                "statistic": excess[worst],
                "p_value": np.array([p_value(each, null) for each in excess[worst]]),
            }
            parts.append(pl.DataFrame(columns))
    table = pl.concat(parts).sort(-pl.col("statistic").round(9), maintain_order=True)
    return table.filter(pl.int_range(pl.len()).over("equation") < _MOST_LISTED)


def _verdict(test: HypothesisTest, violations: pl.DataFrame, confidence: float) -> str:
    if violations.is_empty():
        return "The candidate distribution agrees with the bids in every check."
    worst = violations.row(0, named=True)
    breach = (
        f"{percent(worst['share'])} of auctions with {worst['n_bidders']} bidders have "
        f"{worst['event']}, where it allows {percent(worst['allowed'])} "
        f"(equation {worst['equation']})"
    )
    if test.p_value is None:
        return f"The candidate distribution is not tested without draws; at worst, {breach}."
    if test.p_value <= 1 - confidence:
        return f"The candidate distribution is rejected ({prose.p_value(test.p_value)}): {breach}."
    return f"The candidate distribution is not rejected ({prose.p_value(test.p_value)})."
