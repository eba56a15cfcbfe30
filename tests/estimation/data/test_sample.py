"""Tables of bids on their way to the store, and back to the order of the file."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimation import read_dataset
from estimation.data.dataset import pack, unpack
from estimation.data.selection import starting_sample
from estimation.options import Options
from estimation.simulation import first_price_auctions

ROWS = {"every": np.arange(2, 62), "some": np.arange(60) ** 2, "wide": np.arange(60) // 3}


@pytest.fixture(scope="module")
def dataset():
    return read_dataset(first_price_auctions(50_000, [2, 3, 7], rng=0))


def test_a_dataset_of_several_row_groups_is_unpacked_as_it_was(dataset):
    assert pl.read_parquet(pack(dataset)).n_chunks() > 1
    again = unpack(pack(dataset), dataset.facts)
    assert_frame_equal(again.bids, dataset.bids, check_exact=True)
    assert_frame_equal(again.columns, dataset.columns, check_exact=True)


@pytest.mark.parametrize("length", [0, 60])
@pytest.mark.parametrize("rows", ROWS)
def test_the_order_of_the_file_is_that_of_a_sort(dataset, rows, length):
    rng = np.random.default_rng(0)
    draws = rng.normal(size=60)
    table = pl.DataFrame({"row": rng.permutation(ROWS[rows]), "bid": draws}).with_columns(
        auction=pl.col("bid").cast(pl.String),
        value=pl.when(pl.col("bid") > 0).then("bid"),
        markup=pl.col("bid").log(),
        outlier=pl.col("bid") > 1,
        n_bidders=pl.col("bid").rank("dense").cast(pl.Int64),
    )
    ordered = starting_sample(dataset, Options()).in_file_order(table.head(length))
    assert_frame_equal(
        ordered, table.head(length).sort("row", maintain_order=True), check_exact=True
    )
