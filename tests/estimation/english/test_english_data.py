"""What all four methods share: how bids are read, invariances, refusals and real data."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from estimation import estimate, read_dataset
from estimation.data.selection import starting_sample
from estimation.errors import InputError
from estimation.methods.english.auctions import Statistic, read_auctions
from estimation.options import IncrementOptions
from estimation.simulation.english import button_auctions, english_auctions
from tests.invariance import (
    assert_accounts_for_every_bid,
    assert_ignores_order_and_ids,
    assert_same_numbers,
)

METHODS = ["english_bounds", "english_shape_bounds", "entry_test", "correlated_bounds"]
PRICES = ["value", "reserve", "from", "to"]
INF = np.inf


def run(bids, method, fields=None, **options):
    dataset = read_dataset(bids, **{"mechanism": "english"} | (fields or {}))
    return estimate(dataset, method, **{"replications": 0} | options)


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.fixture(scope="module")
def bids():
    return english_auctions(40, [2, 3], increment=0.05, jump_probability=0.2, rng=0)


@pytest.mark.parametrize(
    ("observed", "button", "top", "second", "ceiling"),
    [
        ("all_bids", False, [-INF, 5, 9], [-INF, -INF, 7], [5, 6, 10]),
        ("all_bids", True, [-INF, 5, 8], [-INF, -INF, 7], [5, 5, 8]),
        ("winning_bid", False, [-INF, 5, 9], [-INF, -INF, -INF], [5, 6, 10]),
        ("winning_bid", True, [-INF, 5, 9], [-INF, -INF, 8], [5, 6, 10]),
    ],
)
def test_floors_and_ceilings_of_an_unsold_an_uncontested_and_a_contested_lot(
    observed, button, top, second, ceiling
):
    table = pl.DataFrame(
        {"auction": [1, 2, 3, 3], "bid": [None, 5.0, 7.0, 9.0], "n_bidders": 3, "reserve": 5.0}
    )
    options = IncrementOptions(increment=1)
    sample = starting_sample(read_dataset(table, mechanism="english", observed=observed), options)
    auctions = read_auctions(sample, options, button=button)
    for kind, expected in (((1, True), top), ((2, True), second), ((2, False), ceiling)):
        assert sorted(auctions.prices(Statistic(3, *kind))) == expected


def test_a_history_last_bids_and_counted_silence_are_the_same_data():
    design = {"increment": 0.05, "jump_probability": 0.3, "rng": 1}
    last, history = (english_auctions(60, [2, 4], history=h, **design) for h in (False, True))
    assert history.height > last.height > last["bid"].count()
    tables = [
        run(table, "english_bounds", increment=0.05).tables["bounds"]
        for table in (last, history, last.drop_nulls("bid"), last.drop("n_bidders"))
    ]
    for table in tables[1:]:
        assert_frame_equal(table, tables[0])


@pytest.mark.parametrize("method", METHODS)
def test_row_order_and_ids_do_not_matter(bids, method):
    fields = {"mechanism": "english"}
    assert_ignores_order_and_ids(bids, method, fields, increment=0.05, replications=20)


@pytest.mark.parametrize("method", METHODS)
def test_results_follow_a_change_of_currency(bids, method):
    dollars, yen = (
        run(bids.with_columns(pl.col("bid") * rate), method, increment=0.05 * rate, replications=20)
        for rate in (1, 137.3)
    )
    assert dollars.tests.keys() == yen.tests.keys()
    for name, test in dollars.tests.items():
        assert test.p_value == yen.tests[name].p_value
    for name, table in dollars.tables.items():
        money = {"profit", "revenue", "competition"}
        for column in table.select(pl.selectors.float()):
            scaled = column.name in PRICES or (name in money and "probability" not in column.name)
            converted = yen.tables[name][column.name] / (137.3 if scaled else 1)
            np.testing.assert_allclose(converted, column, atol=1e-6, err_msg=name + column.name)


@pytest.mark.parametrize("method", METHODS)
def test_procurement_mirrors_a_sale(bids, method):
    priced = method in ("english_bounds", "correlated_bounds")
    shared = {"increment": 0.05, "replications": 20}
    sale = run(bids, method, **shared, **{"seller_value": 0.125} if priced else {})
    mirrored = bids.with_columns(bid=2 - pl.col("bid"))
    fields, own = {"side": "procurement"}, {"buyer_value": 1.875} if priced else {}
    purchase = run(mirrored, method, fields, **shared, **own)

    def same(first, second):
        np.testing.assert_allclose(first, second, atol=1e-5)

    for name, test in sale.tests.items():
        same(test.statistic, purchase.tests[name].statistic)
    if "bounds" in sale.tables:
        costs = purchase.tables["bounds"].reverse()
        same(sale.tables["bounds"]["value"], 2 - costs["value"])
        same(sale.tables["bounds"]["ci_low"], 1 - costs["ci_high"])
    if "intervals" in sale.tables:
        masses = purchase.tables["intervals"].sort("to", "from", descending=True)
        same(sale.tables["intervals"]["mass_low"], masses["mass_low"])
    if priced:
        same(sale.tables["profit"]["profit_low"], purchase.tables["profit"]["profit_low"][::-1])
        outlay = purchase.tables["revenue"].reverse()
        same(sale.tables["revenue"]["revenue_low"], 2 - outlay["revenue_high"])
        reserves = (result.estimates["optimal_reserve"] for result in (sale, purchase))
        same(next(reserves).bound_low, 2 - next(reserves).bound_high)
        assert "price ceiling" in purchase.summary


@pytest.mark.parametrize(
    ("side", "heterogeneity"), [("sale", "multiplicative"), ("procurement", "additive")]
)
def test_covariates_restate_values_for_the_reference_lot(side, heterogeneity):
    bids = button_auctions(1500, [2, 4], side=side, rng=2)
    size = np.random.default_rng(3).uniform(1, 4, 3000)[bids["auction"]]
    scaled = heterogeneity == "multiplicative"
    bids = bids.with_columns(
        size=size, bid=pl.col("bid") * size if scaled else pl.col("bid") + size
    )
    result = run(
        bids,
        "english_bounds",
        {"side": side},
        bidding="button",
        covariates=["log(size)" if scaled else "size"],
        heterogeneity=heterogeneity,
        reference={"size": 2},
        replications=20,
    )
    median, true = result.estimates["median_value"], 1.0 if scaled else 2.5
    assert median.value == pytest.approx(true, abs=0.03)
    assert median.ci_low < median.value < median.ci_high
    assert "bounds_cross" not in codes(result)


@pytest.mark.parametrize("method", ["english_bounds", "correlated_bounds"])
def test_an_absurd_price_moves_nothing_and_is_reported(method):
    bids = english_auctions(200, [2, 3], increment=0.02, rng=4)
    typo = pl.when(pl.col("auction") == 7).then(3e5).otherwise(0) + pl.col("bid")
    clean, dirty = (run(b, method, increment=0.02) for b in (bids, bids.with_columns(bid=typo)))
    assert "outlying_prices" in codes(dirty) - codes(clean)
    best = [result.tables["revenue"]["revenue_high"].max() for result in (clean, dirty)]
    assert best[1] == pytest.approx(best[0], abs=0.01)
    assert dirty.estimates["optimal_reserve"].bound_high < 1


def test_each_weakness_of_the_data_is_named():
    def warned(table, fields=None, **options):
        return codes(run(table, "english_bounds", fields, **options)) - {"nonpositive_bids"}

    plain = english_auctions(100, 3, increment=0.05, rng=5)
    screened = english_auctions(100, 3, increment=0.05, reserve=0.5, rng=5)
    jumpy = english_auctions(100, 3, jump_probability=1, rng=5)
    assert warned(plain, increment=0.05) == {"missing_bids"}
    assert "increment_looks_positive" in warned(plain)
    assert "prices_alone" in warned(plain, {"observed": "winning_bid"})
    assert "n_bidders_understated" in warned(plain.drop_nulls().drop("n_bidders"))
    assert "wide_winning_margins" in warned(jumpy, bidding="button")
    assert "opening_price" in warned(screened)
    assert "unsold_lots_missing" in warned(screened.drop_nulls()) - warned(screened)
    assert "opening_price_screens" in warned(screened.drop_nulls().drop("n_bidders"))
    assert "unsold_without_opening_price" in warned(screened.drop("reserve"))


def test_second_price_data_needs_no_bidding_option():
    bids = button_auctions(50, [2, 3], rng=6)
    implied = run(bids, "english_bounds", {"mechanism": "second_price"})
    assert_same_numbers(implied, run(bids, "english_bounds", bidding="button"))


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("english_bounds", {"increment": -1}, "increment"),
        ("english_bounds", {"opening_limit": 1}, "needs opening prices"),
        ("english_bounds", {"where": {"auction": [1, 2, 3]}}, "Too few auctions"),
        ("entry_test", {"where": {"n_bidders": [2]}}, "two numbers of bidders"),
        ("correlated_bounds", {"n_bidders": 7}, "Choose among 2, 3"),
        ("english_shape_bounds", {"at": [1]}, "two or more"),
        ("english_shape_bounds", {"candidate": {"value": [0, 1], "cdf": [1, 0]}}, "never fall"),
        ("english_shape_bounds", {"unions": [{"n_bidders": 2, "floors": [1]}]}, "give one"),
        (
            "english_shape_bounds",
            {"at": [0.2, 0.9], "candidate": {"value": [0, 0.5], "cdf": [0, 0.5]}},
            "must cover",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(bids, method, options, cause):
    with pytest.raises(InputError, match=cause):
        run(bids, method, **options)


@pytest.mark.realdata
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"reserve": "openbid", "covariates": ["C(item)"]},
        {"reserve": "openbid", "where": {"item": ["Palm Pilot M515 PDA"]}, "opening_limit": 1},
    ],
)
def test_ebay_runs_over_http(client, real_data, method, settings):
    fields = {"auction": "auctionid", "mechanism": "english"}
    result = client.estimate(real_data / "ebay.csv", method, **fields, **settings, replications=40)
    assert_accounts_for_every_bid(result, 7870)
    assert "n_bidders_understated" in codes(result)
    # Opening prices set the number who bid, so only auctions that opened low fit the model.
    fits = "opening_limit" in settings
    if method == "entry_test":
        assert (result.tests["independent_values"].p_value > 0.05) == fits
    elif method == "correlated_bounds":
        assert (result.tables["profit"]["profit_low"] <= result.tables["profit"]["ci_high"]).all()
    else:
        assert ("bounds_cross" not in codes(result)) == fits
