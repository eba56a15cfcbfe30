import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from estimation.errors import InputError
from estimation.simulation.beliefs import (
    OptimisticBeliefs,
    biased_belief_auctions,
    common_shock_auctions,
)
from estimation.simulation.volume import volume_auctions


def test_footnote_13_bids_are_exact():
    bids = biased_belief_auctions(200, 2, rng=0)
    v = bids["value"].to_numpy()
    np.testing.assert_allclose(bids["bid"], (3 * v / 2 - 2 * v**2 / 3) / (3 - v), rtol=1e-9)


def test_optimistic_quantiles_invert_the_cdf():
    ranks, beliefs = np.linspace(0, 1, 11), OptimisticBeliefs()
    np.testing.assert_allclose(beliefs.cdf(beliefs.ppf(ranks)), ranks, atol=1e-14)


def test_squared_beliefs_bid_like_risk_aversion_of_one_half():
    pessimists = biased_belief_auctions(50, [2, 4], beliefs=stats.powerlaw(2), rng=0)
    averse = biased_belief_auctions(50, [2, 4], beliefs="uniform", risk_aversion=0.5, rng=0)
    np.testing.assert_allclose(pessimists["bid"], averse["bid"], rtol=1e-9)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("n", [2, 5])
def test_constant_absolute_bids_solve_the_first_order_condition(side, n):
    """Equation 11 for uniform values, integrated by a general solver."""
    bids = volume_auctions(6, n, utility="constant_absolute", risk_aversion=0.7, side=side, rng=0)
    for _, _, value, bid, volume in bids[::n].iter_rows():
        own, stake = (value if side == "sale" else 1 - value), 0.7 * volume
        path = integrate.solve_ivp(
            lambda v, s, c=stake: (n - 1) / v * np.expm1(c * (v - s)) / c,
            (1e-7, own),
            [1e-7 * (n - 1) / n],
            rtol=1e-9,
            atol=1e-12,
        )
        assert (bid if side == "sale" else 1 - bid) == pytest.approx(path.y[0, -1], abs=2e-5)


def test_constant_relative_bids_ignore_the_volume():
    bids = volume_auctions(50, 3, risk_aversion=0.5, rng=0)
    np.testing.assert_allclose(bids["bid"], 0.8 * bids["value"], rtol=1e-9)
    assert bids["volume"].n_unique() == 50


@pytest.mark.parametrize("heterogeneity", ["multiplicative", "additive"])
def test_a_shock_moves_values_and_bids_alike(heterogeneity):
    laws = {2: stats.uniform(1, 1), 3: stats.uniform(3, 1)}
    bids = common_shock_auctions(40, [2, 3], shock=laws, heterogeneity=heterogeneity, rng=0)
    n, own, shock = (bids[name] for name in ("n_bidders", "private_value", "shock"))
    join = np.multiply if heterogeneity == "multiplicative" else np.add
    np.testing.assert_allclose(bids["value"], join(own, shock))
    np.testing.assert_allclose(bids["bid"], join(own * (n - 1) / n, shock), rtol=1e-9)
    assert (shock.floor() == 2 * n - 3).all()
    assert bids.select(pl.col("shock").n_unique().over("auction").max()).item() == 1


@pytest.mark.parametrize(
    ("simulate", "settings", "message"),
    [
        (biased_belief_auctions, {"values": "lognormal"}, "covers every value"),
        (common_shock_auctions, {"shock": stats.norm()}, "must be positive"),
        (common_shock_auctions, {"shock": {5: "lognormal"}}, "no law for 2 bidders"),
        (volume_auctions, {"utility": "constant_absolute", "risk_aversion": 0}, "above 0"),
        (volume_auctions, {"volume": stats.norm()}, "must be positive"),
    ],
)
def test_impossible_designs_are_refused(simulate, settings, message):
    with pytest.raises(InputError, match=message):
        simulate(20, 2, rng=0, **settings)
