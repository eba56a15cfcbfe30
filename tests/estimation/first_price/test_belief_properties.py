import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.simulation.volume import volume_auctions

BIDS = volume_auctions(110, [2, 4], values="beta", rng=0).with_columns(x=pl.col("auction") % 5)
METHODS = pytest.mark.parametrize(
    ("method", "options", "table", "price"),
    [
        ("biased_beliefs", {}, "revenue", "revenue"),
        ("biased_beliefs", {"estimator": "sieve"}, "distribution", "value"),
        ("unobserved_heterogeneity", {}, "revenue", "revenue"),
        ("utility_from_volume", {}, "distribution", "value"),
        ("overbidding_bounds", {"increasing_values": True}, "values", "value_high"),
    ],
)


@METHODS
def test_results_follow_the_currency_and_ignore_order_and_ids(method, options, table, price):
    renamed = pl.format("lot-{}", pl.col("auction").hash(1))
    changed = BIDS.sample(fraction=1, shuffle=True, seed=1).with_columns(
        pl.col("bid") * 1234.5, auction=renamed
    )
    first, second = (
        estimate(read_dataset(bids), method, covariates=["x"], replications=20, **options)
        for bids in (BIDS, changed)
    )
    for column in {price, "ci_low"} & set(first.tables[table].columns):
        factor = 1 if column == "ci_low" and table == "distribution" else 1234.5
        before, after = (np.sort(result.tables[table][column]) for result in (first, second))
        np.testing.assert_allclose(factor * before, after, rtol=1e-5, atol=1e-7)
    for name, test in first.tests.items():
        assert second.tests[name].statistic == pytest.approx(test.statistic, rel=1e-4)
        assert second.tests[name].p_value == pytest.approx(test.p_value)


@METHODS
def test_procurement_mirrors_a_sale(method, options, table, price):
    options = options | {"heterogeneity": "additive", "replications": 0}
    sale = estimate(read_dataset(BIDS), method, **options)
    if "revenue" in sale.tables:
        options["buyer_value"] = 2
    offers = read_dataset(BIDS.with_columns(bid=2 - pl.col("bid")), side="procurement")
    costs = estimate(offers, method, **options).tables[table][price.replace("high", "low")]
    expected = sale.tables[table][price] if table == "values" else sale.tables[table][price][::-1]
    np.testing.assert_allclose(2 - costs.to_numpy(), expected.to_numpy(), atol=1e-3)
