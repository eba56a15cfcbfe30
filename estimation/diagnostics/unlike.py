"""Columns that tell bidders apart, and by which some bid better than their rivals."""

import numpy as np
import polars as pl
from scipy.special import ndtr

from estimation.data.bidder_types import MOST_TYPES, BidderTypes
from estimation.data.sample import Sample

_MOST_AUCTIONS = 5_000  # enough to place a type's mean rank within 0.01
_MOST_COLUMNS = 30
_LEVEL = 0.01  # for all columns and types together
# A mean rank this far from a half goes with medians about a fifth of a spread apart.
_TELLING = 0.05


def telling_column(sample: Sample) -> str | None:
    """The column, if any, by which bidders differ most surely in their ranks within auctions."""
    step = -(-sample.auctions // _MOST_AUCTIONS)
    sample = sample.drop((sample.auction % step > 0) | np.isnan(sample.bid), "", None)
    sample = sample.drop(sample.sizes[sample.auction] < 2, "", None)
    if not len(sample):
        return None
    better = pl.Series("bid", sample.description.sign * sample.bid).to_frame()
    ranks = ((pl.col("bid").rank() - 1) / (pl.len() - 1)).over(pl.Series(sample.auction))
    scores, found = better.select(ranks).to_series().to_numpy() - 0.5, {}
    is_best = sample.is_best
    for name in (names := _candidates(sample)):
        types = BidderTypes.of(sample, name)
        shape = sample.auctions, len(types.names)
        cells = sample.auction * shape[1] + types.of_bid
        sums = np.bincount(cells, scores, np.prod(shape)).reshape(shape)
        means = sums.sum(axis=0) / np.bincount(types.of_bid)
        wins = np.bincount(types.of_bid, is_best) / np.bincount(types.of_bid)
        # Bidders who always win, or always come last, were labelled by the outcome.
        if means.min() > -0.49 and wins.max() < 0.98:
            surety = np.abs(sums.sum(axis=0)) / (np.linalg.norm(sums, axis=0) + 1e-300)
            found[name] = np.max(surety * (np.abs(means) > _TELLING))
    best = max(found, key=found.__getitem__, default=None)
    return best if best and 2 * ndtr(-found[best]) * len(names) * MOST_TYPES < _LEVEL else None


def _candidates(sample: Sample) -> list[str]:
    """The bidders' ids, and whole columns of a few labels that differ within auctions."""
    firsts, bidder = sample.starts[sample.auction], sample.description.bidder
    found = [
        column.name
        for column in sample.columns
        if not column.null_count()
        and (column.name == bidder or column.dtype == pl.String or column.n_unique() <= MOST_TYPES)
        and (column != column.gather(firsts)).any()
    ]
    return sorted(found, key=lambda name: name != bidder)[:_MOST_COLUMNS]
