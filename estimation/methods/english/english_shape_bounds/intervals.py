"""The `intervals` and `inequalities` tables: what the two-value inequalities add."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.findings import plots
from estimation.methods.english.intersection import ValueBounds
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import beyond_chance, critical_value
from estimation.notices import Notice
from estimation.options import Options
from estimation.progress import Progress
from estimation.prose import amount, percent
from estimation.result import Estimate, Findings

from .events import Events
from .masses import Box, Cuts, Masses, bound_masses, corrected_masses, pointwise_box, two_value_cuts

_NOTICEABLE = 5e-4


def interval_findings(
    groups: Sequence[Events], bounds: ValueBounds, options: Options, progress: Progress
) -> Findings:
    """Shares of auctions are corrected for sampling error, as the pointwise bounds are."""
    values, sign = groups[0].values, groups[0].auctions.sign
    places = np.searchsorted(bounds.tally.values, values)
    box, every = Box(bounds.estimate.at(places)), [two_value_cuts(events) for events in groups]
    pairs = len(box.empty)
    near = [cuts.biting(box, np.zeros(pairs)) for cuts in every]
    masses = corrected_masses(pointwise_box(box.cdf, groups), groups)
    progress(0.1, "cutting the bounds")

    # Noise can remove all of a narrow box. Only removing the widest credible box refutes.
    widest, k = Box(bounds.widest.at(places)), beyond_chance(sum(len(c.which) for c in near))
    refuted = np.isnan(bound_masses(widest, near, np.full(pairs, k)).mass.low) & ~widest.empty
    by_chance = np.isnan(masses.mass.low) & ~refuted
    mass = Range(*np.where(refuted, np.nan, np.where(by_chance, box.mass(), masses.mass)))
    removed = np.where(np.isnan(mass.low), np.nan, np.where(by_chance, 0.0, masses.removed))
    limits, notices = _limits(bounds, places, every, options, progress.within(0.15, 1.0))

    ends = np.sort(sign * values[np.array(np.triu_indices(len(values), 1))], axis=0) + 0.0
    table = pl.DataFrame(
        {"from": ends[0], "to": ends[1]}
        | mass.columns("mass")
        | box.mass().columns("pointwise_mass")
        | limits.around(mass).columns("ci")
        | {"ruled_out": removed}
    ).sort("from", "to")
    title = "The share of bidders between two values"
    x = "to", "Upper end; each curve has its own lower end"
    picture = plots.plot(
        title, "intervals", x, "Share of bidders", *plots.bounds("mass"), group="from"
    )
    tables = {"intervals": table, "inequalities": _inequalities(masses, ends)}
    findings = Findings(tables=tables, warnings=notices, plots=[picture])
    return findings + _gain(table) + _refutation(ends[:, refuted])


def _limits(
    bounds: ValueBounds,
    places: IntArray,
    every: Sequence[Cuts],
    options: Options,
    progress: Progress,
) -> tuple[Range, list[Notice]]:
    """Each limit rests on two ends of the box and on the cuts, which share the error rate."""
    confidence = 1 - (1 - options.confidence) / 3
    box = Box(bounds.limits(confidence).at(places))
    if not options.replications:
        return box.mass(), []
    pairs = len(box.empty)
    near = [cuts.biting(box, np.zeros(pairs)) for cuts in every]

    def largest_errors(weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        largest = np.zeros(pairs)
        for cuts in near:
            np.maximum.at(largest, cuts.pair, cuts.events.errors(cuts.which, weights, rng))
        return largest

    draws = bounds.tally.auctions.resample(largest_errors, pairs, options, progress, stream=1)
    mass = bound_masses(box, near, critical_value(draws.values, (1 + confidence) / 2)).mass
    return Range(*np.where(np.isnan(mass.low), box.mass(), mass)), draws.notices


def _inequalities(masses: Masses, ends: FloatArray) -> pl.DataFrame:
    parts = [
        pl.DataFrame(
            {
                "from": ends[0, cuts.pair],
                "to": ends[1, cuts.pair],
                "n_bidders": np.full(len(removed), cuts.events.n),
                "equation": cuts.events.equation[cuts.which],
                "event": pl.Series(map(cuts.events.describe, cuts.which), dtype=pl.String),
                "share": cuts.events.count[cuts.which] / cuts.events.trials,
                "ruled_out": removed,
            }
        )
        for cuts, removed in zip(masses.cuts, masses.by_cut, strict=True)
    ]
    return pl.concat(parts).sort("from", "to", maintain_order=True)


def _gain(table: pl.DataFrame) -> Findings:
    pointwise = pl.col("pointwise_mass_high") - pl.col("pointwise_mass_low")
    gain = pointwise - (pl.col("mass_high") - pl.col("mass_low"))
    rows = table.drop_nans("mass_low").with_columns(gain=gain, pointwise=pointwise)
    if rows.is_empty():
        return Findings(estimates={"mass_narrowing": Estimate(), "ruled_out": Estimate()})
    width = float(rows["pointwise"].sum())
    narrowing = float(rows["gain"].sum()) / width if width > 0 else 0.0
    best = rows.row(int(rows["gain"].to_numpy().round(9).argmax()), named=True)
    sentence = "Reading each auction's bids together narrows none of the bounds at these values."
    if best["gain"] > _NOTICEABLE:
        narrowed, wide = (
            f"{best[f'{name}_low']:.0%} to {best[f'{name}_high']:.0%}"
            for name in ("mass", "pointwise_mass")
        )
        sentence = (
            "Reading each auction's bids together narrows the bounds on the share of bidders "
            f"between two values, by {percent(narrowing)} on average. The gain is largest between "
            f"{amount(best['from'])} and {amount(best['to'])}, where {narrowed} of bidders lie; "
            f"english_bounds would say {wide}."
        )
    ruled_out = Estimate(value=float(rows["ruled_out"].to_numpy().mean()))
    estimates = {"mass_narrowing": Estimate(value=narrowing), "ruled_out": ruled_out}
    return Findings(summary=[sentence], estimates=estimates)


def _refutation(ends: FloatArray) -> Findings:
    if not ends.size:
        return Findings()
    message = (
        f"For {ends.shape[1]:,} pairs of values, such as {amount(ends[0, 0])} and "
        f"{amount(ends[1, 0])}, no distribution of independent values could have made these bids, "
        "so the share of bidders between them is left empty. Check that `increment` is not too "
        "small, or use correlated_bounds."
    )
    return Findings(
        summary=["Read together, the bids reject the model of independent values."],
        warnings=[Notice(code="shape_refuted", message=message)],
    )
