"""Quotes against the jobs that they come from, and against simulators."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, quote, read_dataset, simulation
from estimation.data.scale import Scale
from estimation.model.bidding import best_reply, biddings
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market
from estimation.model.outcomes import payoff_as_held
from estimation.model.storage import unpack
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import NODES
from tests.estimation.designs import DESIGNS, OUTSIDE, SIGN, SIZE, VALUES, run, sample

WORTH = {"sale": "seller_value", "procurement": "buyer_value"}
PRICES = ["price_p10", "price_p50", "price_p90"]


def one(result, lot, **rules):
    return quote(result, [lot], **rules).row(0, named=True)


def codes(row):
    return {warning["code"] for warning in row["warnings"]}


@cache
def job(name, side, auctions=300):
    return run(name, side, sample(name, side, 0, auctions), replications=50)


@cache
def large(name, side):
    return run(name, side, sample(name, side, 0, 4000), replications=0)


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("independent", "procurement"),
        ("shock", "sale"),
        ("parametric", "sale"),
        ("beliefs", "sale"),
    ],
)
@pytest.mark.parametrize("share", [1, 0.6, 1.25])
def test_a_quote_is_what_a_job_for_that_lot_gives(name, side, share):
    worth = {WORTH[side]: 0.5 * OUTSIDE[side] * share ** SIGN[side]}
    design, bids = DESIGNS[name], read_dataset(sample(name, side, 0, 300), side=side)
    settings = {"covariates": ["log(size)"], "reference": {"size": 0.5}, "replications": 50}
    found = one(job(name, side), {"size": 0.5} | (worth if share != 1 else {}))
    worth = {WORTH[side]: found["outside_value"]}
    own = estimate(bids, design.method, **design.options | settings | worth)
    best = own.estimates["optimal_reserve"].value
    assert found["reserve"] == pytest.approx(best, rel=0.005)
    table = own.tables["revenue"]
    revenue = np.interp(best, table["reserve"], table["revenue"])
    assert found["revenue"] == pytest.approx(revenue, rel=0.005)
    sold = np.interp(best, table["reserve"], table["sale_probability"])
    assert found["no_sale_probability"] == pytest.approx(1 - sold, abs=0.01)


@pytest.mark.parametrize("mechanism", ["first_price", "english"])
def test_a_study_quotes_its_own_lots(mechanism):
    name = "independent" if mechanism == "first_price" else "english"
    bids = read_dataset(sample(name, "sale", 0, 200), mechanism=mechanism)
    lots = [{"size": 0.7}, {"size": 1.5, "seller_value": 1.1}]
    options = {"covariates": ["log(size)"], "seller_value": 0.5, "lots": lots, "replications": 20}
    result = estimate(bids, "study", **options)
    quotes, table = quote(result, lots), result.tables["lots"]
    for column in ("reserve", "revenue_low", "revenue_high"):
        np.testing.assert_allclose(quotes[column], table[column], rtol=0.005)
    assert (quotes["revenue_ci_low"] < quotes["revenue_low"]).all()
    assert quotes["revenue"].null_count() == (2 if mechanism == "english" else 0)


def replayed(name, side, n, reserve, price="bid"):
    """Winning prices for a lot of size 1, with NaN where it goes unsold."""
    design, sign = DESIGNS[name], SIGN[side]
    bids = design.simulate(40_000, n_bidders=n, side=side, reserve=reserve, rng=1)
    ranked = np.sort(sign * bids[price].fill_null(-sign * np.inf).to_numpy().reshape(-1, n))
    if price == "value":
        ranked = np.where(ranked[:, -1:] >= sign * reserve, ranked[:, :-1], -np.inf)
        ranked = np.where(np.isinf(ranked), ranked, np.maximum(ranked, sign * reserve))
    return np.where(np.isinf(ranked[:, -1]), np.nan, sign * ranked[:, -1])


@pytest.mark.parametrize(
    ("name", "side", "n", "reserve", "rules"),
    [
        ("independent", "sale", 3, None, {}),
        ("independent", "sale", 2, 1.1, {}),
        ("independent", "procurement", 3, 0.95, {}),
        ("independent", "sale", 2, 0.9, {"extra_bidders": 2}),
        ("independent", "sale", 7, 0.9, {}),
        ("independent", "procurement", 3, 1.1, {"format": "second_price"}),
        ("shock", "sale", 3, 1.1, {}),
        ("affiliated", "sale", 3, 1.0, {}),
    ],
)
def test_other_rules_give_what_the_simulator_does(name, side, n, reserve, rules):
    lot = {"size": 1, "n_bidders": n, "reserve": reserve}
    found = one(large(name, side), lot, **rules)
    price = "value" if "format" in rules else "bid"
    prices = replayed(name, side, n + rules.get("extra_bidders", 0), reserve, price)
    expected = np.nanquantile(prices, [0.1, 0.5, 0.9])
    np.testing.assert_allclose([found[column] for column in PRICES], expected, rtol=0.03)
    assert ("bidders_outside_data" in codes(found)) == (n == 7)
    if reserve:
        assert found["no_sale_probability"] == pytest.approx(np.isnan(prices).mean(), abs=0.03)
        revenue = np.nan_to_num(prices, nan=OUTSIDE[side]).mean()
        assert found["revenue"] == pytest.approx(revenue, rel=0.015)


@pytest.mark.parametrize(
    ("name", "mechanism", "side"),
    [
        ("independent", "first_price", "sale"),
        ("independent", "first_price", "procurement"),
        ("english", "english", "sale"),
        ("english", "second_price", "procurement"),
    ],
)
def test_without_a_number_of_bidders_the_forecast_is_that_of_all_prices(name, mechanism, side):
    bids = sample(name, side, 0, 500)
    if mechanism == "second_price":
        bids = bids.with_columns(bid="value")
    dataset = read_dataset(bids, side=side, mechanism=mechanism)
    result = estimate(dataset, "study", covariates=["log(size)"], replications=0)
    ranked = (pl.col("bid") / pl.col("size")).sort(descending=side == "sale")
    prices = bids.group_by("auction").agg(ranked.get(int(mechanism == "second_price")))["bid"]
    found = one(result, {"size": 1})
    np.testing.assert_allclose(
        [found[c] for c in PRICES], np.quantile(prices, [0.1, 0.5, 0.9]), 0.02
    )
    assert found["revenue_high"] < 1.1 * prices.mean()


def test_a_reserve_replaces_all_those_that_varied():
    bids = pl.concat(
        simulation.first_price_auctions(400, 3, values=VALUES, reserve=reserve, rng=k).with_columns(
            pl.col("auction") + 400 * k
        )
        for k, reserve in enumerate([0.6, 1.0, 1.3])
    )
    result = estimate(read_dataset(bids), "independent_values", seller_value=0.5, replications=0)
    prices, found = replayed("independent", "sale", 3, 0.8), one(result, {"reserve": 0.8})
    assert found["no_sale_probability"] == pytest.approx(np.isnan(prices).mean(), abs=0.02)
    assert found["revenue"] == pytest.approx(np.nan_to_num(prices, nan=0.5).mean(), rel=0.02)
    held = bids.group_by("auction").agg(pl.max("bid").fill_null(0.5))["bid"].mean()
    best = one(result, {})["revenue"]
    assert result.estimates["gain_over_held"].value == pytest.approx(best - held, abs=0.015)
    environment = unpack(result.fit).fit.environment
    for aversion in (0, 0.7):
        payoff = payoff_as_held(environment.reread(aversion), Rules(0.5)).estimate
        assert payoff == pytest.approx(held, rel=0.02)


def test_a_reserve_that_never_binds_leaves_the_forecast_alone():
    lots = [{"size": 1}, {"size": 1, "reserve": 0.01}]
    held, loose = quote(job("shock", "sale"), lots).select(PRICES).rows()
    assert loose == pytest.approx(held, rel=2e-3)


def test_a_lone_bidder_pays_the_monopoly_price():
    found = one(large("independent", "sale"), {"size": 1, "n_bidders": 1})
    prices = np.linspace(0.8, 2, 500)
    profits = (prices - 0.8) * VALUES.sf(prices)
    assert found["reserve"] == pytest.approx(prices[profits.argmax()], rel=0.05)
    assert found["revenue"] == pytest.approx(0.8 + profits.max(), rel=0.01)
    assert found["price_p50"] is None
    assert "not_forecast" in codes(found)
    reserved = one(large("independent", "sale"), {"size": 1, "n_bidders": 1, "reserve": 0.9})
    assert [reserved[column] for column in PRICES] == pytest.approx([0.9] * 3)


@pytest.mark.parametrize(
    ("name", "side", "reserve"),
    [
        ("independent", "sale", None),
        ("independent", "procurement", 1.2),
        ("risk averse", "sale", 0.8),
    ],
)
def test_the_best_bid_is_the_equilibrium_bid(name, side, reserve):
    truth = DESIGNS[name].simulate(20_000, n_bidders=3, side=side, reserve=reserve, rng=1)
    truth = truth.with_columns(won=(SIGN[side] * pl.col("bid")).rank().over("auction"))
    truth = truth.with_columns(won=pl.col("won") == pl.col("won").max().over("auction"))
    truth = truth.drop_nulls("bid").sort("value")
    places = (np.array([0.1, 0.3, 0.5, 0.7, 0.9]) * truth.height).astype(int)
    lots = truth[places].select("value", size=1, n_bidders=3, reserve=reserve)
    found = quote(large(name, side), lots)
    np.testing.assert_allclose(found["best_bid"], truth["bid"][places], rtol=0.01)
    won = [truth["won"][place - 1000 : place + 1000].mean() for place in places]
    np.testing.assert_allclose(found["win_probability"], won, atol=0.035)


@pytest.mark.parametrize("name", ["shock", "affiliated"])
def test_with_related_values_no_other_bid_does_better(name):
    """The bidder knows only its value, so its rivals are those of bidders with like values."""
    truth = DESIGNS[name].simulate(200_000, n_bidders=3, rng=1)
    values, bids = (truth[column].to_numpy().reshape(-1, 3) for column in ("value", "bid"))
    rivals = np.sort(bids[np.abs(values[:, 0] / 1.3 - 1) < 0.02, 1:].max(axis=1))
    chances = np.arange(len(rivals)) / len(rivals)
    bid = one(large(name, "sale"), {"size": 1, "n_bidders": 3, "value": 1.3})["best_bid"]
    assert (1.3 - bid) * np.interp(bid, rivals, chances) > 0.98 * ((1.3 - rivals) * chances).max()

    if name == "shock":  # the true curves leave no sampling error in the chance of winning
        private = Drawn(VALUES.ppf(RANKS.clip(1e-6, 1 - 1e-6))[None])
        market = Market(
            Turnout.of(3), 1.0, private, shocks=Drawn(0.25 * stats.norm.ppf(NODES)[None])
        )
        exact = Environment((market,), Scale(True, 1))
        bid, chance = best_reply(biddings(exact, -np.inf, "first_price"), exact, 1.3, "first_price")
        assert chance == pytest.approx(np.interp(bid, rivals, chances), abs=0.015)


def test_a_value_below_the_reserve_has_no_bid():
    found = one(job("independent", "sale"), {"size": 1, "reserve": 1, "value": 0.9})
    assert (found["best_bid"], found["win_probability"]) == (None, 0)


def test_bidders_unsure_of_their_rivals_bid_alike_however_many_come():
    def simulate(auctions, seed):
        return simulation.unsure_rival_auctions(
            auctions, [2, 3, 6], values=VALUES, reserve=0.6, rng=seed
        )

    bids = read_dataset(simulate(2000, 0))
    result = estimate(bids, "independent_values", knows_rivals=False, replications=0)
    truth = simulate(30_000, 1).group_by("auction", "n_bidders").agg(pl.max("bid").fill_null(0))
    for n in (2, 6):
        found = one(result, {"n_bidders": n, "reserve": 0.6})
        assert found["revenue"] == pytest.approx(truth.filter(n_bidders=n)["bid"].mean(), rel=0.02)


@pytest.mark.parametrize("name", ["english", "correlated"])
def test_bounds_are_quoted_as_bounds_and_hold_the_truth(name):
    result = job(name, "sale", 800)
    for lot, rules, n in (({"n_bidders": 3}, {}, 3), ({"n_bidders": 2}, {"extra_bidders": 2}, 4)):
        found = one(result, lot | {"size": 1, "reserve": 1.0, "value": 1.2}, **rules)
        values = DESIGNS[name].simulate(40_000, n_bidders=n, rng=1)["value"].to_numpy()
        *_, second, best = np.sort(values.reshape(-1, n)).T
        revenue = np.where(best >= 1, np.maximum(second, 1), OUTSIDE["sale"]).mean()
        assert found["revenue_ci_low"] <= revenue <= found["revenue_ci_high"] <= 1.1 * revenue
        assert found["revenue_ci_low"] < found["revenue_low"] <= found["revenue_high"]
        assert found["best_bid"] == pytest.approx(1.2)
    assert "not_priced" in codes(one(result, {"size": 1, "n_bidders": 40}))


@cache
def with_categories():
    bids = sample("independent", "sale", 0, 200).with_columns(
        kind=pl.format("k{}", pl.col("auction") % 3), year=2020 + pl.col("auction") % 4
    )
    bids = bids.with_columns(pl.col("bid") * 1.2 ** (pl.col("year") - 2020))
    covariates = ["log(size)", "C(kind)", "C(year)", "log(size):C(kind)"]
    return estimate(
        read_dataset(bids), "independent_values", covariates=covariates, replications=20
    )


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, set()),
        ({"size": 100}, {"lot_outside_data"}),
        ({"kind": "k9"}, {"unseen_category"}),
        ({"kind": None}, {"covariate_missing"}),
        ({"reserve": 50}, {"reserve_beyond_data"}),
        ({"auction": 7}, set()),
    ],
)
def test_doubtful_lots_carry_a_warning(change, expected):
    found = one(with_categories(), {"size": 1, "kind": "k1", "year": 2021} | change)
    assert codes(found) == expected
    assert found["revenue"] is not None


def test_a_kind_of_lot_whose_prices_scatter_differently_is_flagged():
    bids = sample("independent", "sale", 0, 300).with_columns(odd=pl.col("auction") % 10 == 0)
    power = 1 - 0.8 * pl.col("odd")
    bids = bids.with_columns(
        pl.col("odd").cast(pl.Int8), bid=(pl.col("bid") / pl.col("size")) ** power
    )
    result = estimate(read_dataset(bids), "independent_values", covariates=["odd"], replications=0)
    assert ["unlike_spread" in codes(one(result, {"odd": odd})) for odd in (0, 1)] == [False, True]


def test_a_year_to_come_is_priced_like_the_last():
    lots = [{"size": 1, "kind": "k1", "year": year} for year in (2023, 2025)]
    last, next_ = quote(with_categories(), lots).rows(named=True)
    assert next_["revenue"] == last["revenue"]
    assert codes(next_) == {"unseen_category"}


def test_a_lot_far_from_the_data_has_the_wide_interval_of_its_own_job():
    bids = read_dataset(sample("independent", "sale", 0, 300))
    usual, far = (
        estimate(bids, "independent_values", covariates=["log(size)"], reference=lot)
        for lot in ({}, {"size": 20})
    )
    found, table = one(usual, {"size": 20}), far.tables["revenue"]
    margin = np.interp(found["reserve"], table["reserve"], table["ci_high"] - table["revenue"])
    assert found["revenue_ci_high"] - found["revenue"] == pytest.approx(margin, rel=0.15)


@pytest.mark.parametrize(
    ("lot", "rules", "words"),
    [
        ({"sise": 1}, {}, r"lots\[1\].*'sise'.*Did you mean 'size'"),
        ({"size": -1}, {}, r"lots\[1\].*positive"),
        ({"size": 1e300}, {}, r"lots\[1\].*too far"),
        ({"n_bidders": 2.5}, {}, r"lots\[1\].*whole number"),
        ({"reserve": "high"}, {}, r"lots\[1\].*reserve"),
        ({"buyer_value": 1}, {}, "seller_value"),
        ({}, {"preference": {"small": 0.05}}, "bidder_type"),
        ({}, {"formt": "second_price"}, "formt"),
    ],
)
def test_bad_lots_and_rules_are_refused(lot, rules, words):
    with pytest.raises(InputError, match=words):
        quote(job("independent", "sale"), [{"size": 1}, lot], **rules)


def test_a_method_that_does_not_price_has_no_fit():
    with pytest.raises(InputError, match="no fit") as refusal:
        quote(job("overbidding", "sale", 50), [{}])
    assert refusal.value.code == "no_fit"


def test_a_critical_warning_of_the_job_is_in_every_quote():
    bids = sample("independent", "sale", 0, 100).with_columns(pl.col("bid") * pl.col("size") ** 5)
    result = estimate(read_dataset(bids), "independent_values", replications=0)
    assert "lots_not_alike" in codes(one(result, {}))


def test_a_quote_depends_on_neither_the_other_lots_nor_the_currency():
    rng = np.random.default_rng(0)
    lots = pl.DataFrame(
        {"size": rng.lognormal(size=12), "n_bidders": rng.integers(2, 6, 12)}
    ).with_columns(
        seller_value=pl.col("size") * rng.uniform(0, 1.3, 12), value=1.2 * pl.col("size")
    )
    figures = pl.exclude("lot", "warnings")
    together = quote(job("independent", "sale"), lots).select(figures)
    alone = pl.concat(quote(job("independent", "sale"), lots[i]) for i in range(12))
    np.testing.assert_allclose(alone.select(figures), together, rtol=1e-9)

    bids = sample("independent", "sale", 0, 300).with_columns(pl.col("bid") * 1e6)
    options = {"covariates": ["log(size)"], "reference": {"size": SIZE}, "replications": 50}
    dear = estimate(read_dataset(bids), "independent_values", seller_value=1.6e6, **options)
    found = quote(dear, lots.with_columns(pl.col("seller_value", "value") * 1e6))
    prices = ["reserve", "revenue_ci_low", "price_p90", "best_bid"]
    np.testing.assert_allclose(found.select(prices), 1e6 * together.select(prices).to_numpy(), 1e-4)


@pytest.mark.slow
def test_the_interval_of_revenue_covers_at_a_lot_far_from_the_reference():
    truth = 0.4 * np.nan_to_num(replayed("independent", "sale", 3, 1.0), nan=0.8).mean()
    lot, hits, samples = {"size": 0.4, "n_bidders": 3, "reserve": 0.4}, 0, 100
    for seed in range(samples):
        found = one(run("independent", "sale", sample("independent", "sale", seed, 200)), lot)
        hits += found["revenue_ci_low"] <= truth <= found["revenue_ci_high"]
    assert stats.binomtest(hits, samples, 0.95).pvalue > 0.01
