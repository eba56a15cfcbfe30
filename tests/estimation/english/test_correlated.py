from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from scipy.special import betaincinv

from benchmarks.english_truth import truth
from estimation import InputError, estimate, read_dataset
from estimation.methods.english.correlated_bounds.lower_values import second_value_weights
from estimation.simulation.english import button_auctions, english_auctions

COUNTS = [2, 3, 4, 5, 6]


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, **{"mechanism": "english"} | (fields or {}))
    return estimate(dataset, "correlated_bounds", **{"replications": 0} | options)


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_holds(rows, name, true, within):
    assert (rows[f"{name}_low"] - within <= true).all()
    assert (rows[f"{name}_high"] + within >= true).all()


@pytest.fixture(scope="module")
def bids():
    return button_auctions(4000, COUNTS, correlation=0.5, rng=0)


def test_equation_24_with_the_weights_as_printed(bids):
    rows = run(bids, bidding="button").tables["order_statistics"].partition_by("n_bidders")
    second = {n: part["second_low"].to_numpy() for n, part in zip(COUNTS, rows, strict=True)}
    for m, part in zip(COUNTS, rows, strict=True):
        weights = {n: np.prod([(i - 1) / (i + 1) for i in range(m, n)]) for n in range(m + 1, 7)}
        chain = sum(weight * second[n] for n, weight in weights.items()) / (m - 1)
        lower = chain + m / 6 * betaincinv(5, 2, second[6]) ** 6
        np.testing.assert_allclose(part["top_low"], lower, atol=1e-4)
        np.testing.assert_allclose(part["top_high"], chain + m / 6 * second[6], atol=1e-9)


@pytest.mark.parametrize("n_bidders", [None, 2, 6])
def test_bounds_hold_the_exact_outcomes(bids, n_bidders):
    result = run(bids, bidding="button", n_bidders=n_bidders, seller_value=0.1)
    true = truth([n_bidders] if n_bidders else COUNTS, correlation=0.5, seller_value=0.1)
    profit, revenue = result.tables["profit"], result.tables["revenue"]
    reserves = profit["reserve"]
    assert_holds(profit, "profit", true.profit(reserves), 0.01)
    assert_holds(profit, "bidder_surplus", true.surplus(reserves), 0.01)
    assert_holds(revenue, "revenue", 0.1 + true.profit(reserves), 0.01)
    assert_holds(revenue, "sale_probability", 1 - true.top(reserves), 0.015)
    reserve, gain = (result.estimates[name] for name in ("optimal_reserve", "extra_bidder_gain"))
    assert 0.1 <= reserve.bound_low <= true.reserve <= reserve.bound_high
    assert gain.bound_low - 0.01 < true.gain < gain.bound_high + 0.01
    assert "entry_not_exogenous" not in codes(result)


def test_endogenous_entry_gives_wide_bounds_and_the_sellers_value(bids):
    narrow, wide = (
        run(bids, bidding="button", n_bidders=2, seller_value=0.1, entry=entry)
        for entry in ("exogenous", "endogenous")
    )
    reserve = wide.estimates["optimal_reserve"]
    assert reserve.value == reserve.bound_low == 0.1
    assert reserve.bound_high > narrow.estimates["optimal_reserve"].bound_high
    rows = wide.tables["order_statistics"].filter(n_bidders=2)
    assert rows["top_high"].equals(rows["second_high"])
    np.testing.assert_allclose(
        rows["top_low"], (1 - (1 - rows["second_low"]).sqrt()) ** 2, atol=1e-4
    )


@pytest.mark.parametrize("observed", ["all_bids", "winning_bid"])
def test_limits_from_open_outcry_hold_the_truth(observed):
    bids = english_auctions(300, COUNTS, increment=0.02, correlation=0.5, rng=1)
    result = run(bids, {"observed": observed}, increment=0.02, replications=40)
    true, profit = truth(COUNTS, correlation=0.5), result.tables["profit"]
    assert_holds(profit, "band", true.profit(profit["reserve"]), 0)
    nested = ["band_low", "ci_low", "profit_low", "profit_high", "ci_high", "band_high"]
    assert (np.diff(profit[nested].to_numpy()) >= 0).all()
    reserve = result.estimates["optimal_reserve"]
    assert reserve.ci_low <= true.reserve < reserve.bound_high <= reserve.ci_high
    assert "jump_bids" not in codes(result)


def test_equilibrium_removes_the_increment_and_allows_jumps():
    bids = english_auctions(100, [2, 3], increment=0.02, jump_probability=0.5, rng=2)
    loose, tight = (run(bids, increment=0.02, equilibrium=flag) for flag in (False, True))
    assert codes(loose) - codes(tight) == {"jump_bids"}
    gap = loose.tables["profit"]["profit_high"] - tight.tables["profit"]["profit_high"]
    np.testing.assert_allclose(gap, 0.02)


