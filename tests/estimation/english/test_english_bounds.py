import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import betaincinv

from benchmarks.english_truth import truth
from estimation import estimate, read_dataset
from estimation.methods.english.shares import lower_limit, order_cdf, parent_cdf, upper_limit
from estimation.simulation.english import button_auctions, english_auctions

AT = [0.3, 0.5, 0.7, 0.9]


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, **{"mechanism": "english"} | (fields or {}))
    return estimate(dataset, "english_bounds", **{"replications": 0, "at": AT} | options)


def at_points(result, table="bounds", column="value"):
    return result.tables[table].filter(pl.col(column).is_in(AT))


@pytest.mark.parametrize(("n", "rank"), [(2, 1), (2, 2), (6, 2), (30, 17), (500, 2)])
def test_order_statistics_invert_as_scipy_does(n, rank):
    shares = np.linspace(0, 1, 101)
    exact = betaincinv(n - rank + 1, rank, shares)
    np.testing.assert_allclose(parent_cdf(shares, order_cdf(n, rank)), exact, atol=1e-4)


@pytest.mark.parametrize("trials", [10, 100, 5000])
def test_limits_for_a_share_cover_even_in_the_tails(trials):
    counts, chances = np.arange(trials + 1.0), np.geomspace(1e-4, 0.5, 60)[:, None]
    low, high = (limit(counts, trials, 1.96) for limit in (lower_limit, upper_limit))
    covered = stats.binom.pmf(counts, trials, chances) * ((low <= chances) & (chances <= high))
    assert covered.sum(axis=1).min() > 0.94


def test_large_samples_give_the_plain_minimum_and_maximum():
    bids = english_auctions(10_000, [2, 4], increment=0.04, jump_probability=0.2, rng=0)
    lows, highs = [], []
    for n in (2, 4):
        ranked = np.sort(bids.filter(n_bidders=n)["bid"].fill_null(-1).to_numpy().reshape(-1, n))
        shares = (ranked[:, :, None] <= AT).mean(axis=0)
        highs += [betaincinv(i, n - i + 1, shares[i - 1]) for i in range(1, n + 1)]
        lows.append(betaincinv(n - 1, 2, (ranked[:, -1:] + 0.04 <= AT).mean(axis=0)))
    result = run(bids, increment=0.04)
    np.testing.assert_allclose(at_points(result)["cdf_low"], np.max(lows, axis=0), atol=0.01)
    np.testing.assert_allclose(at_points(result)["cdf_high"], np.min(highs, axis=0), atol=0.01)

    true, revenue = truth([2, 4]), at_points(result, "revenue", "reserve")
    assert (revenue["revenue_low"] < true.profit(AT)).all()
    assert (revenue["revenue_high"] > true.profit(AT)).all()
    for name, value in (("optimal_reserve", 0.5), ("extra_bidder_gain", true.gain)):
        assert result.estimates[name].bound_low < value < result.estimates[name].bound_high


def test_noise_does_not_cross_bounds_that_have_no_room_between_them():
    results = [run(button_auctions(100, [2, 3, 4, 6], rng=seed)) for seed in range(10)]
    assert any(result.estimates["bounds_crossing"].value > 0 for result in results)
    for result in results:
        bounds = result.tables["bounds"]
        assert (bounds["cdf_low"] <= bounds["cdf_high"]).all()
        assert bounds["cdf_low"].is_sorted()
        assert bounds["cdf_high"].is_sorted()


def test_limits_nest_and_hold_the_truth():
    bids = english_auctions(100, [2, 3, 4, 6], increment=0.02, jump_probability=0.1, rng=1)
    result = run(bids, increment=0.02, replications=100)
    nested = ["band_low", "ci_low", "cdf_low", "cdf_high", "ci_high", "band_high"]
    assert (np.diff(result.tables["bounds"][nested].to_numpy()) >= 0).all()
    rows = at_points(result)
    assert rows["value"].is_between(rows["ci_low"], rows["ci_high"]).all()
    assert (rows["ci_high"] - rows["ci_low"]).max() < 0.3
    reserve = result.estimates["optimal_reserve"]
    assert reserve.ci_low < reserve.bound_low < 0.5 < reserve.bound_high < reserve.ci_high


