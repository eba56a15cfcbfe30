"""Bidders who do not know how many rivals will bid, and a reserve that binds under a shock."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, read_dataset, simulation
from tests.estimation.designs import SIGN, VALUES, true_markup
from tests.invariance import assert_ignores_order_and_ids

BIDDERS = [2, 3, 6]


def run(bids, method="independent_values", side="sale", **options):
    return estimate(read_dataset(bids, side=side), method, **{"replications": 40} | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def submitted(bids):
    return bids.drop_nulls("bid").drop("n_bidders")


def test_the_simulators_give_the_exact_uniform_outcomes():
    def revenue(bids):
        return bids.group_by("auction").agg(pl.max("bid"))["bid"].sum() / 100_000

    learning = simulation.entry_auctions(100_000, 4, entry_cost=0.1625, rng=0)
    assert learning.height / 400_000 == pytest.approx(0.5, abs=0.003)
    assert revenue(learning) == pytest.approx(0.2875, abs=0.003)
    bidding = simulation.entry_auctions(100_000, 4, entry_cost=1 / 16, cost_of="bidding", rng=0)
    assert bidding["value"].min() == pytest.approx(0.5, abs=1e-3)
    assert revenue(bidding) == pytest.approx(0.4875, abs=0.003)
    deterred = simulation.entry_auctions(100_000, 5, entry_cost=0.1, reserve=0.5, rng=0)
    assert revenue(deterred) == pytest.approx(0.184499, abs=0.003)
    unsure = simulation.unsure_rival_auctions(50_000, [2, 5], rng=0)
    assert revenue(unsure) == pytest.approx((1 / 3 + 2 / 3) / 2, abs=0.003)


@pytest.mark.parametrize("side", SIGN)
@pytest.mark.parametrize("method", ["independent_values", "unobserved_heterogeneity"])
def test_markups_are_recovered_and_the_wrong_assumption_is_flagged(method, side):
    bids = simulation.unsure_rival_auctions(700, BIDDERS, values=VALUES, side=side, rng=0)
    if method == "unobserved_heterogeneity":
        shocks = pl.Series(np.random.default_rng(1).lognormal(0, 0.2, 2100)[bids["auction"]])
        bids = bids.with_columns(pl.col("bid", "value") * shocks)
    right = run(bids, method, side, knows_rivals=False)
    assert right.estimates["median_markup"].value == pytest.approx(true_markup(bids, side), rel=0.1)
    assert "rivals_may_be_known" not in codes(right)
    assert "rivals_may_be_unknown" in codes(run(bids, method, side))


@pytest.mark.parametrize("aversion", [0, 0.5])
def test_bidders_who_know_respond_by_one_less_their_risk_aversion(aversion):
    bids = simulation.first_price_auctions(
        2000, BIDDERS, values=VALUES, risk_aversion=aversion, rng=0
    )
    for stated in (0, 0.3):
        response = run(bids, risk_aversion=stated).estimates["response_to_rivals"]
        assert response.value == pytest.approx(1 - aversion, abs=0.1)
        assert response.ci_high - response.ci_low < 0.25
    assert "rivals_may_be_known" in codes(run(bids, knows_rivals=False))


@pytest.mark.parametrize(("side", "reserve"), [("sale", 0.95), ("procurement", 1.05)])
def test_submitted_bids_alone_give_the_values_above_a_binding_reserve(side, reserve):
    bids = simulation.first_price_auctions(
        1500, 4, values=VALUES, side=side, reserve=reserve, rng=0
    )
    bids = submitted(bids)
    result = run(bids, side=side, knows_rivals=False)
    errors = result.tables["values"]["value"] / bids["value"] - 1
    assert result.sample.bids == bids.height
    assert errors.abs().median() < 0.01
    assert "reserve_may_bind" not in codes(result)


def test_a_cost_of_bidding_shows_as_a_gap_between_the_reserve_and_the_lowest_value():
    bids = simulation.entry_auctions(
        2000, 5, entry_cost=0.02, reserve=0.5, cost_of="bidding", values=VALUES, rng=0
    )
    table = run(bids, knows_rivals=False).tables["pooled_quantiles"]
    found = np.interp([0.05, 0.5], table["u"], table["value"])
    np.testing.assert_allclose(found, np.quantile(bids["value"], [0.05, 0.5]), rtol=0.04)


def test_unlike_reserves_each_get_their_own_turnout():
    parts = [
        simulation.first_price_auctions(800, 5, values=VALUES, reserve=r, rng=k).with_columns(
            pl.col("auction") + 800 * k
        )
        for k, r in enumerate([0.7, 1.1])
    ]
    bids = submitted(pl.concat(parts))
    errors = run(bids, knows_rivals=False).tables["values"]["value"] / bids["value"] - 1
    assert errors.abs().median() < 0.01
    assert_ignores_order_and_ids(bids, "independent_values", knows_rivals=False, replications=20)


def test_winning_bids_cannot_be_read_without_knowledge_of_rivals():
    prices = read_dataset(simulation.dutch_auctions(50, [2, 3], rng=0), mechanism="dutch")
    with pytest.raises(InputError, match="knows_rivals"):
        estimate(prices, "independent_values", knows_rivals=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "reserve", "sold_only"), [("sale", 0.85, False), ("procurement", 1.2, True)]
)
def test_a_binding_reserve_with_a_shock(side, reserve, sold_only):
    def simulate(auctions, reserve):
        return simulation.common_shock_auctions(
            auctions,
            [2, 4],
            values=VALUES,
            shock=stats.lognorm(0.25),
            side=side,
            reserve=reserve,
            rng=0,
        )

    bids, outside = simulate(1000, reserve), 1 / reserve
    if sold_only:
        bids = bids.filter(pl.col("bid").is_not_null().any().over("auction"))
    worth = {"seller_value" if side == "sale" else "buyer_value": outside}
    result = run(bids, "unobserved_heterogeneity", side, **worth)

    def profit(reserve):
        prices = (
            simulate(40_000, reserve).group_by("auction").agg((pl.col("bid") * SIGN[side]).max())
        )
        return (prices["bid"] - SIGN[side] * outside).fill_null(0).mean()

    found = {name: estimate.value for name, estimate in result.estimates.items()}
    assert found["median_markup"] == pytest.approx(true_markup(bids, side), rel=0.1)
    truth, gain = (
        profit(found["optimal_reserve"]) - profit(reserve),
        result.estimates["revenue_gain"],
    )
    assert gain.value == pytest.approx(truth, rel=0.1)
    assert abs(gain.value - truth) < 3 * gain.se
    if not sold_only:
        assert found["screening_probability"] == pytest.approx(
            bids["bid"].is_null().mean(), abs=0.02
        )
    assert not codes(result) & {"poor_fit", "not_converged", "reserve_may_bind"}


def test_unlike_bidders_break_affiliation_and_affiliated_ones_do_not():
    bids = simulation.affiliated_auctions(1000, 2, kendall_tau=0.1, rng=0)
    assert run(bids, "affiliated_values", replications=0).tests["affiliation"].p_value > 0.05
    unlike = bids.with_columns(pl.col("bid") + 0.3 * (pl.int_range(pl.len()) % 2))
    result = run(unlike, "affiliated_values", replications=0)
    assert result.tests["affiliation"].p_value < 0.001
    assert "poor_fit" in codes(result)
    negative = [
        w.message for w in run(unlike, replications=0).warnings if w.code == "dependent_bids"
    ]
    assert "unlike bidders" in negative[0]
