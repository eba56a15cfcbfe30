"""Rotation and incumbency among near ties.

Under competition a firm that won lately may be busy, and an incumbent may be cheap, so neither
pattern is suspect by itself. But as the winning margin shrinks to zero the winner is as good as
drawn by lot, and its history must be like the runner-up's. The market's tests fit a local line to
the margin and read it at zero. A pair has too few near ties for that, and gets a sign test that
allows for an honest edge.

Kawai, Nakabayashi, Ortner and Chassang (2023), "Using Bid Rotation and Incumbency to Detect
Collusion: A Regression Discontinuity Approach", Review of Economic Studies 90.
"""

import numpy as np
import polars as pl
from scipy.special import bdtr, ndtr

from estimation import prose
from estimation.arrays import FloatArray, IntArray
from estimation.data.distinct import DistinctBids
from estimation.data.sample import Sample
from estimation.notices import Notice
from estimation.result import Findings, HypothesisTest

_PATTERNS = {
    "rotation": "the firm that has waited longer for a win",
    "incumbency": "the firm that won there more recently",
}
_FEWEST_TIES = 30  # for a normal approximation to the local line
_FEWEST_FOR_PAIR = 8  # 0.6^8 is the first power below 0.025
# A firm whose bids are better by one standard deviation wins about this share of the near ties.
_HONEST_EDGE = 0.6


def near_ties(
    sample: Sample, bids: DistinctBids, firm: IntArray, dates: pl.Series, segments: pl.Series
) -> pl.DataFrame:
    """The auctions won by less than the median margin, with `margin` as a share of it.

    Each pattern's column is 1 if the winner fits it, -1 if the runner-up does, and else 0. Of a
    pair's near ties on one date, or in one cluster, only the nearest counts.
    """
    history = pl.DataFrame({"time": dates.rank("dense").cast(pl.Int64), "segment": segments})
    history = history.with_columns(letting="time" if sample.clusters is None else sample.clusters)
    winning = sample.is_best
    wins = history[sample.auction[winning]].with_columns(firm=firm[winning], won=pl.col("time"))
    wins = wins.drop_nulls("time").sort("time")
    margin = bids.level(bids.ranked(0)) - bids.level(bids.ranked(1))
    a, b = firm[sample.best], firm[sample.best - 1]
    clear = (bids.shared_by(0) == 1) & (bids.shared_by(1) == 1) & (a >= 0) & (b >= 0)
    margin /= np.median(margin[clear]) if clear.any() else 1
    ties = history.with_columns(a=a, b=b, margin=margin).filter(clear & (margin < 1 - 1e-9))
    ties = ties.drop_nulls("time").sort("time", maintain_order=True)

    def last_win(side: str, *within: str) -> pl.Series:
        earlier = ties.select(pl.col("time") - 1, "segment", firm=side).join_asof(
            wins, on="time", by=["firm", *within], check_sortedness=False
        )
        return earlier["won"].fill_null(0)

    ties = ties.select(
        "letting",
        "margin",
        a=pl.min_horizontal("a", "b").cast(pl.Int32),
        b=pl.max_horizontal("a", "b").cast(pl.Int32),
        rotation=(last_win("b") - last_win("a")).sign(),
        incumbency=(last_win("a", "segment") - last_win("b", "segment")).sign(),
    )
    return ties.sort("margin", "a", "b").unique(
        ["a", "b", "letting"], keep="first", maintain_order=True
    )


def pair_turns(ties: pl.DataFrame) -> pl.DataFrame:
    """For each pair, the share of its near ties that fit each pattern, and their joint p-value."""
    turns = ties.group_by("a", "b").agg(
        *((pl.col(name) != 0).sum().alias(f"{name}_ties") for name in _PATTERNS),
        *((pl.col(name) < 0).sum() for name in _PATTERNS),
        near_ties=pl.len().cast(pl.Int64),
    )
    shares, chances = {}, []
    for name in _PATTERNS:
        against, count = (turns[c].to_numpy().astype(np.int64) for c in (name, f"{name}_ties"))
        shares[name] = np.where(count > 0, 1 - against / np.maximum(count, 1), np.nan)
        chance = len(_PATTERNS) * bdtr(against, count, 1 - _HONEST_EDGE)
        chances.append(np.where(count >= _FEWEST_FOR_PAIR, np.minimum(chance, 1), np.nan))
    return turns.select("a", "b", "near_ties", **shares, turns_p=np.fmin(*chances))


def near_tie_findings(ties: pl.DataFrame, confidence: float) -> Findings:
    """The tests `rotation` and `incumbency`, which warn at a quarter of the level each.

    That leaves half for the test of margins, which in practice uses far less.
    """
    found = Findings()
    for name, favoured in _PATTERNS.items():
        telling = ties.filter(pl.col(name) != 0)
        z = _at_zero(telling["margin"].to_numpy(), telling[name].to_numpy())
        chance = float(ndtr(-z))
        null = f"In a near tie, {favoured} is no likelier to win than its rival."
        found += Findings(tests={name: HypothesisTest(null=null, statistic=z, p_value=chance)})
        if chance <= (1 - confidence) / 4:
            message = (
                f"Near ties go too often to {favoured} ({prose.p_value(chance)}), which is "
                "inconsistent with competition in sealed bids. A right to match the best bid, or "
                "dates that are out of order, would do the same. Rule those out, and then look at "
                "the table `pairs`."
            )
            warning = Notice(code=f"{name}_in_near_ties", message=message)
            found += Findings(summary=[message], warnings=[warning])
    return found


def _at_zero(margins: FloatArray, signs: FloatArray) -> float:
    """The z statistic of a local line's intercept, with a triangular kernel and unit variances.

    It is held to that of the local mean, since a line that one pattern tilts can overshoot into
    the other.
    """
    if len(margins) < _FEWEST_TIES or np.ptp(margins) < 1e-6:
        return np.nan
    kernel = 1 - margins
    weights = kernel * (kernel @ margins**2 - kernel @ margins * margins)
    return float(min(each @ signs / np.linalg.norm(each) for each in (weights, kernel)))