def test_correlated_values_cross_the_bounds_and_get_no_reserve():
    result = run(button_auctions(500, [2, 6], correlation=0.6, rng=2))
    assert "bounds_cross" in {notice.code for notice in result.warnings}
    assert (result.tables["bounds"]["cdf_low"] > result.tables["bounds"]["cdf_high"] + 0.1).any()
    assert result.estimates["optimal_reserve"].bound_low is None


@pytest.mark.parametrize("observed", ["all_bids", "winning_bid"])
def test_button_auctions_give_the_exact_values(observed):
    bids = button_auctions(10_000, [2, 3], rng=3)
    result, true = run(bids, {"observed": observed}, bidding="button"), truth([2, 3])
    np.testing.assert_allclose(at_points(result)["cdf"], AT, atol=0.01)
    revenue = at_points(result, "revenue", "reserve")
    np.testing.assert_allclose(revenue["revenue_low"], true.profit(AT), atol=0.015)
    np.testing.assert_allclose(revenue["sale_probability_high"], 1 - true.top(AT), atol=0.015)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.06)
    two = result.tables["competition"].row(0, named=True)
    assert (two["revenue_high"], two["gain_low"]) == pytest.approx((1 / 3, 1 / 6), abs=0.005)


def test_the_sellers_value_raises_the_reserve_and_counts_when_unsold():
    result = run(button_auctions(10_000, 2, rng=4), bidding="button", seller_value=0.4)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.7, abs=0.06)
    expected = 0.4 + truth([2], seller_value=0.4).profit(AT)
    revenue = at_points(result, "revenue", "reserve")["revenue_low"]
    np.testing.assert_allclose(revenue, expected, atol=0.01)


def test_sealed_second_price_bids_are_values():
    bids = button_auctions(50, [2, 5], rng=5).with_columns(bid=pl.col("value"))
    result = run(bids, {"mechanism": "second_price"})
    empirical = [(bids["value"] <= value).mean() for value in AT]
    np.testing.assert_allclose(at_points(result)["cdf"], empirical, atol=1e-9)


def test_an_opening_price_leaves_values_below_it_unidentified():
    result = run(button_auctions(5000, 3, reserve=0.6, rng=6), bidding="button")
    below, _, above, _ = at_points(result).to_dicts()
    assert (below["cdf_low"], below["cdf_high"]) == pytest.approx((0, 0.6), abs=0.02)
    assert above["cdf"] == pytest.approx(0.7, abs=0.02)
    reserve = result.estimates["optimal_reserve"]
    assert reserve.value is None
    assert reserve.bound_low < 0.5 < reserve.bound_high


def test_prices_alone_bound_the_distribution_by_the_winners_bid():
    result = run(button_auctions(5000, 3, rng=7), {"observed": "winning_bid"})
    rows, u = at_points(result), np.array(AT)
    np.testing.assert_allclose(rows["cdf_low"], u, atol=0.02)
    np.testing.assert_allclose(rows["cdf_high"], (3 * u**2 - 2 * u**3) ** (1 / 3), atol=0.02)


def test_rare_numbers_of_bidders_are_pooled():
    rows = at_points(run(button_auctions(4, range(2, 60), rng=8), replications=50))
    assert rows["value"].is_between(rows["ci_low"], rows["ci_high"]).all()
    assert rows["ci_high"][-1] - rows["ci_low"][-1] < 0.05


def test_a_far_value_in_at_does_not_stretch_the_integrals():
    bids = english_auctions(50, 3, rng=9)
    near, far = (run(bids, increment=0.01, at=at).tables["revenue"] for at in ([], [1e9]))
    assert near.equals(far)
