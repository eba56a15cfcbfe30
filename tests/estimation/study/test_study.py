from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate, read_dataset
from estimation.catalog import METHODS
from estimation.methods.study.evidence import Check, judge
from estimation.methods.study.method import study_of
from estimation.methods.study.runs import Run
from estimation.policy.regret import Prospect, least_regret, least_regrets
from estimation.progress import Progress
from estimation.simulation import first_price_auctions
from estimation.simulation.affiliated import affiliated_auctions, common_value_auctions
from estimation.simulation.beliefs import biased_belief_auctions, common_shock_auctions
from estimation.simulation.english import english_auctions
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids

BIDDERS = [2, 3, 5]
SURVIVES = ("supported", "untestable")


def study(bids, fields=None, **options):
    """Under the textbook assumptions, unless told otherwise. test_advice.py has the default."""
    options = {"replications": 80, "risk_aversion": 0, "turnout": "fixed"} | options
    return estimate(read_dataset(bids, **fields or {}), "study", **options)


def verdicts(result):
    return dict(result.tables["models"].select("method", "verdict").iter_rows())


def codes(result):
    return {warning.code for warning in result.warnings}


def test_draws_of_a_bounded_shocks_tail_do_not_blow_up_the_intervals():
    """Values lie between 0 and 1, and and these bids let a draw put the shock's tail at e^39."""
    result = study(affiliated_auctions(300, [2, 4], rng=1), turnout="unknown", seller_value=0.2)
    assert "unobserved_heterogeneity" in result.tables["scenarios"]["method"]
    for name in ("revenue_gain", "extra_bidder_gain"):
        assert -0.1 < result.estimates[name].ci_low < result.estimates[name].ci_high < 0.2


def test_uniform_values_get_the_exact_reserve_gain_risk_and_worth_of_a_bidder():
    result = study(first_price_auctions(2000, 2, rng=0))
    found = {name: item.value for name, item in result.estimates.items()}
    assert found["recommended_reserve"] == pytest.approx(1 / 2, abs=0.05)
    assert found["revenue_gain"] == pytest.approx(1 / 12, abs=0.015)
    assert found["no_sale_probability"] == pytest.approx(1 / 4, abs=0.05)
    assert found["extra_bidder_gain"] == pytest.approx(1 / 6, abs=0.015)
    assert verdicts(result).keys() == METHODS.keys() - {"study"}
    assert verdicts(result)["independent_values"] == "supported"
    assert verdicts(result)["affiliated_values"] == "supported"
    assert verdicts(result)["common_values_test"] == "not_applicable"


@pytest.mark.parametrize(
    ("simulate", "model"),
    [
        (affiliated_auctions, "affiliated_values"),
        (common_shock_auctions, "unobserved_heterogeneity"),
        (biased_belief_auctions, "biased_beliefs"),
        (common_value_auctions, "common_values_test"),
    ],
)
def test_the_true_model_survives_and_independent_values_do_not(simulate, model):
    result = study(simulate(700, BIDDERS, rng=0))
    assert verdicts(result)[model] in SURVIVES
    assert verdicts(result)["independent_values"] == "rejected"
    if model == "common_values_test":
        assert codes(result) & {"common_values_possible", "no_recommendation"}


def test_correlated_english_values_get_a_lower_reserve_than_independent_ones():
    results = [
        study(
            english_auctions(500, [2, 3, 4], correlation=c, rng=0),
            {"mechanism": "english"},
            increment=0.01,
        )
        for c in (0, 0.7)
    ]
    assert [verdicts(r)["english_bounds"] for r in results] == ["supported", "rejected"]
    assert [verdicts(r)["correlated_bounds"] for r in results] == ["supported", "supported"]
    independent, correlated = (r.estimates["recommended_reserve"].value for r in results)
    assert correlated < independent - 0.1


@pytest.mark.parametrize("mechanism", ["first_price", "dutch", "english"])
def test_procurement_mirrors_a_sale(mechanism):
    simulate = english_auctions if mechanism == "english" else first_price_auctions
    bids = simulate(400, [2, 4], rng=0)
    mirrored = bids.with_columns(bid=10 - pl.col("bid"))
    settings = {"replications": 0, "heterogeneity": "additive"}
    sale = study(bids, {"mechanism": mechanism}, seller_value=0.2, **settings)
    purchase = study(
        mirrored, {"mechanism": mechanism, "side": "procurement"}, buyer_value=9.8, **settings
    )
    reserve, ceiling = (r.estimates["recommended_reserve"].value for r in (sale, purchase))
    assert 10 - ceiling == pytest.approx(reserve, abs=0.03)
    # Under independence the best is 0.6. English data leave room for correlation, which lowers it.
    assert (0.2 if mechanism == "english" else 0.5) < reserve < 0.7


def test_each_lot_is_priced_for_its_size_and_its_own_seller_value():
    bids = first_price_auctions(1500, 3, rng=0).with_columns(size=1 + pl.col("auction") % 4)
    lots = [{"lot": "small", "size": 1}, {"size": 4}, {"size": 4, "seller_value": 2}, {"size": 40}]
    result = study(
        bids.with_columns(pl.col("bid") * pl.col("size")),
        covariates=["log(size)"],
        lots=lots,
        replications=0,
    )
    priced = result.tables["lots"]
    assert priced["lot"].to_list() == ["small", "1", "2", "3"]
    np.testing.assert_allclose(priced["reserve"][:3], [0.5, 2, 3], rtol=0.12)
    np.testing.assert_allclose(priced["revenue"][:2], [17 / 32, 17 / 8], rtol=0.05)
    assert "lot_outside_data" in codes(result)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"lots": [{}, {"size": 1}]}, r"lots\[1\].*'size'"), ({"increment": 1}, "English")],
)
def test_options_that_cannot_apply_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        study(first_price_auctions(50, 3, rng=0), **options)


