"""online_values, and the warning for a count of only those who got to bid."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats

from estimation import InputError, estimate, read_dataset
from estimation.simulation import button_auctions, proxy_auctions
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids

VALUES = stats.lognorm(0.35)
ENGLISH = {"mechanism": "english"}


def histories(auctions, side="sale", **settings):
    bids = proxy_auctions(auctions, [3, 8, 20], values=VALUES, side=side, rng=0, **settings)
    return bids.drop("value", "true_bidders")


def run(bids, method="online_values", fields=None, **options):
    dataset = read_dataset(bids, **ENGLISH | (fields or {}))
    return estimate(dataset, method, **{"replications": 0} | options)


def severities(result):
    return {notice.code: notice.severity for notice in result.warnings}


def test_a_late_bidder_bids_only_above_the_second_best_so_far():
    """The k-th to come is among the best two so far with chance 2 / k."""
    turns = proxy_auctions(4000, 6, rng=0)["bidder"].to_numpy()
    np.testing.assert_allclose(np.bincount(turns) / 4000, [1, 1, 2 / 3, 1 / 2, 2 / 5, 1 / 3], 0.06)


@pytest.mark.parametrize(("side", "outside"), [("sale", 1.0), ("procurement", 1.1)])
def test_values_and_the_reserve_are_recovered_without_a_count(side, outside):
    sign, name = (1, "seller_value") if side == "sale" else (-1, "buyer_value")
    bids, options = histories(1000, side, increment=0.01), {name: outside, "increment": 0.01}
    result = run(bids, fields={"side": side}, revealed="arrivals", replications=40, **options)
    table, reserve = result.tables["distribution"], result.estimates["optimal_reserve"]
    beyond = VALUES.sf if sign > 0 else VALUES.cdf
    best = optimize.fminbound(lambda r: sign * (outside - r) * beyond(r), 0.3, 3)
    assert np.abs(table["cdf"] - VALUES.cdf(table["value"])).max() < 0.025
    assert result.estimates["median_value"].value == pytest.approx(1, abs=0.02)
    assert reserve.ci_low < best < reserve.ci_high < reserve.ci_low + 0.4
    assert_accounts_for_every_bid(result, len(bids))


def test_revenue_is_that_of_the_true_numbers_of_bidders():
    table = run(histories(1000), revealed="arrivals", seller_value=1).tables["revenue"]
    values = np.linspace(1.4, 8, 4000)
    cdf, n = VALUES.cdf(values), np.array([[3], [8], [20]])
    unsold, second = (cdf**n).mean(axis=0), stats.beta.cdf(cdf, n - 1, 2).mean(axis=0)
    exact = 1 + 0.4 * (1 - unsold[0]) + np.trapezoid(1 - second, values)
    assert np.interp(1.4, table["reserve"], table["revenue"]) == pytest.approx(exact, abs=0.015)


def test_songs_reading_needs_only_the_best_three_bids():
    bids = button_auctions(1500, [2, 3, 6], values=VALUES, rng=0).drop("n_bidders")
    top = bids.filter(pl.col("value").rank(descending=True).over("auction") <= 3).drop("value")
    table = run(top, revealed="third").tables["distribution"]
    assert np.abs(table["cdf"] - VALUES.cdf(table["value"])).max() < 0.03


def test_late_bids_pick_the_auctions_in_which_the_third_bid_is_a_value():
    """If the last to come was among the best two, the third-best cannot have been shut out."""
    bids = proxy_auctions(6000, 3, values=VALUES, rng=0).drop("value")
    bids = bids.with_columns(late=pl.col("bidder") == 2, bidder=pl.col("bidder").cast(pl.String))
    table = run(bids, late="late").tables["distribution"]
    lowest = VALUES.cdf(table["value"].min())
    truth = (VALUES.cdf(table["value"]) - lowest) / (1 - lowest)
    assert np.abs(table["cdf"] - truth).max() < 0.06


@pytest.mark.parametrize("shut_out", [True, False])
def test_by_default_the_bounds_hold_whichever_reading_is_true(shut_out):
    everyone = button_auctions(300, [2, 4, 8], values=VALUES, rng=0).drop("n_bidders", "value")
    result = run(histories(300) if shut_out else everyone, replications=40)
    median = result.estimates["median_value"]
    assert median.value is None
    assert 0.6 < median.ci_low < 1 < median.ci_high < 1.5
    assert severities(result)["bidding_unknown"] == "note"


def test_results_follow_the_currency_and_ignore_order_and_ids():
    bids = histories(40)
    assert_ignores_order_and_ids(bids, "online_values", ENGLISH, replications=20)
    first, second = (run(bids.with_columns(pl.col("bid") * k)).estimates for k in (1, 1000))
    for name in ("median_value", "optimal_reserve"):
        assert second[name].bound_high == pytest.approx(1000 * first[name].bound_high)


@pytest.mark.parametrize(
    ("bids", "options", "cause"),
    [
        (histories(10), {}, "at least 50 are needed with two or more bids"),
        (histories(40).with_columns(pl.col("bid").round()), {}, "fewer than 10 distinct"),
        (histories(40), {"late": "bidder", "revealed": "arrivals"}, "Leave one of them out"),
        (histories(40), {"late": "sniped"}, "sniped"),
    ],
)
def test_bad_input_is_refused_with_its_cause(bids, options, cause):
    with pytest.raises(InputError, match=cause):
        run(bids, **options)


def test_prices_with_a_count_of_those_who_bid_get_a_critical_warning():
    def prices(simulate):
        bids = simulate(200, [6, 8, 10], values=VALUES, rng=0)
        table = bids.group_by("auction").agg(pl.col("bid").max(), n_bidders=pl.len())
        result = run(table, "english_bounds", {"observed": "winning_bid"}, bidding="button")
        return severities(result)

    assert prices(proxy_auctions)["n_bidders_doubtful"] == "critical"
    assert prices(button_auctions) == {"n_bidders_unchecked": "caution"}


def test_the_study_prices_histories_without_trusting_their_count():
    result = run(histories(300), "study", seller_value=1, turnout="fixed", replications=20)
    own = dict(result.tables["scenarios"].select("method", "own_reserve").iter_rows())
    best = optimize.fminbound(lambda r: (1 - r) * VALUES.sf(r), 1, 3)
    assert "english_bounds" not in own
    assert own["online_values"] == pytest.approx(best, rel=0.08)
    assert 1 <= result.estimates["recommended_reserve"].value < 1.08 * best


@pytest.mark.realdata
def test_ebay_histories_get_a_reserve(real_data):
    fields, palms = {"auction": "auctionid", "reserve": "openbid"}, ["Palm Pilot M515 PDA"]
    result = run(real_data / "ebay.csv", fields=fields, where={"item": palms}, seller_value=150)
    reserve = result.estimates["optimal_reserve"]
    assert 150 <= reserve.bound_low <= reserve.bound_high < 230  # the median price
    assert "critical" not in severities(result).values()
