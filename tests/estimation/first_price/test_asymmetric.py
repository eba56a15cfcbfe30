"""asymmetric_values, on simulations with a known truth and where its assumptions fail."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, read_dataset, simulation
from estimation.catalog import METHODS
from estimation.model.environment import Rules
from estimation.model.fit import StoredFit
from estimation.model.storage import pack, unpack
from estimation.model.unlike import schedule
from estimation.policy.unlike import Award
from estimation.progress import Progress
from estimation.result import Findings
from estimation.simulation.asymmetric import AsymmetricEquilibrium, played
from tests.estimation.unlike import SIGN, Truth
from tests.invariance import (
    assert_accounts_for_every_bid,
    assert_ignores_order_and_ids,
)
from tests.real_files import CALTRANS

NAME = "asymmetric_values"
MIXES = [{"strong": 1, "weak": 1}, {"strong": 1, "weak": 3}]
FAVOUR = {"weak": 0.05}


@cache
def truth(side, favoured=False, shocked=False):
    laws = {
        "strong": stats.lognorm(0.4, scale=1.3 ** SIGN[side]),
        "weak": stats.gamma(6, scale=0.18),
    }
    shock = stats.lognorm(0.25) if shocked else None
    return Truth(laws, MIXES, side, FAVOUR if favoured else None, shock)


def run(bids, side="sale", **options):
    options = {"bidder_type": "bidder_type", "replications": 0} | options
    return estimate(read_dataset(bids, side=side), NAME, **options)


def fit(bids, side="sale", **options):
    """Without pricing."""
    method = METHODS[NAME]
    parsed = method.parse({"bidder_type": "bidder_type", "replications": 0} | options)
    return method.estimate(method.sample(read_dataset(bids, side=side), parsed), parsed, Progress())


def codes(found):
    return {warning.code for warning in found.warnings}


def test_uniform_values_give_the_exact_revenues():
    laws = {"strong": stats.uniform(0, 2), "weak": stats.uniform()}
    result = run(simulation.asymmetric_auctions(4000, MIXES[:1], values=laws, rng=0))
    prices = dict(result.tables["policies"].select("policy", "revenue").rows())
    assert prices == pytest.approx({"as_held": 0.459005, "second_price": 5 / 12}, rel=0.02)
    assert result.tests["symmetry"].p_value < 1e-6
    assert "holds the bidders fixed" in result.summary


@pytest.mark.slow
@pytest.mark.parametrize("design", [("procurement", True, False), ("sale", False, True)])
def test_values_and_the_effects_of_new_rules_are_recovered(design):
    known, (side, favoured, shocked) = truth(*design), design
    rng, outside = np.random.default_rng(0), 0.7 ** SIGN[side]
    bids = known.sample(750, rng)
    size = pl.Series(rng.lognormal(0, 0.5, 1500)[bids["auction"]])
    options = {"preference" if favoured else "proposed_preference": FAVOUR, "merge": ["weak"] * 2}
    options |= {"seller_value" if side == "sale" else "buyer_value": outside}
    options |= {"covariates": ["log(size)"], "reference": {"size": 1}, "replications": 100}
    sized = bids.with_columns(pl.col("bid") * size, size=size)
    result = run(sized, side, confidence=0.999, **options)
    for row in result.tables["policies"].to_dicts():
        assert row["revenue_ci_low"] < known.policies[row["policy"]][0] < row["revenue_ci_high"]
        assert row["revenue_ci_high"] < 1.1 * row["revenue_ci_low"]
    exact = dict(known.estimates)
    if not shocked:
        exact["optimal_reserve"] = known.best_reserve(outside)
        exact["revenue_gain"] = known.gain(result.estimates["optimal_reserve"].value, outside)
    for name, value in exact.items():
        assert result.estimates[name].ci_low <= value <= result.estimates[name].ci_high, name
    weak = result.tables["types"].filter(bidder_type="weak")
    wins = [known.policies[name][1] for name in ("no_preference", "preference")]
    assert weak.select("win_share", "win_share_with_preference").row(0) == pytest.approx(
        wins, abs=0.03
    )
    assert ("heterogeneity_share" in result.estimates) == shocked
    assert not codes(result) & {"poor_fit", "not_converged", "equilibrium_not_found"}

    symmetric = estimate(
        read_dataset(sized, side=side),
        "independent_values",
        covariates=["log(size)"],
        replications=0,
    )
    own, other = (
        (each.tables["values"].sort("row")["value"] / size - bids["value"]).abs().mean()
        for each in (result, symmetric)
    )
    assert own < other / 2


@pytest.mark.slow
def test_the_test_of_symmetry_keeps_its_size_under_a_preference_and_has_power():
    def rejections(ratio, samples):
        laws = {"strong": stats.lognorm(0.4, scale=ratio), "weak": stats.lognorm(0.4)}
        games = [AsymmetricEquilibrium(mix, laws, preference={"weak": 0.2}) for mix in MIXES]
        fits = (fit(played(games, 300, rng=k), preference={"weak": 0.2}) for k in range(samples))
        return sum(each.findings.tests["symmetry"].p_value < 0.05 for each in fits)

    assert stats.binom.sf(rejections(1, 30) - 1, 30, 0.05) > 0.01
    assert rejections(1.15, 5) == 5


@pytest.mark.slow
def test_the_fit_converges_where_one_type_almost_never_wins():
    laws = {"strong": stats.uniform(0.6, 1), "weak": stats.uniform()}
    game = AsymmetricEquilibrium({"strong": 2, "weak": 2}, laws)
    for seed in range(3):
        found = fit(played([game], 1000, rng=seed))
        assert "not_converged" not in codes(found.findings)
        assert Award.of(found.unlike, Rules()).payoff[0] == pytest.approx(game.payment(), rel=0.015)


@pytest.mark.slow
def test_rounded_bids_are_no_misfit():
    bids = truth("sale").sample(400, 0)
    exact, rounded = (fit(b).findings for b in (bids, bids.with_columns(pl.col("bid").round(1))))
    assert "poor_fit" not in codes(rounded)
    markups = [each.estimates["median_markup"].value for each in (exact, rounded)]
    assert markups[1] == pytest.approx(markups[0], rel=0.05)


def test_rare_mixes_borrow_from_the_rest():
    known, mixes = truth("sale"), [{"strong": 2, "weak": 1}, {"weak": 3}]
    rare = played(known.games(mixes), 3, rng=1).with_columns(auction=-1 - pl.col("auction"))
    values = fit(pl.concat([rare, known.sample(400, 0)])).findings.tables["values"].sort("row")
    errors = (values["value"].head(rare.height) - rare["value"]) / (rare["value"] - rare["bid"])
    assert errors.abs().median() < 0.1


@pytest.mark.slow
def test_equal_types_give_what_the_symmetric_method_does():
    bids = simulation.first_price_auctions(600, [2, 3], values=stats.lognorm(0.3), rng=0)
    bids = bids.with_columns(bidder_type=np.random.default_rng(0).integers(2, size=bids.height))
    own = run(bids, seller_value=0.7).estimates
    other = estimate(read_dataset(bids), "independent_values", seller_value=0.7, replications=0)
    for name, allowed in {
        "optimal_reserve": 0.04,
        "revenue_gain": 0.1,
        "median_markup": 0.05,
    }.items():
        assert own[name].value == pytest.approx(other.estimates[name].value, rel=allowed)
    assert abs(own["second_price_cost"].value) < 0.005


def test_frequent_firms_get_a_type_each_and_the_rest_share_one():
    bids = truth("sale").sample(100, 0)
    name = (
        pl.when(bidder_type="strong").then(pl.lit("Acme")).otherwise(pl.format("firm {}", "index"))
    )
    firms = read_dataset(bids.with_row_index().select("auction", "bid", firm=name), bidder="firm")
    result = estimate(firms, NAME, replications=0)
    assert result.tables["types"].select("bidder_type", "bids").rows() == [
        ("Acme", 200),
        ("others", 400),
    ]
    assert "pooled_bidders" in codes(result)


def test_order_ids_and_currency_change_nothing():
    bids = truth("sale").sample(60, 0).drop("value")
    assert_ignores_order_and_ids(bids, NAME, bidder_type="bidder_type", replications=20)
    first, second = (
        run(
            bids.with_columns(pl.col("bid") * rate, pl.col("bidder_type").replace(names)),
            replications=20,
        )
        for rate, names in ((1, {}), (1e6, {"strong": "z", "weak": "a"}))
    )
    for name, rate in {"optimal_reserve": 1e6, "second_price_cost": 1, "misallocation": 1}.items():
        ours, theirs = first.estimates[name], second.estimates[name]
        assert [theirs.value, theirs.se] == pytest.approx(
            [rate * ours.value, rate * ours.se], rel=0.01
        )


def test_a_stored_fit_prices_as_the_first_did():
    first = fit(truth("sale", False, True).sample(100, 0), lot_shock=True, replications=20)
    first = replace(first, findings=Findings())
    prices = [
        each.unlike.drawn(Award.of(each.unlike, Rules()).payoff).rows
        for each in (first, unpack(pack(StoredFit(first, 0, 0.95, False))).fit)
    ]
    np.testing.assert_array_equal(*prices)
    assert prices[0].std() > 0


@pytest.mark.slow
def test_failed_assumptions_are_named():
    known = truth("sale")
    averse = played(known.games(MIXES, risk_aversion=0.7), 600, rng=0)
    assert "risk averse" in fit(averse).findings.warning("values_vary_with_bidders").message
    assert not codes(fit(averse, risk_aversion=0.7).findings)
    shocked = truth("sale", False, True).sample(200, 0)
    assert "dependent_bids" in codes(fit(shocked, lot_shock=False).findings)
    weaker = (pl.col("n_bidders") == 4) & (pl.col("bidder_type") == "weak")
    mixed = known.sample(400, 0).with_columns(pl.col("bid") * (1 - 0.3 * weaker))
    assert "poor_fit" in codes(fit(mixed, lot_shock=False).findings)


def test_an_equilibrium_that_cannot_be_vouched_for_is_a_warning(monkeypatch):
    monkeypatch.setattr(schedule, "typical_price", lambda bidders: 1e-6)
    result = run(truth("sale").sample(50, 0), proposed_preference=FAVOUR)
    assert result.warnings[0].code == "equilibrium_not_found"
    for name in ("optimal_reserve", "preference_cost", "best_preference", "expected_price"):
        assert result.estimates[name].value is None
    assert "nan" not in result.summary


def test_auctions_with_a_missing_type_or_bid_are_counted():
    bids = truth("sale").sample(50, 0)
    bids[0, "bidder_type"], bids[2, "bid"] = None, None
    result = run(bids)
    assert result.sample.dropped == {"unknown_mix": 2, "missing_bidder_type": 2}
    assert_accounts_for_every_bid(result, bids.height)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"preference": {"wek": 0.05}}, "Did you mean 'weak'"),
        ({"preference": {"weak": 5}}, "less than or equal to 1"),
        ({"preference": FAVOUR, "heterogeneity": "additive"}, "multiplicative"),
        ({"merge": ["weak"]}, "two types"),
        ({"merge": ["strong", "strong"]}, "never meet"),
        ({"set_aside": ["small"]}, "Choose among 'weak', 'strong'"),
        ({"bidder_type": "absent"}, "absent"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(options, words):
    with pytest.raises(InputError, match=words):
        run(truth("sale").sample(50, 0), **options)


def test_a_binding_reserve_is_refused():
    bids = played(truth("sale").games(MIXES[:1], reserve=1.0), 300, rng=0)
    with pytest.raises(InputError, match=r"For a binding reserve, use .*independent_values"):
        run(bids)


@pytest.mark.slow
@pytest.mark.realdata
def test_the_preference_in_california_costs_little_and_win_shares_fit(real_data):
    fields = {name: value for name, value in CALTRANS.items() if name != "covariates"}
    roads = read_dataset(real_data / "caltrans.csv", **fields)
    options = {"bidder_type": "sbpref_act", "preference": {"1": 0.05}, "replications": 0}
    result = estimate(roads, NAME, covariates=CALTRANS["covariates"], **options)
    small = result.tables["types"].filter(bidder_type="1").row(0, named=True)
    assert 0 < result.estimates["preference_cost"].value < 0.01
    assert small["win_share"] < small["win_share_with_preference"]
    assert small["win_share_with_preference"] == pytest.approx(
        small["observed_win_share"], abs=0.04
    )
