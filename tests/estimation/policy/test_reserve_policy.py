from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from estimation.data.homogenise import homogenise
from estimation.data.reader import read_dataset
from estimation.data.scale import Scale
from estimation.data.selection import starting_sample
from estimation.findings.competition import competition_findings
from estimation.findings.reserve import reserve_findings
from estimation.model.environment import Environment, Rules
from estimation.model.fit import LotModel
from estimation.model.market import Market, averse
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.options import Options, PolicyOptions
from estimation.policy.markup import markup, median_markup
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import search_reserve
from estimation.simulation import equilibrium_bids

INNER = np.clip(RANKS, 1e-6, 1 - 1e-6)


def independent(values, n=2, risk_aversion=0.0):
    market = Market(
        Turnout.of(n), 1.0, Drawn(np.atleast_2d(values)), aggression=averse(risk_aversion)
    )
    return Environment((market,), Scale(True, 1))


def priced(values, seller_value=0.0, sign=1):
    lots = SimpleNamespace(scale=Scale(True, sign), revenue=np.nan)
    return reserve_findings(search_reserve(independent(values), Rules(seller_value)), lots, 0.95)


def codes(findings):
    return {warning.code for warning in findings.warnings}


@pytest.mark.parametrize("n", [2, 5, 40])
def test_uniform_outcomes_are_exact(n):
    r = np.array([0, 0.3, 0.5, 0.9, 1])
    found = outcomes(independent(RANKS, n), r, Rules(0.2))
    revenue = (n - 1) / (n + 1) + r**n - 2 * n / (n + 1) * r ** (n + 1)
    np.testing.assert_allclose(found.payoff.estimate, revenue + 0.2 * r**n, atol=5e-5)
    np.testing.assert_allclose(found.sale_probability.estimate, 1 - r**n, atol=1e-9)
    welfare = n / (n + 1) * (1 - r ** (n + 1))
    np.testing.assert_allclose(found.bidder_surplus.estimate, welfare - revenue, atol=5e-5)


@pytest.mark.parametrize("aversion", [1 / 3, 0.7])
def test_risk_averse_revenue_is_the_mean_winning_bid(aversion):
    law = stats.beta(2, 3)
    ranks = np.linspace(law.cdf(0.3) + 1e-9, 1 - 1e-9, 4001)
    bids = equilibrium_bids(law.ppf(ranks), law, 3, reserve=0.3, risk_aversion=aversion)
    found = outcomes(independent(law.ppf(RANKS), 3, aversion), np.array([0.3]), Rules())
    assert found.payoff.rows.item() == pytest.approx(integrate.trapezoid(bids, ranks**3), rel=1e-4)


@pytest.mark.parametrize("seller_value", [-0.4, 0, 0.333, 0.9])
def test_the_best_reserve_is_found_between_grid_points(seller_value):
    found = priced(RANKS, seller_value)
    best = found.estimates["optimal_reserve"].value
    assert best == pytest.approx((1 + seller_value) / 2, abs=2e-3)
    assert not codes(found)


def test_a_ceiling_mirrors_a_reserve():
    found = priced(RANKS - 1, -1.0, sign=-1)
    assert found.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=2e-3)
    assert found.estimates["revenue_gain"].value == pytest.approx(1 / 12, abs=1e-4)


def test_an_absurd_lowest_value_moves_nothing():
    found = priced(np.append(-50, RANKS[1:]))
    assert found.tables["revenue"]["reserve"][0] == pytest.approx(0.005)
    assert found.estimates["revenue_gain"].value == pytest.approx(1 / 12, abs=1e-3)


def test_a_heavy_tail_is_not_followed():
    found = priced(RANKS + 6e-4 * np.maximum(1 - RANKS, 0.001) ** -3)
    assert found.estimates["optimal_reserve"].value == pytest.approx(0.55, abs=0.1)
    assert codes(found) == {"reserve_at_edge", "heavy_tail"}
    capped = integrate.quad(lambda u: 2 * u * (1 - u) * (1 + 1.8e-3 * (1 - u) ** -4), 0, 0.95)[0]
    assert found.tables["revenue"]["bidder_surplus"][0] == pytest.approx(capped, rel=0.03)


def test_either_edge_is_flagged():
    noise = 1 + 0.01 * np.append(0, np.random.default_rng(0).normal(size=50))[:, None]
    lowest = priced((RANKS + 5) * noise, 1.0)
    assert lowest.estimates["revenue_gain"].value == 0
    assert lowest.estimates["optimal_reserve"].ci_low == 1
    assert lowest.tests["no_gain_from_reserve"].p_value > 0.5
    assert "reserve_at_edge" in codes(lowest)
    assert "reserve_at_edge" in codes(priced(RANKS, 2.0))
    assert "reserve_at_edge" in codes(priced(stats.lognorm(3).ppf(INNER)))


def test_competition_is_exact():
    [market] = independent(RANKS).markets
    table = competition_findings(market, 4, Scale(True, 1), Rules(), 0.95).tables["competition"]
    n = np.arange(2, 7)
    np.testing.assert_allclose(table["revenue"], (n - 1) / (n + 1), atol=1e-4)
    np.testing.assert_allclose(table["margin"], 1 / (n + 1), atol=1e-4)


def test_the_assumed_buyer_value_ignores_an_absurd_price():
    paid = np.append(np.linspace(1, 2, 100), [np.nan, 5000])
    bids = pl.DataFrame({"bid": paid, "n_bidders": 3}).fill_nan(None)
    dataset = read_dataset(bids, side="procurement", observed="winning_bid")
    lots = LotModel.of(homogenise(starting_sample(dataset, Options()), Options()))
    value, [notice] = outside_value(PolicyOptions(), lots)
    assert (value, notice.code) == (-2, "buyer_value_assumed")


def test_medians_skip_undefined_markups():
    markups = markup(np.array([[1.0, -2], [-3, -2]]), np.array([[2.0, -1], [0, -1]]), 1)
    np.testing.assert_array_equal(median_markup(markups), [0.5, np.nan])
