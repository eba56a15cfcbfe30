"""Pairs of firms whose bids lie closer together than other pairs' in the same auctions.

Correlating two firms' residuals flags most honest pairs, since lots differ in ways that no
covariate shows. Comparing pairs within an auction removes all that the lot has in common. If firms
are exchangeable, a given pair is any of the auction's pairs with equal chance, which gives the
exact mean, variance and skewness of its total closeness.

Firms are not quite exchangeable. So each one's usual level is first taken from its bids, and its
usual closeness to others from the pair's total. If the statistics of all pairs still vary more than
chance allows, they are scaled down to match (the empirical null of Efron 2004).
"""

import numpy as np
import polars as pl
import scipy
from scipy.sparse.linalg import LinearOperator, lsqr

from estimation.arrays import FloatArray, IntArray
from estimation.data.sample import Sample

MOST_BIDS = 40  # of an auction; pairs grow with the square
FEWEST_MEETINGS = 5  # fewer cannot be significant among many pairs
_PRIOR_BIDS = 3  # shrinks a firm's level, as if firms differed by 0.6 of a bid's own spread
_PRIOR_PAIRS = 20  # likewise for its closeness to others, which differs far less
_FEWEST_PAIRS = 20  # for the quartiles of an empirical null
_CLIP = 0.99  # the rank of the largest deviation that moves a firm's level


def closeness(
    sample: Sample, levels: FloatArray, firm: IntArray, lettings: IntArray | None
) -> pl.DataFrame:
    """A row for each pair a < b that met often enough. `firm` is -1 where it is not known.

    Identical bids are counted and not scored, because a consortium's members have them. A pair's
    meetings in one letting are averaged, and count as one. Without `lettings`, those with the very
    same gap are, as when lots are offered at the same unit prices.
    """
    own = levels - _usual_levels(sample, levels, firm)
    first, second = _rivals(sample)
    u, tied = pl.col("u"), pl.col("tied")
    meetings = pl.DataFrame(
        {
            "auction": sample.auction[first].astype(np.int32),
            "size": sample.sizes[sample.auction[first]].astype(np.int16),
            "a": np.minimum(firm[first], firm[second]).astype(np.int32),
            "b": np.maximum(firm[first], firm[second]).astype(np.int32),
            "letting": pl.Series(np.abs(levels[first] - levels[second])).round_sig_figs(9)
            if lettings is None
            else lettings[sample.auction[first]],
            "tied": levels[first] == levels[second],
            "u": np.abs(own[first] - own[second]),
        }
    )
    gap = pl.when(~tied).then(u.round_sig_figs(6))
    meetings = (
        meetings.with_columns(u=(-gap.rank() / gap.count()).over("size"))
        .with_columns(u - u.mean().over("auction"))
        .with_columns(variance=(u**2).mean().over("auction"), third=(u**3).mean().over("auction"))
        .filter(pl.col("a") >= 0)
    )
    moments = pl.col("u", "variance", "third")
    pairs = (
        meetings.with_columns(pl.when(~tied & (pl.col("variance") > 0)).then(moments))
        .group_by("a", "b", "letting")
        .agg(moments.mean(), meetings=pl.len(), identical_bids=tied.sum())
        .group_by("a", "b")
        .agg(
            moments.sum(),
            pl.col("meetings", "identical_bids").sum().cast(pl.Int64),
            telling=u.count().cast(pl.Int64),
        )
        .sort("a", "b")
    )
    pairs = pairs.with_columns(u - _usual_closeness(pairs)).filter(
        pl.col("meetings") >= FEWEST_MEETINGS
    )
    total, variance, third = (pairs[name].to_numpy() for name in ("u", "variance", "third"))
    tested = pairs["telling"].to_numpy() >= FEWEST_MEETINGS
    z, chance = np.full((2, pairs.height), np.nan)
    z[tested] = total[tested] / np.sqrt(variance[tested])
    if tested.sum() >= _FEWEST_PAIRS:
        z /= max(scipy.stats.iqr(z[tested], scale="normal"), 1)
    skewness = np.maximum(third[tested] / variance[tested] ** 1.5, 0)
    chance[tested] = scipy.stats.pearson3.sf(z[tested], skewness)
    return pairs.select("a", "b", "meetings", "identical_bids", closeness=z, closeness_p=chance)


def _rivals(sample: Sample) -> tuple[IntArray, IntArray]:
    """The positions of every two bids among the best of an auction."""
    kept = np.minimum(sample.sizes, MOST_BIDS)
    parts = [
        sample.best[kept == n, None, None] - np.transpose(np.triu_indices(n, 1))
        for n in np.unique(kept)
    ]
    both = np.concatenate([part.reshape(-1, 2) for part in parts])
    return both[:, 0], both[:, 1]


def _usual_levels(sample: Sample, levels: FloatArray, firm: IntArray) -> FloatArray:
    """Each bid's firm effect, from a ridge regression within auctions."""
    known, count = firm >= 0, int(firm.max()) + 1

    def within(numbers: FloatArray) -> FloatArray:
        return numbers - (np.bincount(sample.auction, numbers) / sample.sizes)[sample.auction]

    design = LinearOperator(
        (len(firm), count),
        matvec=lambda effects: within(effects[firm] * known),
        rmatvec=lambda rest: np.bincount(firm[known], within(rest)[known], count),
        dtype=float,
    )
    deviations = within(levels)
    limit = np.quantile(np.abs(deviations), _CLIP)
    outcome = np.clip(deviations, -limit, limit)
    effects = lsqr(design, outcome, damp=np.sqrt(_PRIOR_BIDS), atol=1e-12, btol=1e-12)[0]
    return np.asarray(effects[firm] * known)


def _usual_closeness(pairs: pl.DataFrame) -> FloatArray:
    """What each pair's total owes to firms that are close to everyone, if that is anything."""
    ends = pairs.select("a", "b").to_numpy()
    total, count = pairs["u"].to_numpy()[:, None], pairs["telling"].to_numpy()[:, None]
    totals, counts = (np.bincount(ends.ravel(), np.repeat(x, 2))[ends] - x for x in (total, count))
    usual = (totals / (counts + _PRIOR_PAIRS)).sum(axis=1)
    return np.asarray(np.maximum(usual, 0) * count[:, 0])