def test_sealed_bids_identify_profit(bids):
    result = run(bids.with_columns(bid=pl.col("value")), {"mechanism": "second_price"})
    profit, true = result.tables["profit"], truth(COUNTS, correlation=0.5)
    assert profit["profit_low"].equals(profit["profit_high"])
    np.testing.assert_allclose(profit["profit_low"], true.profit(profit["reserve"]), atol=0.008)


def test_the_sum_stops_at_a_missing_size_and_says_so(bids):
    gapped, short = (
        run(bids, bidding="button", n_bidders=2, where={"n_bidders": sizes})
        for sizes in ([2, 3, 5, 6], [2, 3])
    )
    assert "gap_in_n_bidders" in codes(gapped) - codes(short)
    first, second = (r.tables["profit"] for r in (gapped, short))
    moved = np.interp(second["reserve"], first["reserve"], first["profit_low"])
    np.testing.assert_allclose(moved, second["profit_low"], atol=0.003)
    assert "no_larger_auctions" in codes(run(bids, where={"n_bidders": [2]}))


@pytest.mark.parametrize("selection", [0.8, -0.9])
def test_selection_in_either_direction_is_reported(selection):
    bids = button_auctions(500, [2, 3, 4], correlation=0.6, selection=selection, rng=3)
    assert "entry_not_exogenous" in codes(run(bids, bidding="button"))
    assert "entry_not_exogenous" not in codes(run(bids, bidding="button", entry="endogenous"))


def test_lower_values_follow_exactly_from_the_second_best_of_each_size():
    """Given the shock, F is 0.2 or 0.7."""
    cdfs = np.array([0.2, 0.7])
    for k, rank in [(3, 3), (5, 3), (5, 4), (7, 5)]:
        weights = second_value_weights(k, rank).items()
        found = sum(weight * stats.beta.cdf(cdfs, n - 1, 2).mean() for n, weight in weights)
        assert found == pytest.approx(stats.beta.cdf(cdfs, k - rank + 1, rank).mean())


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_third_best_value_is_recovered_from_prices(side):
    bids = button_auctions(4000, [2, 3, 4], correlation=0.5, side=side, rng=0)
    dataset = read_dataset(bids, mechanism="english", side=side, observed="winning_bid")
    result = estimate(dataset, "correlated_bounds", bidding="button", replications=0)
    table = result.tables["lower_order_statistics"].filter(n_bidders=4, rank=3)
    ranked = np.sort(bids.filter(n_bidders=4)["value"].to_numpy().reshape(-1, 4))
    third = ranked[:, 1 if side == "sale" else 2]
    truth = np.mean(third[:, None] <= table["value"].to_numpy(), axis=0)
    assert (table["ci_high"] - table["ci_low"]).max() < 0.1
    assert pl.Series(truth).is_between(table["ci_low"], table["ci_high"]).mean() > 0.9


def test_costly_entry_matches_the_equilibrium_of_uniform_bidders():
    """Each of six enters with chance 0.55, and the cost of entering is what that earns."""
    values = np.linspace(0, 1, 2001)

    def surplus(chance, reserve):
        wins = (1 - chance + chance * values) ** 5
        return np.trapezoid((values >= reserve) * (1 - values) * wins, values)

    cost, sizes = surplus(0.55, 0), np.round(20_000 * stats.binom.pmf(range(7), 6, 0.55))
    bids = pl.concat(
        button_auctions(int(sizes[n]), n, rng=n).with_columns(pl.col("auction") + 20_000 * n)
        for n in range(2, 7)
    )
    dataset, options = read_dataset(bids, mechanism="english"), {"replications": 0}
    result = estimate(
        dataset, "correlated_bounds", bidding="button", potential_bidders=6, **options
    )
    table = result.tables["entry"]
    chance = optimize.brentq(lambda q: surplus(q, 0.4) - cost, 0, 1)
    winners = (values >= 0.4) * 6 * chance * (1 - chance + chance * values) ** 5
    truths = {"entrants": 6 * chance, "profit": np.trapezoid((2 * values - 1) * winners, values)}
    for name, end in product(truths, ("low", "high")):
        found = np.interp(0.4, table["reserve"], table[f"{name}_{end}"])
        assert found == pytest.approx(truths[name], rel=0.02)
    assert result.estimates["entry_cost"].bound_high == pytest.approx(cost, rel=0.03)
    assert table["profit_high"].max() == pytest.approx(table["profit_low"][0], rel=0.005)
    assert result.estimates["reserve_with_costly_entry"].value == 0
    with pytest.raises(InputError, match="The usable sizes are"):
        estimate(dataset, "correlated_bounds", potential_bidders=4, **options)
