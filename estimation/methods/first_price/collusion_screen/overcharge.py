"""How much worse the price was in suspect auctions than in each benchmark of competition.

Prices are compared for the reference lot, among auctions with as many bids. No benchmark is surely
right, so the answer is a range that spans them all, each with its sampling error. Low scores go
with good prices even under competition, so without evidence of a ring nothing is estimated.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised, homogenise
from estimation.diagnostics.competition import Margins, widest_gap
from estimation.diagnostics.sample import unlike_lots
from estimation.findings.envelope import envelope
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap
from estimation.numerics.intervals import interval_estimate
from estimation.options import Options
from estimation.progress import Progress
from estimation.result import Estimate, Findings

from .firms import Firms
from .periods import Periods

_FEWEST = 10  # on each side of a comparison, for a normal interval
_NONE = Findings(estimates={"overcharge": Estimate()})


@dataclass(frozen=True)
class Comparison:
    """`matched` compares only auctions with as many bids; `all_bids` uses their mean bid."""

    name: str
    suspect: BoolArray
    benchmark: BoolArray
    matched: bool = True
    all_bids: bool = False


@dataclass(frozen=True)
class Suspicion:
    """Which auctions are suspect, in words, and the ways to price them."""

    auctions: str
    comparisons: list[Comparison]


def stated_suspicion(benchmark: BoolArray) -> Suspicion:
    """A ring may also change the number of bids, by staying out or by adding cover bids."""
    return Suspicion(
        "the auctions outside the stated benchmark",
        [
            Comparison("stated", ~benchmark, benchmark),
            Comparison("stated_any_bids", ~benchmark, benchmark, matched=False),
        ],
    )


def found_suspicion(firms: Firms, periods: Periods) -> Suspicion | None:
    found = {"where flagged firms meet": firms.meet, "in flagged periods": periods.suspect}
    known = {words: flags for words, flags in found.items() if flags is not None}
    if not known:
        return None
    suspect = np.logical_and.reduce(list(known.values()))
    others = {
        "other_auctions": None if firms.meet is None else ~suspect,
        "other_firms": firms.absent,
        "other_periods": periods.others,
    }
    comparisons = [Comparison(name, suspect, x) for name, x in others.items() if x is not None]
    if periods.others is not None:
        comparisons += [Comparison("other_periods_any_bids", suspect, periods.others, False)]
    return Suspicion(f"the auctions {' '.join(known)}", comparisons)


def scored_suspicion(scores: FloatArray, margins: Margins) -> Suspicion:
    """When only the market test rejects, the rigged auctions are unknown and are bracketed.

    The highest scores include honest auctions, and their mean bid rises less than their price, so
    it errs low. The poorest tenth of prices errs high, if a tenth or more are rigged.
    """
    low, high = np.nanquantile(scores, [0.5, 0.75])
    benchmark, poorest = scores <= low, (margins.price < 0.1) & np.isfinite(margins.margin)
    return Suspicion(
        "the auctions that leave the gap",
        [
            Comparison("low_scores", scores > high, benchmark),
            Comparison("low_scores_all_bids", scores > high, benchmark, all_bids=True),
            Comparison("low_scores_poorest_prices", poorest, benchmark & ~poorest),
        ],
    )


def overcharge_findings(
    lots: Homogenised,
    sizes: IntArray,
    margins: Margins,
    suspicion: Suspicion | None,
    options: Options,
    progress: Progress,
) -> Findings:
    if unlike_lots(lots):
        message = (
            "The lots differ too much for their prices to be compared, so no overcharge is given. "
            "The tests and scores still hold. Add `covariates` for the size of a lot."
        )
        warning = Notice(code="lots_not_alike", message=message, severity="caution")
        return _NONE + Findings(warnings=[warning])
    if suspicion is None:
        return _NONE
    rows, estimates, notices = [], [], []
    for number, comparison in enumerate(suspicion.comparisons):
        gap = widest_gap(margins.among(comparison.benchmark))
        if gap and gap.p_value <= 1 - options.confidence:
            message = (
                f"The benchmark {comparison.name} is itself inconsistent with competition, so it "
                "would understate the overcharge and is not used. Name auctions that you know to "
                "be competitive in `benchmark`."
            )
            notices.append(Notice(code="benchmark_not_competitive", message=message))
            continue
        share = progress.within(*(np.array([number, number + 1]) / len(suspicion.comparisons)))
        if compared := _compare(lots, sizes, comparison, options, share, 2 + number):
            estimate, counts, failed = compared
            limits = estimate.model_dump(include={"se", "ci_low", "ci_high"})
            rows.append(
                {"benchmark": comparison.name, **counts, "overcharge": estimate.value} | limits
            )
            estimates.append(estimate)
            notices += failed
    if not estimates:
        message = (
            f"No overcharge is given: it takes {_FEWEST} suspect auctions and as many competitive "
            "ones to compare them with. Add auctions from another time or place, and name them in "
            "`benchmark`."
        )
        return _NONE + Findings(warnings=[*notices, Notice(code="no_benchmark", message=message)])

    limits = envelope(estimates).model_dump()
    ends = [x for x in (limits["ci_low"], limits["ci_high"]) if x is not None]
    low, high = ends or np.quantile([row["overcharge"] for row in rows], [0, 1])
    overcharge = Estimate(
        bound_low=low, bound_high=high, ci_low=limits["ci_low"], ci_high=limits["ci_high"]
    )
    sentence = (
        f"If a ring is the cause, the overcharge in {suspicion.auctions} is between "
        f"{prose.percent(low)} and {prose.percent(high)} of the competitive price, depending on "
        f"the benchmark{' and on' if ends else ', before'} sampling error."
    )
    table = pl.DataFrame(
        rows, schema_overrides=dict.fromkeys(("se", "ci_low", "ci_high"), pl.Float64)
    )
    return Findings(
        summary=[sentence],
        estimates={"overcharge": overcharge},
        tables={"overcharges": table},
        warnings=notices,
    )


def _compare(
    lots: Homogenised,
    sizes: IntArray,
    comparison: Comparison,
    options: Options,
    progress: Progress,
    stream: int,
) -> tuple[Estimate, dict[str, int], list[Notice]] | None:
    """Covariates are fitted within each side, so that they cannot absorb the overcharge."""
    sample, scale = lots.sample, lots.scale
    awarded = ~(lots.sign * (sample.bid - sample.reserve)[sample.best] < 0)
    suspect, benchmark = comparison.suspect & awarded, comparison.benchmark & awarded
    cell = sizes * comparison.matched
    shared = np.isin(cell, cell[suspect]) & np.isin(cell, cell[benchmark])
    suspect, benchmark = suspect & shared, benchmark & shared
    counts = {"suspect_auctions": int(suspect.sum()), "benchmark_auctions": int(benchmark.sum())}
    if min(counts.values()) < _FEWEST:
        return None
    side = suspect + 2 * benchmark
    fitted = homogenise(sample, options, groups=(3 * sizes + side)[sample.auction])
    # Weights that give the benchmark the suspect auctions' mix of numbers of bids.
    wanted, held = (np.bincount(cell, flags)[cell] for flags in (suspect, benchmark))
    mix = benchmark * wanted / np.maximum(held, 1)

    def overcharge(weights: FloatArray | None) -> FloatArray:
        levels = scale.level(fitted.bids(weights))
        means = np.bincount(sample.auction, levels) / sample.sizes
        levels = means if comparison.all_bids else levels[sample.best]
        sides = np.array([suspect, mix]) * (1 if weights is None else weights)
        paid, fair = scale.price(sides @ levels / sides.sum(axis=1))
        return np.atleast_1d((fair - paid) / np.abs(fair))

    draws = bootstrap(
        overcharge, 1, side, options, progress, clusters=sample.clusters, stream=stream
    )
    estimate = interval_estimate(overcharge(None).item(), draws.values[:, 0], options.confidence)
    return estimate, counts, draws.notices + fitted.notices
