"""Quotes among unlike bidders, from a fit that holds the true values, against the simulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, quote, read_dataset
from estimation.model.environment import Rules
from estimation.model.storage import pack, unpack
from estimation.model.unlike.bidding import UnlikeBidding
from estimation.model.unlike.schedule import Schedule
from estimation.numerics.shapes import NODES
from estimation.simulation.asymmetric import played
from tests.estimation.unlike import SIGN, Truth, known_bidders

MIXES = [{"strong": 1, "weak": 1}, {"strong": 1, "weak": 2}]
PRICES = ["price_p10", "price_p50", "price_p90"]


@cache
def truth(side):
    laws = {"weak": stats.lognorm(0.3), "strong": stats.lognorm(0.3, scale=1.3 ** SIGN[side])}
    return Truth(laws, MIXES, side)


@cache
def job(side):
    worth = {"seller_value": 0.7} if side == "sale" else {"buyer_value": 1.4}
    bids = read_dataset(truth(side).sample(2000, 0), side=side)
    return estimate(bids, "asymmetric_values", bidder_type="bidder_type", replications=50, **worth)


@cache
def exact(side):
    """The job's fit with the true values in it, which leaves only the errors of the quote."""
    stored = unpack(job(side).fit)
    values = stored.fit.unlike.values[:1].copy()
    ranks = NODES[:: SIGN[side]]
    values[0] = [SIGN[side] * truth(side).laws[name].ppf(ranks) for name in stored.fit.unlike.types]
    bidders = replace(stored.fit.unlike.without_draws(), values=values)
    return pack(replace(stored, fit=replace(stored.fit, unlike=bidders)))


def one(fit, lot, **rules):
    return quote(fit, [lot], **rules).row(0, named=True)


def codes(row):
    return {warning["code"] for warning in row["warnings"]}


def winning_bids(games, sign, favour=0.0, shock=None):
    bids = played(games, 50_000, shock=shock, rng=0).drop_nulls("bid")
    score = sign * pl.col("bid") * (1 + favour * (pl.col("bidder_type") == "weak")) ** sign
    return bids.group_by("auction").agg(pl.col("bid").get(score.arg_max()))["bid"].to_numpy()


def test_the_reference_lot_is_quoted_as_the_job_priced_it():
    result = job("sale")
    found, estimates = one(result, {}), result.estimates
    assert found["reserve"] == estimates["optimal_reserve"].value
    promised = estimates["expected_price"].value + estimates["revenue_gain"].value
    assert found["revenue"] == pytest.approx(promised, rel=1e-4)
    assert found["revenue_ci_low"] < found["revenue"] < found["revenue_ci_high"]


@pytest.mark.parametrize(
    ("side", "reserve", "rules", "mixes"),
    [
        ("sale", 1.1, {"bidders": {"strong": 2, "weak": 3}}, [{"strong": 2, "weak": 3}]),
        ("sale", 0.0, {"bidders": {"weak": 3}, "merge": ["weak"] * 2}, [{"weak": 1, "merged": 1}]),
        ("procurement", 0.9, {"preference": {"weak": 0.15}}, MIXES),
    ],
)
def test_new_rules_are_priced_as_the_simulator_plays_them(side, reserve, rules, mixes):
    favour = rules.get("preference", {})
    games = truth(side).games(mixes, reserve=reserve, preference=favour)
    paid, sold = np.mean([[g.payment(), sum(g.win_chances().values())] for g in games], axis=0)
    found = one(exact(side), {"reserve": reserve}, **rules)
    assert found["revenue"] == pytest.approx(paid + found["outside_value"] * (1 - sold), rel=1e-3)
    assert found["no_sale_probability"] == pytest.approx(1 - sold, abs=1e-3)
    prices = np.quantile(winning_bids(games, SIGN[side], favour.get("weak", 0)), [0.1, 0.5, 0.9])
    np.testing.assert_allclose([found[name] for name in PRICES], prices, rtol=0.02)
    assert ("turnout_fixed" in codes(found)) == (rules.keys() != {"bidders"})


