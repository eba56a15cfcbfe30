import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from estimation import InputError, estimate, read_dataset
from estimation.methods.first_price.unknown_bidders import likelihood
from estimation.methods.first_price.unknown_bidders.participation import CountLaw
from estimation.methods.first_price.unknown_bidders.rank import rank_test
from estimation.simulation import equilibrium_bids, first_price_auctions
from estimation.simulation.unknown_bidders import unknown_bidder_auctions
from tests.invariance import (
    assert_accounts_for_every_bid,
    assert_ignores_order_and_ids,
    assert_same_numbers,
)
from tests.real_files import CALTRANS

EXACT = np.array([[1, 0.6475, 0.3430], [0, 0.3525, 0.4150], [0, 0, 0.2421]])
NOISY = 0.7 * np.eye(3) + 0.1
SPECTRAL, FREE, WINNING = (
    {"estimator": "spectral"},
    {"participation": "free"},
    {"observed": "winning_bid"},
)


def simulate(auctions, n_bidders=(2, 3, 4), rng=0, **design):
    return unknown_bidder_auctions(auctions, n_bidders, rng=rng, **design)


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, **fields or {}) if isinstance(bids, pl.DataFrame) else bids
    options = {"instrument": "instrument", "replications": 0} | options
    return estimate(dataset, "unknown_bidders", **options)


def matrix(result):
    probabilities = result.tables["misclassification"]["probability"].to_numpy()
    return probabilities.reshape(result.tables["classes"].height, -1).T


def value_errors(result, column="value", reserve=0.3):
    """For each number of bidders, the RMSE against uniform values between the 20% and 80% bids."""
    values = np.linspace(reserve or 0, 1, 501)
    curves = result.tables["bid_functions"].filter(pl.col("u").is_between(0.2, 0.8))
    errors = []
    for (n,), part in curves.group_by("n_bidders", maintain_order=True):
        bids = equilibrium_bids(values, "uniform", n, reserve=reserve)
        errors.append(part[column].to_numpy() - np.interp(part["bid"], bids, values))
    return np.sqrt(np.mean(np.square(errors), axis=1))


def codes(result):
    return {warning.code for warning in result.warnings}


def per_auction(bids, numbers):
    return pl.Series(numbers).gather(bids["auction"])


@pytest.fixture(scope="module")
def large():
    return read_dataset(simulate(60_000))


@pytest.fixture(scope="module")
def small():
    return simulate(600)


def test_the_simulator_follows_the_papers_design():
    bids = simulate(6000)
    n, value = pl.col("true_bidders"), pl.col("value")
    exact = bids.select((n - 1) / n * value + 0.3 / n * (0.3 / value) ** (n - 1)).to_series()
    np.testing.assert_allclose(bids["bid"], exact, atol=1e-7)
    auctions = bids.unique("auction")
    assert auctions.height / 6000 == pytest.approx(1 - (0.09 + 0.027 + 0.0081) / 3, abs=0.015)
    assert (auctions["instrument"] == auctions["true_bidders"]).mean() == pytest.approx(
        0.8, abs=0.02
    )
    winners = bids.group_by("auction").agg(pl.col("bid").max(), n_bidders=pl.len()).sort("auction")
    assert_frame_equal(
        simulate(6000, **WINNING).select(winners.columns), winners, check_dtypes=False
    )


def test_counts_of_bids_are_binomial_given_a_sale():
    law = CountLaw(np.arange(1, 5), np.arange(2, 5))(np.array([0.3]))[0]
    np.testing.assert_allclose([law[:2].sum(axis=0), *law[2:]], EXACT, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.01),
        (FREE, 0.03),
        (FREE | {"ordering": "top_row"}, 0.03),
        (SPECTRAL, 0.04),
        (SPECTRAL | {"ordering": "top_row"}, 0.04),
    ],
)
def test_each_estimator_finds_the_exact_matrix_and_values(large, options, tolerance):
    result = run(large, **options)
    np.testing.assert_allclose(matrix(result), EXACT, atol=tolerance)
    assert result.estimates["screening_probability"].value == pytest.approx(0.3, abs=tolerance)
    assert value_errors(result).max() < 0.025
    np.testing.assert_allclose(result.tables["classes"]["share"], [0.316, 0.338, 0.345], atol=0.03)


def test_the_papers_larger_design_beats_the_naive_values():
    result = run(simulate(1000, range(2, 7)), replications=40)
    assert (value_errors(result) < value_errors(result, "naive_value")).all()
    assert result.tables["convergence"]["at_best"].all()
    curves = result.tables["bid_functions"]
    assert curves.select(pl.col("value").is_between("ci_low", "ci_high").all()).item()
    assert (curves["ci_low"] >= curves["bid"]).all()
    assert (curves["ci_low"] < curves["ci_high"]).all()


