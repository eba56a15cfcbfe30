"""The dates at which the auctions' mean score changes.

A stretch of time is split if the cumulative sum of its centred scores has too wide a range
(Kuiper's statistic, which also sees a ring that begins and ends within the data). The split falls
where two means fit best, and each part is then tried in turn.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.diagnostics.competition import FEWEST_AUCTIONS, Margins, widest_gap
from estimation.errors import quote
from estimation.findings.plots import plot
from estimation.notices import Notice
from estimation.result import Findings, HypothesisTest, Series

_FEWEST_DATES = 10  # to tell what a date's auctions share from a lasting change
_MOST_NAMED = 3
_NULL = "The auctions' mean score is the same throughout."


@dataclass(frozen=True)
class Periods:
    """`columns` join the table of auctions. `suspect` flags those in periods that fail the test."""

    findings: Findings = field(default_factory=Findings)
    columns: pl.DataFrame = field(default_factory=pl.DataFrame)
    suspect: BoolArray | None = None
    others: BoolArray | None = None


def find_periods(
    dates: pl.Series | None, scores: FloatArray, margins: Margins, confidence: float
) -> Periods:
    if dates is None:
        return Periods(Findings(summary=["Without `date`, no change over time is looked for."]))
    dated = dates.is_not_null().to_numpy()
    used, notices = dated & np.isfinite(scores), _undated(dates)
    if not used.any():
        return Periods(Findings(warnings=notices))
    time = dates.rank("dense").fill_null(0).to_numpy()
    moments, place = np.unique(time[used], return_inverse=True)
    statistic, chance = _kuiper(place, scores[used])
    starts = moments[_breaks(place, scores[used], 1 - confidence)]
    period = np.where(dated, 1 + np.searchsorted(starts, time, side="right"), 0)

    # Periods were chosen by looking at the bids, so their tests pay for every possible choice.
    choices = len(moments) * (len(moments) + 1) / 2 if len(starts) else 1
    gaps = [widest_gap(margins.among(period == k + 1)) for k in range(len(starts) + 1)]
    chances = np.array([min(gap.p_value * choices, 1) if gap else np.nan for gap in gaps])
    rows = pl.DataFrame({"date": dates, "period": period, "score": scores}, nan_to_null=True)
    rows = rows.with_columns(pl.col("period").replace(0, None))
    table = (
        rows.drop_nulls("period")
        .group_by("period")
        .agg(start=pl.min("date"), end=pl.max("date"), auctions=pl.len(), score=pl.mean("score"))
        .sort("period")
        .with_columns(
            change=pl.col("score").diff(), p_value=chances, flagged=chances <= 1 - confidence
        )
    )
    mean = pl.when(pl.col("period").is_not_null()).then(pl.mean("score").over("period"))
    picture = plot(
        "Scores over time",
        "auctions",
        ("date", dates.name.strip().capitalize()),
        "Score (higher is more suspect)",
        Series(label="Auction", y="score"),
        Series(label="Mean of the period", y="period_score", style="step"),
        style="points",
    )
    findings = Findings(
        summary=_sentences(table, dates.name),
        tests={"same_conduct": HypothesisTest(null=_NULL, statistic=statistic, p_value=chance)},
        tables={"periods": table},
        warnings=notices,
        plots=[picture],
    )
    columns = rows.select("date", "period", period_score=mean)
    suspect = np.append(False, table["flagged"].to_numpy())[period]
    if not len(starts) or not suspect.any():
        return Periods(findings, columns)
    return Periods(findings, columns, suspect, dated & ~suspect)


def _breaks(place: IntArray, scores: FloatArray, level: float) -> list[int]:
    """The first date of each period but the first. `place` numbers the dates from 0."""
    counts, sums = np.bincount(place), np.bincount(place, scores - scores.mean())
    before, after = np.cumsum(counts)[:-1], len(scores) - np.cumsum(counts)[:-1]
    allowed = np.minimum(before, after) >= FEWEST_AUCTIONS
    if not allowed.any() or not _kuiper(place, scores)[1] <= level:
        return []
    cut = 1 + int(np.argmax(allowed * np.cumsum(sums)[:-1] ** 2 / (before * after)))
    early = place < cut
    later = _breaks(place[~early] - cut, scores[~early], level / 2)
    return [*_breaks(place[early], scores[early], level / 2), cut, *(cut + k for k in later)]


def _kuiper(place: IntArray, scores: FloatArray) -> tuple[float, float]:
    """Auctions of one date may share a shock, so with enough dates each one's mean counts once."""
    counts, sums = np.bincount(place), np.bincount(place, scores - scores.mean())
    variance = scores.var() * len(scores)
    if len(counts) < 2 or len(scores) < 2 * FEWEST_AUCTIONS or variance < 1e-12:
        return np.nan, np.nan
    if len(counts) >= _FEWEST_DATES:
        sums = sums / counts - np.mean(sums / counts)
        variance = max(
            scores.var() * np.sum(1 / counts), len(sums) * np.mean(np.diff(sums) ** 2) / 2
        )
    reach = float(np.ptp(np.cumsum(sums)) / np.sqrt(variance))
    terms = (np.arange(1, 20) * max(reach, 0.4)) ** 2  # the tail is 1 up to a reach of 0.4
    return reach, float(min(2 * np.sum((4 * terms - 1) * np.exp(-2 * terms)), 1))


def _sentences(table: pl.DataFrame, column: str) -> list[str]:
    if table.height == 1:
        return [f"No change in conduct is found over {quote(column.strip())}."]
    largest = table.drop_nulls("change").sort(pl.col("change").abs()).row(-1, named=True)
    others = ", the largest of several changes" * (table.height > 2)
    return [
        f"By {quote(column.strip())}, scores {'rise' if largest['change'] > 0 else 'fall'} from "
        f"{largest['start']}{others}; new rules or a new mix of lots can also move them.",
        *(
            f"The bids from {row['start']} to {row['end']} are inconsistent with competition "
            f"({prose.p_value(row['p_value'])})."
            for row in table.filter("flagged").head(_MOST_NAMED).to_dicts()
        ),
    ]


def _undated(dates: pl.Series) -> list[Notice]:
    message = (
        f"{dates.null_count():,} auctions have no usable date in {quote(dates.name.strip())}. They "
        "are scored, but belong to no period and to no firm's history. Fill in their dates to "
        "include them."
    )
    return [Notice(code="undated_auctions", message=message)] if dates.null_count() else []
