import numpy as np
import polars as pl
import pytest
from scipy.special import ndtri

from estimation.errors import InputError
from estimation.simulation.chesher_rosen import chesher_rosen_auctions
from estimation.simulation.english import button_auctions, english_auctions


def ranked(bids, n, sign=1):
    columns = (sign * bids[name] for name in ("value", "bid"))
    return (np.sort(column.fill_null(-np.inf).to_numpy().reshape(-1, n)) for column in columns)


@pytest.mark.parametrize(("side", "sign"), [("sale", 1), ("procurement", -1)])
@pytest.mark.parametrize("jumps", [0, 0.4])
def test_open_outcry_obeys_both_rules(side, sign, jumps):
    bids = english_auctions(
        300, 4, side=side, reserve=0.5, increment=0.03, jump_probability=jumps, rng=0
    )
    assert (sign * (bids["value"] - bids["bid"]) >= 0).all()
    values, last = ranked(bids, 4, sign)
    sold = np.isfinite(last[:, -1])
    assert (sold == (values[:, -1] >= sign * 0.5)).all()
    assert (values[sold, -2] < last[sold, -1] + 0.03).all()
    contested = last[np.isfinite(last[:, -2])]
    assert np.allclose(contested[:, -1] - contested[:, -2], 0.03) == (jumps == 0)


def test_a_history_rises_and_nobody_outbids_itself():
    history = english_auctions(50, 3, history=True, jump_probability=0.2, rng=1).drop_nulls()
    steps = history.select(pl.col("bid", "bidder").diff().over("auction")).drop_nulls()
    assert steps["bid"].min() == pytest.approx(0.01)
    assert (steps["bidder"] != 0).all()


def test_the_button_price_is_the_runner_ups_value_or_the_reserve():
    values, bids = ranked(button_auctions(300, 3, reserve=0.5, rng=2), 3)
    price = np.where(values[:, -1] >= 0.5, np.maximum(values[:, -2], 0.5), -np.inf)
    np.testing.assert_array_equal(bids[:, -1], price)


def test_correlation_and_selection_leave_the_distribution_as_given():
    bids = button_auctions(5000, [3, 2], correlation=0.4, selection=0.5, rng=3)
    scores = ndtri(bids.filter(pl.col("bidder") < 2)["value"].to_numpy().reshape(-1, 2))
    np.testing.assert_allclose(np.cov(scores.T), [[1, 0.4], [0.4, 1]], atol=0.04)
    assert scores[:5000].mean() == pytest.approx(0.5 * np.sqrt(0.4 * 2 / np.pi), abs=0.03)


@pytest.mark.parametrize("example", [1, 2])
def test_the_examples_obey_both_rules(example):
    bids = chesher_rosen_auctions(2000, example, rng=4)
    assert (bids["bid"] <= bids["value"]).all()
    values, last = ranked(bids, 2)
    assert (values[:, 0] <= last[:, 1]).all()


@pytest.mark.parametrize(
    "design", [{"increment": 0}, {"increment": 1e-9}, {"selection": 0.5}, {"correlation": 2}]
)
def test_impossible_designs_are_refused(design):
    with pytest.raises(InputError, match=next(iter(design))):
        english_auctions(10, 2, rng=0, **design)
