from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate, read_dataset
from tests.estimation.designs import sample


def backtest(bids, side="sale", **options):
    options = {"covariates": ["log(size)"], "holdout": 0.3, "replications": 0} | options
    return estimate(read_dataset(bids, side=side), "independent_values", **options)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_forecasts_hold_as_often_as_they_say(side):
    result = backtest(sample("shock", side, 0, 3000), side)
    table = result.tables["backtest"]
    assert table["level"].to_list() == [0.5, 0.8, 0.95]
    np.testing.assert_allclose(table["covered"], table["level"], atol=0.03)
    assert table["auctions"][0] == 2700
    assert result.sample.auctions == 9000
    assert "forecasts_miss" not in codes(result)
    assert "backtest" in {plot.table for plot in result.plots}


def test_a_spread_that_differs_by_lot_beats_the_plain_regression():
    bids = sample("independent", "sale", 0, 1000).with_columns(wide=pl.col("auction") % 2)
    bids = bids.with_columns(
        bid=pl.col("size") * (pl.col("bid") / pl.col("size")) ** (1 + 4 * pl.col("wide"))
    )
    found = backtest(bids, covariates=["log(size)", "wide"]).estimates
    assert found["pinball_loss"].value < 0.93 * found["regression_pinball_loss"].value


def test_with_dates_the_latest_are_held_out_and_drift_is_warned_of():
    bids = sample("independent", "sale", 0, 400)
    days = np.random.default_rng(0).integers(3650, size=1200)[bids["auction"]]
    bids = bids.with_columns(
        pl.col("bid") * np.exp(days / 3650),
        day=pl.Series([date(2010, 1, 1) + timedelta(int(d)) for d in days]),
    )
    drifting, allowed = (backtest(bids, covariates=["log(size)", *more]) for more in ([], ["day"]))
    assert "the latest by 'day'" in drifting.summary
    assert "forecasts_miss" in codes(drifting)
    assert "forecasts_miss" not in codes(allowed)


def test_too_small_a_share_is_refused():
    with pytest.raises(InputError, match="holdout"):
        backtest(sample("independent", "sale", 0, 30), holdout=0.05)
