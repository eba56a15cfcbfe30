"""The study where bidders may be of several types."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, quote, read_dataset, simulation
from estimation.data.selection import starting_sample
from estimation.diagnostics.unlike import telling_column
from estimation.model.environment import Rules
from estimation.model.unlike.schedule import Schedule
from estimation.options import Options
from estimation.policy.unlike_reading import UnlikeReading
from estimation.simulation.asymmetric import played
from tests.estimation.unlike import Truth, known_bidders

LAWS = {"strong": stats.lognorm(0.4, scale=1.3), "weak": stats.lognorm(0.4, scale=0.9)}


@cache
def truth():
    return Truth(LAWS, [{"strong": 1, "weak": 1}, {"strong": 1, "weak": 3}], "sale")


def study(bids, **options):
    table = bids.drop("value", strict=False)
    return estimate(read_dataset(table), "study", seller_value=0.7, replications=40, **options)


def alike(auctions, seed):
    bids = simulation.first_price_auctions(auctions, [2, 4], values=LAWS["weak"], rng=seed)
    return bids.with_columns(firm=np.random.default_rng([1, seed]).integers(6, size=bids.height))


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.slow
def test_unlike_bidders_are_priced_under_every_reading():
    result = study(truth().sample(500, 0), bidder_type="bidder_type")
    scenarios, reserve = result.tables["scenarios"], result.estimates["recommended_reserve"].value
    assert set(scenarios["method"]) == {"asymmetric_values"}
    assert scenarios.select("risk_aversion", "turnout").n_unique() == 4
    assert result.tables["checks"].filter(test="equilibrium_bids")["cost"].item() < 0.005
    gain = result.estimates["revenue_gain"]
    games = truth().games(truth().mixes, reserve=reserve)
    payoff = np.mean([g.payment() + 0.7 * (1 - sum(g.win_chances().values())) for g in games])
    earned = payoff - truth().award(truth().held)[0]
    assert gain.ci_low < earned < gain.ci_high
    assert scenarios["gain"][0] == pytest.approx(earned, rel=0.15)
    usual, favoured = (quote(result, [{}], **r) for r in ({}, {"preference": {"weak": 0.1}}))
    assert usual["reserve"].item() == reserve
    assert favoured["revenue"].item() != usual["revenue"].item()


@pytest.mark.slow
def test_risk_aversion_is_found_among_unlike_bidders():
    bids = played(truth().games(truth().mixes, risk_aversion=0.5), 700, rng=0)
    aversions = study(bids, bidder_type="bidder_type").tables["scenarios"]["risk_aversion"]
    assert 0 < aversions.min() <= 0.5 <= aversions.max()


def test_responsive_turnout_gives_the_exact_answer_of_free_entry():
    """Each of two uniform bidders comes with the chance p that leaves it 1/6."""
    schedule = Schedule.of(known_bidders([stats.uniform()] * 2), Rules(), thinned=True)
    r = 0.3
    alone, rivalled = (1 - r) ** 2 / 2, 1 / 6 - r**2 / 2 + r**3 / 3
    p = (alone - 1 / 6) / (alone - rivalled)
    revenue = 2 * p * (1 - p) * r * (1 - r) + p**2 * (1 / 3 + r**2 - 4 * r**3 / 3)
    gain, sold = UnlikeReading(schedule, responsive=True).at(r)
    assert gain.estimate == pytest.approx(revenue - 1 / 3, abs=1e-3)
    assert sold.estimate == pytest.approx(1 - (1 - p * (1 - r)) ** 2, abs=2e-3)


@pytest.mark.slow
def test_types_that_do_not_differ_leave_the_advice_as_it_was():
    bids = alike(100, 0).with_columns(pl.col("firm") % 2)
    plain, typed = study(bids), study(bids, bidder_type="firm")
    assert typed.estimates["recommended_reserve"] == plain.estimates["recommended_reserve"]
    assert (
        typed.tables["models"].filter(method="asymmetric_values")["verdict"].item() == "supported"
    )
    assert not (codes(plain) | codes(typed)) & {"bidders_differ", "bidder_types_ignored"}


def test_types_that_cannot_be_fitted_are_not_ignored_silently():
    result = study(truth().sample(20, 0), bidder_type="bidder_type")
    assert "bidder_types_ignored" in codes(result)
    assert "Too few auctions" in result.summary


def test_the_option_is_suggested_where_firms_differ():
    bids = truth().sample(100, 0).with_row_index()
    firm = pl.when(bidder_type="strong").then(0).otherwise(1 + pl.col("index") % 40)
    firms = read_dataset(bids.select("auction", "bid", firm=firm), bidder="firm")
    result = estimate(firms, "study", replications=0)
    assert "bidders_differ" in codes(result)
    assert "Bidders differ by 'firm'" in result.summary


@pytest.mark.slow
def test_it_is_seldom_suggested_among_like_firms_and_never_for_an_outcome():
    def suggested(bids):
        rank = pl.col("bid").rank().over("auction")
        table = bids.with_columns(rank=rank, won=rank == pl.col("n_bidders")).drop("value")
        return telling_column(starting_sample(read_dataset(table), Options()))

    assert sum(suggested(alike(100, seed)) is not None for seed in range(30)) <= 1


def test_a_mark_on_winners_is_not_suggested_where_consortia_repeat_their_bids():
    bids = alike(200, 0).select("auction", "bid")
    bids = pl.concat([bids, bids.filter(pl.col("auction") % 2 == 0)])
    marked = bids.with_columns(winner=pl.col("bid") == pl.col("bid").max().over("auction"))
    assert telling_column(starting_sample(read_dataset(marked), Options())) is None


def test_types_need_every_sealed_bid():
    english = read_dataset(simulation.english_auctions(50, 3, rng=0), mechanism="english")
    with pytest.raises(InputError, match="needs every bid of first-price"):
        estimate(english, "study", bidder_type="auction")
