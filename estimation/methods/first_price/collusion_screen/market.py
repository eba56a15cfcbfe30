"""The test of the whole market, in words and as a picture."""

import numpy as np
import polars as pl

from estimation import prose
from estimation.data.sample import Sample
from estimation.diagnostics.competition import (
    ALL_AUCTIONS,
    FEWEST_AUCTIONS,
    INNOCENT_GAP,
    Gap,
    Margins,
    gap_findings,
    widest_gap,
)
from estimation.findings.plots import plot
from estimation.notices import Notice
from estimation.result import Estimate, Findings, Series

# In the benchmark's part dominant_firm, a firm that wins 86% of its auctions leaves no gap yet.
_DOMINANT, _FEWEST_ENTRIES = 0.85, 10
_TELLING_SHARE = 1 / 8  # the smallest set of auctions that is tested
_BARS = 30
_BARS_TO_MEDIAN = 8  # so that the bars reach to nearly four times the median margin


def market_findings(
    sample: Sample, margins: Margins, multiplicative: bool, confidence: float
) -> Findings:
    gap = widest_gap(margins)
    found = gap_findings(gap, multiplicative, confidence)
    if gap is None:
        sentence = (
            f"Competition cannot be tested: fewer than {FEWEST_AUCTIONS} auctions have a winning "
            "margin of their own."
        )
        return found + Findings(summary=[sentence])
    chance, rejected = prose.p_value(gap.p_value), bool(found.warnings)
    sentence = (
        f"The bids are inconsistent with competition ({chance}): too few auctions are won "
        f"narrowly. Cover bids leave such a gap, and so can {INNOCENT_GAP}."
        if rejected
        else f"The market as a whole passes the test of competition ({chance}): narrow wins are "
        "not significantly rare."
    )
    width = Estimate(value=gap.width if rejected else None)
    found += Findings(summary=[sentence], estimates={"gap_width": width})
    found += _dominant_bidder(sample) if rejected else Findings()
    return found + _histogram(margins, gap if rejected else None, multiplicative)


def _dominant_bidder(sample: Sample) -> Findings:
    """The likeliest innocent cause of a gap, where the ids show it."""
    bids = sample.bids.select("bidder", won=sample.is_best)
    records = bids.drop_nulls().group_by("bidder").agg(pl.sum("won"), entered=pl.len())
    strong = records.filter(
        pl.col("entered") >= _FEWEST_ENTRIES, pl.col("won") >= _DOMINANT * pl.col("entered")
    )
    share = min(int(strong["won"].sum()) / sample.auctions, 1)
    if share < _TELLING_SHARE:
        return Findings()
    message = (
        f"{prose.percent(share)} of the auctions went to firms that win nearly whenever they bid. "
        "A real advantage of that size leaves the same gap as cover bids, so rule it out first."
    )
    return Findings(summary=[message], warnings=[Notice(code="dominant_bidder", message=message)])


def _histogram(margins: Margins, gap: Gap | None, multiplicative: bool) -> Findings:
    """A whole number of bars spans the gap, so that the picture shows what was counted."""
    sets = margins.sets()
    seen = margins.margin[sets[ALL_AUCTIONS][1]]
    step = (np.median(seen) or seen.max() or 1) / _BARS_TO_MEDIAN
    shown = {"auctions": ALL_AUCTIONS}
    if gap is not None:
        step = gap.width / max(round(gap.width / step), 1)
        shown |= {} if gap.auctions == ALL_AUCTIONS else {"tested": gap.auctions}
    edges = step * np.arange(_BARS + 1)
    counts = {
        column: np.diff(np.searchsorted(np.sort(margins.margin[sets[name][1]]), edges * (1 - 1e-9)))
        for column, name in shown.items()
    }
    unit = "share of the bid" if multiplicative else "units of the bid"
    picture = plot(
        "Winning margins: competition leaves no gap at zero",
        "margins",
        ("margin", f"Distance from the best bid to the next ({unit})"),
        "Auctions",
        *(Series(label=name.capitalize(), y=column) for column, name in shown.items()),
        style="bars",
        marker="gap_width",
    )
    table = pl.DataFrame({"margin": edges[:-1] + step / 2, **counts})
    return Findings(tables={"margins": table}, plots=[picture])
