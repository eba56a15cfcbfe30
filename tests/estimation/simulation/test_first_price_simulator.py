import numpy as np
import pytest

from estimation import InputError
from estimation.simulation import equilibrium_bids, first_price_auctions

VALUES = np.linspace(0.02, 0.98, 25)


@pytest.mark.parametrize(("n", "aversion"), [(2, 0), (5, 0), (3, 0.6), (200, 0)])
def test_uniform_bids_are_exact(n, aversion):
    k = (n - 1) / (1 - aversion)
    bids = equilibrium_bids(VALUES, "uniform", n, risk_aversion=aversion)
    np.testing.assert_allclose(bids, VALUES * k / (k + 1), atol=1e-7)


def test_bids_under_a_reserve_are_exact():
    expected = np.where(VALUES >= 0.4, 2 / 3 * VALUES + 0.4**3 / (3 * VALUES**2), np.nan)
    np.testing.assert_allclose(equilibrium_bids(VALUES, "uniform", 3, reserve=0.4), expected)


def test_exponential_costs_have_a_constant_margin():
    bids = equilibrium_bids(5 * VALUES, "exponential", 4, side="procurement")
    np.testing.assert_allclose(bids, 5 * VALUES + 1 / 3, atol=1e-6)


def test_a_table_has_a_row_for_each_bidder():
    table = first_price_auctions(10, [2, 3], reserve=0.5, rng=0)
    assert table.group_by("auction").len()["len"].sort().to_list() == [2] * 10 + [3] * 10
    assert table["bid"].is_null().equals(table["value"] < 0.5)
    assert table.equals(first_price_auctions(10, [2, 3], reserve=0.5, rng=0))


@pytest.mark.parametrize(
    "wrong",
    [
        {"values": "gauss"},
        {"n_bidders": 1},
        {"n_bidders": 2.5},
        {"risk_aversion": 1},
        {"side": "buy"},
    ],
)
def test_impossible_designs_are_refused(wrong):
    with pytest.raises(InputError):
        first_price_auctions(10, **{"n_bidders": 2, "rng": 0} | wrong)
