import polars as pl
import pytest

from estimation.data.as_read import bids_as_read
from estimation.data.dataset import pack
from tests.estimation.data.tenders import read

TEXT = "lot,Firm,price,bid\nA,x,5,1\nA,y,6,2\nA,x,7,3\nB,x,,4\nB,,8,5\nB,,9,6\n"


@pytest.mark.parametrize("step", [1, 2, 4, 6])
@pytest.mark.parametrize(
    ("observed", "rows"), [("all_bids", [1, 2, 3, 4, 5]), ("winning_bid", [2, 5])]
)
def test_the_rows_that_count_do_not_depend_on_the_batches(step, observed, rows):
    dataset = read(TEXT, auction="lot", bidder="Firm", bid="price", observed=observed)
    batches = (part.lazy() for part in pl.read_parquet(pack(dataset)).iter_slices(step))
    table = pl.concat(batch.collect() for batch in bids_as_read(batches, 6, dataset.facts))
    assert table.columns == ["row", "auction", "bidder", "bid", "n_bidders", "bid_2"]
    assert sorted(table["row"]) == rows
    assert table.filter(row=2).row(0) == (2, "A", "x", 7, 2, 3)
