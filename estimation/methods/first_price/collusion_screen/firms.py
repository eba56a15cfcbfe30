"""Pairs of firms flagged at a controlled false discovery rate, and the groups that they form."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
import scipy
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from estimation.arrays import BoolArray, IntArray
from estimation.data.distinct import DistinctBids
from estimation.data.sample import Sample
from estimation.notices import Notice
from estimation.result import Findings, Plot, Series

from .closeness import FEWEST_MEETINGS, MOST_BIDS, closeness
from .near_ties import near_tie_findings, near_ties, pair_turns
from .options import ScreenOptions, auction_segments

_FEWEST_LETTINGS = 30  # fewer dates than this are years or the like, and no days of letting
_SURELY_NOT = 1 - 1e-12  # a p-value of 1 has no normal score
_NETWORK = Plot(
    title="Network of flagged pairs",
    table="flagged_pairs",
    x="bidder_a",
    to="bidder_b",
    x_label="Firms",
    y_label="Flagged pairs",
    series=(Series(label="Score", y="score"),),
    style="network",
)


@dataclass(frozen=True)
class Firms:
    """Flags on auctions: `meet` where two firms of one group bid, and `absent` where none does."""

    findings: Findings = field(default_factory=Findings)
    meet: BoolArray | None = None
    absent: BoolArray | None = None


def screen_firms(
    sample: Sample, bids: DistinctBids, dates: pl.Series | None, options: ScreenOptions
) -> Firms:
    bidders = sample.bids["bidder"]
    if not bidders.count():
        return Firms(Findings(summary=["Without the bidders' ids, no pairs of firms are tested."]))
    names = bidders.drop_nulls().unique().sort()
    firm = bidders.rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1
    pairs = closeness(
        sample, bids.level(sample.description.sign * sample.bid), firm, _lettings(sample, dates)
    )
    found = Findings(warnings=_crowded(sample))
    if dates is not None:
        ties = near_ties(sample, bids, firm, dates, auction_segments(sample, options.segment))
        pairs = pairs.join(pair_turns(ties), on=["a", "b"], how="left", maintain_order="left")
        pairs = pairs.with_columns(pl.col("near_ties").fill_null(0))
        found += near_tie_findings(ties, options.confidence)
    pairs = _with_verdicts(pairs, options.confidence)
    table = pairs.select(
        pl.lit(names).gather("a").alias("bidder_a"),
        pl.lit(names).gather("b").alias("bidder_b"),
        *(verdict := ("meetings", "score", "flagged", "p_value", "q_value")),
        pl.exclude("a", "b", "closeness_p", "turns_p", *verdict),
    )
    found = (
        Findings(summary=[_sentence(table, options.confidence)], tables={"pairs": table}) + found
    )
    flagged = pairs.filter("flagged")
    if not flagged.height:
        return Firms(found)

    group = _groups(flagged, len(names))
    member = np.where(firm >= 0, group[firm], 0)
    rows = pl.DataFrame({"auction": sample.auction, "group": member, "bidder": bidders})
    rows = rows.with_columns(won=sample.is_best)
    rows = rows.filter(pl.col("group") > 0)
    together = rows.filter(pl.len().over("auction", "group") >= 2)
    tables = {
        "flagged_pairs": table.filter("flagged").drop("flagged", "p_value"),
        "firm_groups": _group_table(together),
    }
    auctions = np.arange(sample.auctions)
    return Firms(
        found + Findings(tables=tables, plots=[_NETWORK]),
        meet=np.isin(auctions, together["auction"].to_numpy()),
        absent=~np.isin(auctions, rows["auction"].to_numpy()),
    )


def _lettings(sample: Sample, dates: pl.Series | None) -> IntArray | None:
    """Lots let on one day are often priced together. An undated auction is a letting by itself."""
    if sample.clusters is not None or dates is None or dates.n_unique() < _FEWEST_LETTINGS:
        return sample.clusters
    day = dates.rank("dense").cast(pl.Int64).fill_null(0).to_numpy()
    return np.where(day > 0, day, -np.arange(len(day)))


def _with_verdicts(pairs: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """A pair's least p-value pays for its tests by Šidák, then for all by Benjamini-Hochberg."""
    each = pairs.select(pl.col("^.*_p$")).to_numpy().astype(float)
    least = np.clip(np.fmin.reduce(each, axis=1), 1e-300, _SURELY_NOT)
    chance = np.minimum(-np.expm1(np.isfinite(each).sum(axis=1) * np.log1p(-least)), _SURELY_NOT)
    tested, rate = np.isfinite(chance), np.full(len(chance), np.nan)
    rate[tested] = scipy.stats.false_discovery_control(chance[tested])
    pairs = pairs.with_columns(
        score=-ndtri(chance), flagged=rate <= 1 - confidence, p_value=chance, q_value=rate
    )
    return pairs.fill_nan(None).sort("score", descending=True, nulls_last=True, maintain_order=True)


def _groups(flagged: pl.DataFrame, firms: int) -> IntArray:
    """Each firm's group, numbered from 1 by its strongest pair; 0 if it is in none."""
    a, b = flagged["a"].to_numpy(), flagged["b"].to_numpy()
    links = sparse.coo_array((np.ones(len(a)), (a, b)), shape=(firms, firms))
    component = connected_components(links, directed=False)[1]
    order = pl.Series(component[a]).unique(maintain_order=True).to_numpy()
    number = np.zeros(firms, dtype=np.int64)
    number[order] = 1 + np.arange(len(order))
    return np.asarray(number[component])


def _group_table(together: pl.DataFrame) -> pl.DataFrame:
    bidder, auction = pl.col("bidder"), pl.col("auction")
    groups = together.group_by("group").agg(
        bidders=bidder.unique().sort().str.join(", "),
        firms=bidder.n_unique(),
        meetings=auction.n_unique(),
        wins=auction.filter("won").n_unique(),
    )
    return groups.sort("group")


def _sentence(pairs: pl.DataFrame, confidence: float) -> str:
    tested, flagged = pairs["score"].count(), pairs["flagged"].sum()
    if not tested:
        return (
            f"No pair of firms can be tested: that takes {FEWEST_MEETINGS} meetings with a third "
            "bidder present."
        )
    rate = f"at a false discovery rate of {100 * (1 - confidence):g}%"
    if not flagged:
        return f"None of the {tested:,} pairs of firms tested is flagged, {rate}."
    return (
        f"Of {tested:,} pairs of firms tested, {flagged:,} {'is' if flagged == 1 else 'are'} "
        f"flagged as inconsistent with competition, {rate}. Neighbours, firms with one owner or "
        "supplier, and a subcontractor with its client may also bid alike."
    )


def _crowded(sample: Sample) -> list[Notice]:
    count = int(np.sum(sample.sizes > MOST_BIDS))
    message = (
        f"{count:,} auctions have more than {MOST_BIDS} bids. Only the best {MOST_BIDS} of each "
        "count as meetings of firms."
    )
    return [Notice(code="crowded_auctions", message=message, severity="note")] if count else []