def test_a_second_price_auction_with_an_extra_bidder_pays_the_runner_up():
    """The newcomer is weak three times in five, as the bidders in the data are."""
    rng, laws = np.random.default_rng(0), truth("sale").laws
    weak, strong = (laws[name].rvs((400_000, 3), random_state=rng) for name in ("weak", "strong"))
    newcomer = np.where(rng.uniform(size=len(weak)) < 0.6, weak[:, 2], strong[:, 2])
    second = np.sort(np.column_stack([strong[:, 0], weak[:, :2], newcomer]))[:, -2]
    lot = {"reserve": 0, "n_bidders": 3, "value": 1.2, "bidder_type": "weak"}
    found = one(exact("sale"), lot, format="second_price", extra_bidders=1)
    assert found["revenue"] == pytest.approx(second.mean(), rel=2e-3)
    prices = np.quantile(second, [0.1, 0.5, 0.9])
    np.testing.assert_allclose([found[name] for name in PRICES], prices, rtol=0.025)
    assert found["best_bid"] == 1.2


def test_a_merger_that_leaves_one_bidder_pays_the_reserve():
    rules = {"bidders": MIXES[0], "merge": ["strong", "weak"]}
    found = quote(exact("procurement"), [{"reserve": 3}, {"reserve": 50}], **rules)
    np.testing.assert_allclose(found["revenue"], [3, 50], rtol=1e-3)
    assert "lone_bidder" in codes(found.row(0, named=True))


@pytest.mark.parametrize(("side", "reserve"), [("sale", 0.95), ("procurement", None)])
def test_the_best_bid_is_the_equilibrium_bid_of_its_type(side, reserve):
    favour, value = {"weak": 0.1}, 1.2 ** SIGN[side]
    [game] = truth(side).games(MIXES[1:], reserve=reserve, preference=favour)
    lots = [
        {"value": value, "bidder_type": k, "reserve": reserve} for k in ("weak", "strong", None)
    ]
    found = quote(exact(side), lots, bidders=MIXES[1], preference=favour)
    bids = [game.bids(kind, np.array(value)) for kind in ("weak", "strong")]
    np.testing.assert_allclose(found["best_bid"][:2], bids, rtol=0.01)
    assert "bidder_type_missing" in codes(found.row(2, named=True))


@pytest.mark.slow
def test_prices_under_a_shock_and_a_reserve_match_the_simulator():
    """Each of the simulator's equilibria stands for a fifth of the shocks."""
    known, shocks = truth("sale"), np.exp(0.05 * stats.norm.ppf(np.arange(0.1, 1, 0.2)))
    each = [s * winning_bids(known.games(MIXES[:1], reserve=1.1 / s), 1) for s in shocks]
    bidders = known_bidders(list(known.laws.values()), shocks=0.05 * stats.norm.ppf(NODES)[None])
    sold, prices = UnlikeBidding(Schedule.of(bidders, Rules())).price_quantiles(
        1.1, NODES[48:81:16]
    )
    assert sold == pytest.approx(sum(map(len, each)) / 250_000, abs=0.005)
    np.testing.assert_allclose(
        prices, np.quantile(np.concatenate(each), NODES[48:81:16]), rtol=0.005
    )


def test_sixty_bidders_are_priced():
    second = np.sort(truth("sale").laws["weak"].rvs((20_000, 60), random_state=0))[:, -2].mean()
    alike, mixed = (
        one(exact("sale"), {"reserve": 0}, bidders=mix)["revenue"]
        for mix in ({"weak": 60}, {"weak": 55, "strong": 5})
    )
    assert alike == pytest.approx(second, rel=3e-3)
    assert alike < mixed < 1.3 * alike


@pytest.mark.parametrize(
    ("lot", "rules", "words"),
    [
        ({}, {"bidders": {"wek": 2}}, "Did you mean 'weak'"),
        ({"n_bidders": 4}, {"bidders": {"weak": 2}}, "must agree"),
        ({}, {"merge": ["strong", "strong"]}, "never meet"),
        ({"n_bidders": 61}, {}, "at most 60"),
        ({"value": 1, "bidder_type": "strong"}, {"bidders": {"weak": 2}}, "Count the bidder"),
    ],
)
def test_rules_that_cannot_hold_are_refused(lot, rules, words):
    with pytest.raises(InputError, match=words):
        one(exact("sale"), lot, **rules)


def test_auctions_with_one_bid_do_not_distort_the_forecast_for_the_usual_mix():
    bids = truth("sale").sample(300, 0).select("auction", "bidder_type", "bid")
    lone = bids.filter(pl.col("auction") < 30, bidder_type="strong")
    bids = pl.concat([bids, lone.with_columns(pl.col("auction") + 600)])
    options = {"bidder_type": "bidder_type", "seller_value": 0.2, "replications": 0}
    found = one(estimate(read_dataset(bids), "asymmetric_values", **options), {})
    paid = bids.group_by("auction").agg(pl.max("bid"))["bid"]
    assert found["price_p50"] == pytest.approx(paid.median(), rel=0.02)