def test_free_participation_keeps_the_count_below_the_truth():
    assert not np.tril(matrix(run(simulate(302), **FREE)), -1).any()


def test_without_a_reserve_the_naive_values_are_right():
    result = run(simulate(1500, reserve=None), replications=20)
    np.testing.assert_allclose(matrix(result), np.eye(3), atol=1e-6)
    curves = result.tables["bid_functions"]
    np.testing.assert_allclose(curves["value"], curves["naive_value"], rtol=0.01)
    assert result.tests["binomial"].p_value > 0.5


@pytest.mark.parametrize(
    ("reserve", "options", "exact"),
    [
        (None, {"proxy": "proxy"}, NOISY),
        (None, {"proxy": "proxy"} | SPECTRAL, NOISY),
        (0.3, {"proxy": "proxy"}, NOISY),
        (0.3, {"proxy": "proxy"} | SPECTRAL, NOISY),
        (0.3, {}, EXACT),
        (0.3, FREE, EXACT),
    ],
)
def test_winning_bids_recover_the_truth(reserve, options, exact):
    bids = simulate(30_000, reserve=reserve, proxy_accuracy=0.7, **WINNING)
    result = run(bids, {"mechanism": "dutch"}, **options)
    np.testing.assert_allclose(matrix(result), exact, atol=0.04)
    screening = reserve or 0
    assert result.estimates["screening_probability"].value == pytest.approx(screening, abs=0.02)
    assert value_errors(result, reserve=reserve).max() < 0.03
    middle = result.tables["bid_functions"].filter(n_bidders=4, u=0.5).row(0, named=True)
    slope = 0.75 * (1 - (screening / middle["value"]) ** 4)
    assert middle["density"] == pytest.approx(1 / (slope * (1 - screening)), rel=0.1)


def test_a_noisy_n_bidders_can_be_the_proxy_of_winning_bids():
    bids = simulate(2000, reserve=None, proxy_accuracy=0.7, **WINNING)
    named = run(bids, WINNING, proxy="proxy")
    declared = run(bids.rename({"proxy": "n_bidders"}), WINNING, binding_reserve=False)
    assert_same_numbers(named, declared, rtol=1e-5)


