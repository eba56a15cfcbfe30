"""One reserve for lots of all sizes censors the small ones, and biases least squares."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, read_dataset, simulation
from tests.invariance import assert_ignores_order_and_ids

VALUES = stats.lognorm(0.35)
LOTS = {"covariates": ["log(size)"], "reference": {"size": 2}}


def auctions(simulate, side, rng, each=40, **settings):
    """The true slope is 1, and the reserve is 1 for every lot."""
    parts = [
        simulate(each, [3, 5], values=VALUES, side=side, reserve=1 / size, rng=rng, **settings)
        .with_columns(pl.col("auction") + 2 * each * k, pl.col("bid") * size, size=size, reserve=1)
        .drop("value")
        for k, size in enumerate(np.exp(np.linspace(-0.5, 0.5, 11)))
    ]
    return pl.concat(parts)


def fit(bids, method, fields, **options):
    result = estimate(read_dataset(bids, **fields), method, **LOTS, replications=0, **options)
    return *result.tables["covariates"]["coefficient", "se"].row(0), result.warnings


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("unsold_kept", [True, False])
@pytest.mark.parametrize(
    ("simulate", "method", "mechanism"),
    [
        (simulation.button_auctions, "english_bounds", "english"),
        pytest.param(
            simulation.first_price_auctions,
            "independent_values",
            "first_price",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_slope_allows_for_the_reserve(simulate, method, mechanism, unsold_kept, side):
    bids = auctions(simulate, side, np.random.default_rng(0))
    bids = bids if unsold_kept else bids.drop_nulls("bid")
    prices = bids.drop_nulls("bid").group_by("auction").agg(pl.col("bid", "size").max().log())
    slope, se, warnings = fit(bids, method, {"side": side, "mechanism": mechanism})
    assert np.polyfit(prices["size"], prices["bid"], 1)[0] < 0.8
    assert abs(slope - 1) < 3 * se < 0.2
    assert "critical" not in {notice.severity for notice in warnings}


@pytest.mark.parametrize("method", ["overbidding_bounds", "biased_beliefs"])
def test_a_method_that_cannot_allow_for_it_says_so(method):
    bids = auctions(simulation.first_price_auctions, "sale", np.random.default_rng(0))
    severity = {notice.code: notice.severity for notice in fit(bids, method, {})[2]}
    assert severity["reserve_biases_covariates"] == "critical"


def test_a_reserve_in_step_with_the_lot_is_no_cause_for_alarm():
    rng = np.random.default_rng(0)
    bids = simulation.first_price_auctions(200, [3, 5], values=VALUES, reserve=1, rng=rng)
    size = pl.Series(rng.lognormal(0, 0.3, 400)[bids["auction"]])
    bids = bids.with_columns(pl.col("bid", "reserve") * size, size=size)
    warnings = fit(bids, "overbidding_bounds", {})[2]
    assert "reserve_biases_covariates" not in {notice.code for notice in warnings}


def test_the_rank_regression_ignores_order_and_ids():
    bids = auctions(simulation.button_auctions, "sale", np.random.default_rng(0), each=8)
    assert_ignores_order_and_ids(
        bids, "english_bounds", {"mechanism": "english"}, **LOTS, replications=0
    )
