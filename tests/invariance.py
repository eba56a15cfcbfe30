"""Properties that every method must have."""

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from estimation import estimate, read_dataset


def assert_same_numbers(first, second, *, rtol=1e-7, ignore=("row", "auction")):
    """Two results agree, apart from the order and labels of per-bid rows."""
    for part in ("estimates", "tests"):
        assert getattr(first, part).keys() == getattr(second, part).keys()
        for name, item in getattr(first, part).items():
            numbers = [
                [v for v in x.model_dump().values() if not isinstance(v, str)]
                for x in (item, getattr(second, part)[name])
            ]
            np.testing.assert_allclose(*np.array(numbers, dtype=float), rtol=rtol, atol=1e-12)
    assert first.sample == second.sample
    assert list(first.tables) == list(second.tables)
    for name in first.tables:
        tables = [result.tables[name].drop(ignore, strict=False) for result in (first, second)]
        if "row" in first.tables[name].columns:
            tables = [table.sort(pl.all()) for table in tables]
        assert_frame_equal(*tables, rel_tol=rtol, abs_tol=1e-12)


def assert_ignores_order_and_ids(table, method, fields=None, **options):
    """Shuffling rows and renaming auctions changes no number, bootstrap ones included."""
    renamed = pl.format("lot-{}", pl.col("auction").hash(1))
    shuffled = table.sample(fraction=1, shuffle=True, seed=1).with_columns(auction=renamed)
    results = [
        estimate(read_dataset(t, **fields or {}), method, **options) for t in (table, shuffled)
    ]
    assert_same_numbers(*results)


def assert_accounts_for_every_bid(result, uploaded):
    assert result.sample.bids + sum(result.sample.dropped.values()) == uploaded
