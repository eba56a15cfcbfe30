import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.simulation import equilibrium_bids
from estimation.simulation.affiliated import (
    affiliated_auctions,
    common_value_auctions,
    endogenous_participation_auctions,
)
from estimation.simulation.dutch import dutch_auctions


def assert_no_deviation_pays(table, n):
    """Moving every bid a little either way lowers the mean profit against the others' bids."""
    bids = table["bid"].to_numpy().reshape(-1, n)
    values = table["value"].to_numpy().reshape(-1, n)
    best = np.sort(bids, axis=1)[:, -2:]
    rival = np.where(bids == best[:, 1:], best[:, :1], best[:, 1:])
    step = 0.1 * np.mean((values - bids)[bids > rival])

    def profit(shift):
        moved = bids + shift
        return np.where(moved > rival, values - moved, 0).sum(axis=1)

    assert abs(stats.ttest_1samp(profit(step) - profit(-step), 0).statistic) < 3.5
    assert profit(0).mean() > max(profit(4 * step).mean(), profit(-4 * step).mean())


@pytest.mark.parametrize("copula", ["clayton", "gaussian", "gumbel"])
def test_affiliated_bids_are_best_responses(copula):
    table = affiliated_auctions(60_000, 3, values="lognormal", copula=copula, rng=0)
    assert_no_deviation_pays(table, 3)
    pairs = table["value"].to_numpy().reshape(-1, 3)[:10_000]
    assert stats.kendalltau(pairs[:, 0], pairs[:, 1]).statistic == pytest.approx(0.5, abs=0.02)


def test_common_value_bids_with_affiliated_signals_are_best_responses():
    assert_no_deviation_pays(common_value_auctions(40_000, 4, kendall_tau=0.3, rng=1), 4)


@pytest.mark.parametrize(("side", "reserve"), [("sale", None), ("sale", 0.9), ("procurement", 1.2)])
def test_no_affiliation_gives_the_independent_equilibrium(side, reserve):
    options = {"side": side, "reserve": reserve}
    table = affiliated_auctions(200, 4, values="lognormal", kendall_tau=0, rng=2, **options)
    exact = equilibrium_bids(table["value"].to_numpy(), "lognormal", 4, **options)
    np.testing.assert_allclose(table["bid"].to_numpy(), exact, rtol=1e-4)


def test_common_value_bids_have_their_closed_form():
    table = common_value_auctions(100, [2, 3, 7], rng=3)
    n = table["n_bidders"]
    np.testing.assert_allclose(table["bid"], (3 * n - 2) * table["signal"] / (4 * n), rtol=1e-4)


def test_participation_and_values_share_the_unobserved_factor():
    table = endogenous_participation_auctions(200, quality_effect=1, rng=4)
    n, scale = table["n_bidders"], 2 ** table["unobserved"]
    assert (n == 2 + table["instrument"] + table["unobserved"]).all()
    np.testing.assert_allclose(table["bid"], scale * table["signal"] * (n - 1) / n, rtol=1e-4)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_dutch_prices_are_equilibrium_bids_under_their_reserve(side):
    table = dutch_auctions(200, 3, slope=0, side=side, reserve_ratio=(1.1, 1.1), rng=5)
    exact = equilibrium_bids(table["value"].to_numpy(), "lognormal", 3, side=side, reserve=1.1)
    np.testing.assert_allclose(table["bid"].to_numpy(), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("simulator", "arguments"),
    [
        (affiliated_auctions, {"kendall_tau": 1}),
        (affiliated_auctions, {"copula": "frank"}),
        (common_value_auctions, {"common_weight": 2}),
        (dutch_auctions, {"sigma": 0}),
    ],
)
def test_impossible_designs_are_refused(simulator, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        simulator(10, 3, rng=0, **arguments)