def test_a_proxy_on_another_scale_is_cut_into_classes():
    bids = simulate(2000, reserve=None, proxy_accuracy=0.7, **WINNING)
    result = run(
        bids.with_columns(hall=pl.col("proxy") * 70), WINNING, proxy="hall", levels=[2, 3, 4]
    )
    assert "proxy_rescaled" in codes(result)
    np.testing.assert_allclose(matrix(result), matrix(run(bids, WINNING, proxy="proxy")), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rng", [2, 3], ids=["no field of 8 all bid", "few did"])
def test_screening_is_right_where_the_largest_counts_are_rare(rng, monkeypatch):
    """The first sample's maximum is at 0.460002, and the usual search stops on either side of
    0.46, by processor. So the bound is on the maximum, and the search must come close to that."""
    bids = simulate(3000, range(2, 9), reserve=0.5, rng=rng)
    result = run(bids)
    monkeypatch.setattr(likelihood, "_TOLERANCE", 1e-9)
    monkeypatch.setattr(likelihood, "_CYCLES", 10_000)
    maximum = run(bids).estimates["screening_probability"].value
    assert maximum == pytest.approx(0.5, abs=0.04)
    assert result.estimates["screening_probability"].value == pytest.approx(maximum, abs=5e-4)
    assert result.tables["classes"]["counts"][-1].endswith("+")


def test_counts_pool_into_the_classes_asked_for():
    result = run(simulate(8000, range(3, 8)), levels=[3, 4, 5])
    classes = result.tables["classes"]
    assert classes["counts"].to_list() == ["1-3", "4", "5+"]
    assert classes["mean_bidders"].to_list() == pytest.approx([3, 4, 6], abs=0.2)
    assert result.estimates["screening_probability"].value == pytest.approx(0.3, abs=0.03)
    assert "pooled_classes" in codes(result)


@pytest.mark.parametrize("options", [{}, SPECTRAL])
def test_a_continuous_instrument_is_binned(options):
    bids = simulate(30_000)
    noise = per_auction(bids, np.random.default_rng(1).normal(0, 0.5, 30_000))
    result = run(bids.with_columns(instrument=pl.col("true_bidders") + noise), **options)
    assert result.tables["instrument_bins"].height == 12
    np.testing.assert_allclose(matrix(result), EXACT, atol=0.06)


def test_instruments_may_be_cut_added_or_named(small):
    z, plain = pl.col("instrument"), run(small)
    parts = small.with_columns(odd=z % 2, rest=z - z % 2, name=pl.format("region {}", z))
    assert_same_numbers(plain, run(small, instrument_cuts=[2.5, 3.5]))
    assert run(small, instrument_bins=2).tables["instrument_bins"].height == 2
    for instrument in (["odd", "rest"], "name"):
        np.testing.assert_allclose(matrix(run(parts, instrument=instrument)), matrix(plain))


def test_covariates_are_removed():
    bids = simulate(5000)
    size = per_auction(bids, np.random.default_rng(1).lognormal(size=5000))
    scaled = bids.with_columns(pl.col("bid", "reserve") * size, size=size)
    result = run(scaled, covariates=["log(size)"], reference={"size": 1}, replications=20)
    assert result.tables["covariates"]["coefficient"].item() == pytest.approx(1, abs=0.01)
    assert value_errors(result).max() < 0.04
    assert not codes(result) & {"correlated_bids", "reserve_varies"}
    assert {"correlated_bids", "reserve_varies"} <= codes(run(scaled))


def test_the_series_follows_a_reserve_that_moves_with_a_covariate():
    bids = pl.concat(
        simulate(4000, reserve=reserve, rng=part).with_columns(pl.col("auction") + 4000 * part)
        for part, reserve in enumerate([0.1, 0.2, 0.3, 0.4, 0.5])
    )
    options = {"covariates": ["reserve"], "reference": {"reserve": 0.4}, "series_degree": 3}
    result = run(bids, replications=20, **options)
    assert result.estimates["screening_probability"].value == pytest.approx(0.4, abs=0.02)
    assert value_errors(result, reserve=0.4).max() < 0.04
    assert "series_too_short" not in codes(result)
    assert "series_too_short" in codes(run(bids, **options | {"series_degree": 1}))
    path = result.tables["misclassification_by_covariate"].filter(proxy=4, n_bidders=4)
    at = path["at"].to_numpy()
    assert len(at) == 5
    np.testing.assert_allclose(path["probability"], (1 - at) ** 4 / (1 - at**4), atol=0.04)


def test_the_rank_test_keeps_its_size():
    rng = np.random.default_rng(0)
    two_classes = EXACT[:, [0, 2]] @ np.array([[4, 3, 1, 1], [1, 1, 3, 4]])
    tables = rng.multinomial(1000, (two_classes / two_classes.sum()).ravel(), 500)
    p_values = [rank_test(table.reshape(3, 4).astype(float)).p_value for table in tables]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001
    assert rank_test(1000 * EXACT @ NOISY / 3).p_value < 1e-6


@pytest.mark.parametrize("options", [{}, FREE, SPECTRAL, SPECTRAL | {"ordering": "top_row"}])
def test_a_poor_instrument_is_refused_or_warned_of(options):
    with pytest.raises(InputError, match="no clear relation"):
        run(simulate(600, instrument_accuracy=0), **options)
    bids = simulate(600, instrument_accuracy=0)
    blind = bids.with_columns(pl.col("instrument") + 2 * (pl.col("true_bidders") > 2))
    result = run(blind, **options)
    assert "weak_instrument" in codes(result)
    assert "do not rely" in result.summary
    assert matrix(result).min() >= 0
    np.testing.assert_allclose(matrix(result).sum(axis=0), 1)
    assert (result.tables["bid_functions"]["density"] > 0).all()


def test_negative_spectral_densities_are_cut_with_a_warning(small):
    assert "negative_density" in codes(run(small, **SPECTRAL))
    assert "negative_density" not in codes(run(small))


def test_participation_that_is_not_binomial_is_rejected():
    bids, alone = simulate(4000, reserve=None), pl.col("auction") % 5 == 0
    result = run(bids.filter(~alone | pl.col("auction").is_first_distinct()), replications=40)
    assert "participation_not_binomial" in codes(result)
    assert result.estimates["binomial_misfit"].value > 0.1


def test_an_absent_lowest_class_is_warned_of():
    assert "least_bidders_uncertain" in codes(run(simulate(2000, [3, 4, 5])))


def test_a_search_cut_short_is_reported(small, monkeypatch):
    monkeypatch.setattr(likelihood, "_CYCLES", 2)
    result = run(small, starts=3)
    assert "not_converged" in codes(result)
    assert result.tables["convergence"]["converged"].to_list() == [False] * 3


def test_ties_and_an_outlier_change_little():
    bids = simulate(3000)
    wild = pl.when(pl.int_range(pl.len()) == 7).then(300_000).otherwise(pl.col("bid").round(2))
    clean, dirty = (run(table) for table in (bids, bids.with_columns(bid=wild)))
    for name in ("median_markup", "screening_probability"):
        assert dirty.estimates[name].value == pytest.approx(clean.estimates[name].value, abs=0.015)


def test_unusable_rows_are_counted():
    bids = first_price_auctions(200, [2, 3, 4], reserve=0.3, rng=0)
    known = pl.when(pl.col("auction") > 4).then("n_bidders")
    result = run(bids.with_columns(instrument=known).drop("n_bidders"))
    assert_accounts_for_every_bid(result, bids.height)
    assert set(result.sample.dropped) == {"missing_bid", "missing_measure"}
    assert result.estimates["screening_probability"].value == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("options", [{}, SPECTRAL])
def test_row_order_and_ids_do_not_matter(small, options):
    assert_ignores_order_and_ids(
        small, "unknown_bidders", instrument="instrument", replications=20, **options
    )


def test_values_follow_the_currency_and_costs_mirror_them(small):
    prices = pl.col("bid", "reserve")
    sale = run(small, replications=20).tables["bid_functions"]
    cents = run(small.with_columns(prices * 137), replications=20).tables["bid_functions"]
    mirror = run(small.with_columns(-prices + 2), {"side": "procurement"}, replications=20)
    costs = mirror.tables["bid_functions"].sort("n_bidders", "u", descending=[False, True])
    for column, mirrored in (("value", "value"), ("ci_low", "ci_high"), ("bid", "bid")):
        np.testing.assert_allclose(cents[column], 137 * sale[column], rtol=1e-7)
        np.testing.assert_allclose(costs[mirrored], 2 - sale[column], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instrument": "instrumant"}, "Did you mean 'instrument'"),
        ({"instrument": "value"}, "varies within the auction"),
        ({"instrument": "reserve"}, "falls in 1 bin"),
        ({"instrument": "instrument", "proxy": "instrument"}, "determines the proxy"),
        ({"levels": [3, 2]}, "increasing order"),
        ({"levels": [2, 3, 4, 5]} | FREE, "No auction has a proxy in the class '5'"),
        ({"instrument_bins": 2, "levels": [2, 3, 4]} | SPECTRAL, "too few to tell 3 classes"),
        ({"instrument_bins": 2, "instrument_cuts": [3]}, "not both"),
        ({"participation": "binomial"} | SPECTRAL, "leaves participation free"),
        ({"ordering": "top_row"}, "has no effect"),
        ({"binding_reserve": True}, "is for winning bids"),
        ({"series_degree": 2}, "needs `covariates`"),
        ({"series_degree": 4, "covariates": ["auction", "instrument"]}, "has 15 terms"),
        ({"where": {"auction": [1, 2, 3]}}, "Too few auctions"),
    ],
)
def test_bad_options_are_explained(small, options, message):
    with pytest.raises(InputError, match=message):
        run(small, **options)


