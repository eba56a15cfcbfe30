import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.simulation import first_price_auctions
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids


@pytest.mark.parametrize(("n", "without", "best"), [(2, 1 / 3, 5 / 12), (5, 2 / 3, 0.671875)])
def test_uniform_auctions_give_the_exact_values(n, without, best):
    bids = first_price_auctions(4000, n, rng=0)
    result = estimate(read_dataset(bids), "independent_values", replications=50)

    revenue = result.tables["revenue"]["revenue"]
    assert revenue[0] == pytest.approx(without, abs=0.01)
    assert revenue.max() == pytest.approx(best, abs=0.01)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.05)
    assert result.estimates["median_markup"].value == pytest.approx(1 / n, abs=0.01)
    margin = result.tables["competition"].filter(pl.col("n_bidders") == n)["margin"].item()
    assert margin == pytest.approx(1 / (n + 1), abs=0.01)


def test_row_order_and_ids_do_not_matter():
    bids = first_price_auctions(60, [2, 4], rng=1)
    assert_ignores_order_and_ids(bids, "independent_values", replications=20)


@pytest.mark.realdata
def test_caltrans_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "caltrans.csv",
        "independent_values",
        auction="proj_id",
        bid="bidamount",
        bidder="co_id",
        side="procurement",
        covariates=["log(estimate)"],
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    assert result.sample.dropped["single_bidder"] == 36
    values = result.tables["values"]
    assert (values["value"] <= values["bid"]).all()