def test_one_failing_method_does_not_sink_the_study():
    models = {name: method for name, method in METHODS.items() if name != "study"}
    models["unobserved_heterogeneity"] = replace(
        models["unobserved_heterogeneity"], estimate=lambda *_: 1 / 0
    )
    method, dataset = study_of(models), read_dataset(first_price_auctions(300, 3, rng=0))
    result = method.run(
        dataset,
        method.parse({"replications": 0, "risk_aversion": 0, "turnout": "fixed"}),
        Progress(),
    )
    assert "method_failed" in codes(result)
    assert result.estimates["recommended_reserve"].value == pytest.approx(0.5, abs=0.12)


def test_order_ids_and_currency_do_not_matter():
    bids = first_price_auctions(60, [2, 4], rng=0)
    assert_ignores_order_and_ids(bids, "study", replications=20)
    results = [study(bids.with_columns(pl.col("bid") * rate), replications=0) for rate in (1, 1e4)]
    dollars, cents = (r.estimates["recommended_reserve"].value for r in results)
    assert cents == pytest.approx(1e4 * dollars, rel=1e-5)


def test_a_significant_violation_rejects_only_if_it_is_large():
    slight, large = (Check("independence", 1e-9, size, True, 0.05, 0.001) for size in (0.02, 0.2))
    assert judge(Run("m"), [large], "").ruling == "rejected"
    assert judge(Run("m"), [slight], "").ruling == "supported"
    assert (
        "the 5.0% allowed: rivals' bids are correlated. That could cost 0.10%"
        in judge(Run("m"), [slight], "").reason
    )


def uniform_prospect(top):
    """One bidder with a value uniform up to `top`: the payoff is r (1 - r / top)."""
    reserves = np.linspace(0, top, 2001)
    sold = np.tile(1 - reserves / top, (2, 1))
    return Prospect("m", False, 0.0, reserves, reserves * sold, sold)


def test_least_regret_between_two_models_is_where_their_regrets_meet():
    reserve, regret = least_regret([uniform_prospect(1), uniform_prospect(2)])
    exact = (0.5 * np.sqrt(2) + 1) / (np.sqrt(2) + 1)
    assert (reserve, regret) == pytest.approx((exact, (exact - 0.5) ** 2), abs=2e-3)


def test_sellers_priced_together_have_the_regret_that_each_has_alone():
    prospects, worths = [uniform_prospect(1), uniform_prospect(2)], np.array([0, 0.3, 0.9, 1.5])
    for worth, reserve, regret in zip(worths, *least_regrets(prospects, worths), strict=True):
        alone = [each.worth(worth).regret(np.array([reserve])).item() for each in prospects]
        assert regret == pytest.approx(max(alone), abs=1e-12)


def test_regret_within_bounds_compares_reserves_under_one_distribution():
    """One bidder's value lies between 0.4 and 1. Asking r loses 1 - r, or above 0.4 the sale."""
    reserves = np.linspace(0, 1, 1001)
    sold = np.array([reserves <= 0.4, reserves <= 1], dtype=float)
    bounds = Prospect("m", True, 0.0, reserves, reserves * sold, sold)
    assert bounds.regret(np.array([0.2, 0.45, 0.9])) == pytest.approx([0.8, 0.55, 0.9], abs=5e-3)
    assert least_regret([bounds]) == pytest.approx((0.5, 0.5), abs=5e-3)


@pytest.mark.realdata
def test_lots_of_every_size_get_no_recommendation(client, real_data):
    fields = {"auction": "file", "bid": "lowest_bid", "n_bidders": "num_bidders"}
    result = client.estimate(
        real_data / "colorado_winning_bids.csv",
        "study",
        **fields,
        observed="winning_bid",
        side="procurement",
        replications=0,
    )
    assert result.estimates["recommended_reserve"].value is None
    assert result.summary.startswith("No price ceiling is recommended")
    assert_accounts_for_every_bid(result, 401)


def test_the_increment_widens_regret_and_gain_and_moves_no_reserve():
    reserves = np.linspace(0, 1, 101)
    sold = np.tile(1 - reserves, (2, 1))
    exact = Prospect("m", True, 0.0, reserves, reserves * sold, sold)
    stepped = replace(exact, increment=0.01)
    assert least_regret([stepped]) == pytest.approx((0.5, 0.02), abs=1e-3)
    assert stepped.gain(0.5) == pytest.approx((0.23, 0.27))
    assert stepped.gain(0) == (0, 0)


def test_with_costly_entry_the_english_reserve_is_the_sellers_value():
    bids, options = english_auctions(200, [2, 3, 4], increment=0.02, rng=0), {"increment": 0.02}
    result = study(
        bids, {"mechanism": "english"}, seller_value=0.3, turnout="responsive", **options
    )
    found = {name: item.value for name, item in result.estimates.items()}
    assert verdicts(result)["correlated_bounds"] == "supported"
    assert found["reserve_with_costly_entry"] == 0.3
    assert found["recommended_reserve"] == pytest.approx(0.3, abs=0.02)
    assert found["worst_case_regret"] == pytest.approx(0.04, abs=0.001)
