"""Sets of auctions that need not be independent of each other, and are resampled together."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.data.sample import Sample
from estimation.errors import InputError, quote
from estimation.numerics.bootstrap import require_clusters
from estimation.options import Options


def with_clusters(sample: Sample, options: Options) -> Sample:
    """Number each auction's cluster, or its block of consecutive values of that column."""
    if options.cluster is None:
        if options.blocks is not None:
            raise InputError(
                "invalid_option", "`blocks` needs `cluster`, the column that orders the auctions."
            )
        return sample
    column = sample.column(options.cluster, option="cluster")
    if options.blocks and column.dtype == pl.String:
        column = pl.Series(column.name, sample.numbers(options.cluster, option="cluster"))
    ranks = (column.fill_nan(None) if column.dtype.is_float() else column).rank("dense")
    codes = ranks.cast(pl.Float64).to_numpy()
    low, high = (end.reduceat(codes, sample.starts) for end in (np.fmin, np.fmax))
    if (low < high).any():
        row = sample.bids["row"][int(sample.starts[np.argmax(low < high)])]
        raise InputError(
            "invalid_option",
            f"`cluster` must describe the auction, but column {quote(column.name)} varies within "
            f"the auction of data row {row:,}. Choose another column.",
        )
    known = np.sort(low[~np.isnan(low)])
    cluster = np.searchsorted(known, low)
    if options.blocks:
        cluster = cluster * options.blocks // max(len(known), 1)
    numbered = replace(sample, bids=sample.bids.with_columns(cluster=cluster[sample.auction]))
    numbered = numbered.drop(
        np.isnan(low)[sample.auction], "missing_cluster", "the auction has no value for `cluster`"
    )
    require_clusters(numbered.bids["cluster"].n_unique())
    return numbered
