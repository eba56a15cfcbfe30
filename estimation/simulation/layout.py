"""The rows of a simulated table."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import IntArray
from estimation.errors import InputError


def bidder_rows(auctions: int, n_bidders: int | Sequence[int]) -> tuple[IntArray, IntArray]:
    """Each row's auction and number of bidders, with `auctions` auctions for each number."""
    counts = np.atleast_1d(n_bidders)
    if auctions < 1 or not counts.size or counts.min() < 2 or counts.dtype.kind not in "iu":
        raise InputError(
            "invalid_option",
            "Simulate at least one auction, and a whole number of bidders in each, two or more.",
        )
    sizes = np.repeat(counts, auctions)
    return np.repeat(np.arange(len(sizes)), sizes), np.repeat(sizes, sizes)


def with_reserve(table: pl.DataFrame, reserve: float | None) -> pl.DataFrame:
    return table if reserve is None else table.with_columns(reserve=pl.lit(float(reserve)))