@pytest.mark.parametrize(
    ("reserve", "options", "message"),
    [
        (None, {}, "Set `proxy`"),
        (None, {"proxy": "true_bidders", "participation": "binomial"}, "do not show"),
        (None, {"proxy": "true_bidders", "binding_reserve": True}, "need the number who bid"),
        (0.3, SPECTRAL, "Name another `proxy`"),
    ],
)
def test_winning_bids_say_what_they_lack(reserve, options, message):
    with pytest.raises(InputError, match=message):
        run(simulate(200, reserve=reserve, **WINNING), WINNING, **options)


@pytest.mark.realdata
@pytest.mark.parametrize("instrument", ["lbplanh", ["sbplanh", "lbplanh"]])
def test_caltrans_runs_over_http(client, real_data, instrument):
    result = client.estimate(
        real_data / "caltrans.csv",
        "unknown_bidders",
        **CALTRANS,
        instrument=instrument,
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    assert result.sample.auctions == 705
    assert result.tests["rank"].p_value < 0.01
    assert result.estimates["median_markup"].value > result.estimates["naive_median_markup"].value
    assert "correlated_bids" in codes(result)
    curves = result.tables["bid_functions"]
    assert (curves["value"] <= curves["bid"]).all()


def test_the_top_bid_of_each_number_is_that_of_the_highest_value(large):
    n = np.array([2, 3, 4])
    tops = run(large).tables["classes"]["top_bid"]
    np.testing.assert_allclose(tops, 1 - (1 - 0.3**n) / n, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("options", [SPECTRAL, FREE])
def test_pooled_classes_take_the_screening_of_the_binomial_fit(options):
    bids = read_dataset(simulate(1000, range(2, 9), reserve=0.5))
    own, binomial = (run(bids, levels=[2, 4, 6], **each) for each in (options, {}))
    assert "pooled_classes" in codes(own)
    assert own.estimates["screening_probability"] == binomial.estimates["screening_probability"]
    assert own.estimates["screening_probability"].value > 0.45
    assert not np.allclose(matrix(own), matrix(binomial))
