"""The default advice: hedged over risk aversion, turnout and what bidders know."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, read_dataset, simulation
from estimation.data.scale import Scale
from estimation.model.entry import by_turnout
from estimation.model.environment import Environment, Rules
from estimation.model.market import Market, averse
from estimation.model.outcomes import outcomes
from estimation.model.turnout import Turnout
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANKS
from estimation.policy.readings import Reading
from tests.estimation.designs import VALUES

BIDDERS = [2, 3, 5]


def study(bids, fields=None, **options):
    return estimate(read_dataset(bids, **fields or {}), "study", **{"replications": 80} | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def verdicts(result):
    return dict(result.tables["models"].select("method", "verdict").iter_rows())


def uniform(n):
    market = Market(Turnout.of(n), 1.0, Drawn(RANKS[None]))
    return Environment((market,), Scale(True, 1))


def test_responsive_turnout_gives_levin_and_smiths_exact_figures():
    """Five firms pay 0.1 to enter, and each does with the chance 0.558727."""
    counts = np.arange(1, 6.0)
    chances = stats.binom.pmf(counts, 5, 0.558727)
    markets = tuple(
        Market(Turnout.of(n), p, Drawn(RANKS[None])) for n, p in zip(counts, chances, strict=True)
    )
    table = by_turnout(Environment(markets, Scale(True, 1)), np.array([0, 0.5]), Rules())
    shares, gains, _ = table.in_equilibrium()
    np.testing.assert_allclose(0.558727 * shares, [0.558727, 0.164579], atol=2e-3)
    np.testing.assert_allclose(gains, [0, 0.184499 - 0.424542], atol=2e-3)


def test_the_same_bids_reread_as_risk_averse_are_those_of_narrower_values():
    """Two bidders bid half of values to 1, or with risk aversion 1/2 two thirds of 3/4."""
    reserves, truth = np.array([0, 0.2, 0.5]), uniform(2).markets[0]
    averse_ones = replace(truth, values=Drawn(0.75 * RANKS[None]), aggression=averse(0.5))
    found, exact = (
        outcomes(environment, reserves, Rules()).payoff.rows
        for environment in (uniform(2).reread(0.5), Environment((averse_ones,), Scale(True, 1)))
    )
    np.testing.assert_allclose(found, exact, atol=5e-5)


def test_the_break_even_loss_of_turnout_is_exact():
    """With two bidders who come with chance p, a reserve of 1/2 yields p/2 - p^2/12."""
    loss = Reading(uniform(2), Rules()).break_even_loss(0.5)
    assert loss == pytest.approx(1 - (3 - np.sqrt(5)), abs=2e-3)


def test_scenarios_span_the_readings_and_the_interval_covers_them():
    result = study(simulation.first_price_auctions(1500, 2, rng=0))
    table, found = result.tables["scenarios"], result.estimates
    assert set(table.select("risk_aversion", "turnout").rows()) == {
        (aversion, turnout) for aversion in (0, 0.7) for turnout in ("fixed", "responsive")
    }
    reserve, gain = found["recommended_reserve"].value, found["revenue_gain"]
    assert 0.1 < reserve < 0.4
    textbook = table.row(0, named=True)
    assert textbook["own_reserve"] == pytest.approx(0.5, abs=0.04)
    assert textbook["gain"] == pytest.approx(reserve**2 - 4 / 3 * reserve**3, rel=0.1)
    assert gain.ci_low < table["gain"].min() < 0 < table["gain"].max() < gain.ci_high
    assert table["regret"].max() == pytest.approx(found["worst_case_regret"].value)
    assert "an unsold lot is worth 0 (`seller_value`). At 0.0" in result.summary


def test_the_experiment_has_the_stated_power():
    bids = simulation.first_price_auctions(3000, 2, rng=0)
    found = study(bids, risk_aversion=0, turnout="fixed").estimates
    each, rng = int(found["auctions_to_confirm"].value / 2), np.random.default_rng(1)
    held, treated = rng.uniform(size=(2, 2000, each)) ** 0.5
    treated = np.where(treated > 0.5, treated / 2 + 1 / (8 * treated), 0)
    power = np.mean(stats.ttest_ind(treated, held / 2, axis=1, equal_var=False).pvalue < 0.05)
    assert power == pytest.approx(0.8, abs=0.1)


def test_varying_competition_narrows_risk_aversion_and_common_values_are_not_blamed():
    bids = simulation.first_price_auctions(1000, BIDDERS, values=VALUES, risk_aversion=0.5, rng=0)
    result = study(bids, seller_value=0.7)
    aversions = result.tables["scenarios"]["risk_aversion"]
    assert 0.3 < aversions.min() < 0.5 < aversions.max() <= 0.7
    assert verdicts(result)["independent_values"] == "supported"
    assert verdicts(result)["common_values_test"] == "untestable"


def test_under_costly_entry_no_gain_is_promised_and_the_loss_is_foreseen():
    def simulate(auctions, reserve):
        return simulation.entry_auctions(auctions, 5, entry_cost=0.1, reserve=reserve, rng=0)

    def revenue(reserve):
        return (
            simulate(60_000, reserve).group_by("auction").agg(pl.max("bid"))["bid"].sum() / 60_000
        )

    result = study(simulate(1500, 0.0))
    reserve, gain = result.estimates["recommended_reserve"].value, result.estimates["revenue_gain"]
    truth = revenue(reserve) - revenue(0.0)
    assert gain.ci_low < truth < 0
    row = result.tables["scenarios"].filter(turnout="responsive").row(0, named=True)
    assert row["gain"] == pytest.approx(truth, abs=0.008)
    assert row["own_reserve"] < 0.05


@pytest.mark.parametrize("hidden", [False, True])
def test_bidders_who_cannot_know_their_rivals_get_an_answer(hidden):
    bids = simulation.unsure_rival_auctions(500, BIDDERS, rng=0)
    if hidden:
        bids = (
            simulation.first_price_auctions(1500, 4, reserve=0.4, rng=0)
            .drop_nulls()
            .drop("n_bidders")
        )
    result = study(bids, risk_aversion=0, turnout="fixed")
    assert result.estimates["recommended_reserve"].value == pytest.approx(0.5, abs=0.05)
    assert "rivals unknown" in result.tables["scenarios"]["scenario"][0]
    assert verdicts(result)["common_values_test"] != "supported"
    assert not codes(result) & {"common_values_possible", "reserve_may_bind"}


def test_under_common_values_the_interval_holds_the_truth_even_with_fixed_turnout():
    def simulate(auctions, reserve=None):
        return simulation.mineral_rights_auctions(auctions, BIDDERS, reserve=reserve, rng=0)

    def profit(reserve):
        prices = simulate(20_000, reserve).group_by("auction").agg(pl.max("bid"))["bid"]
        return (prices - 0.5).fill_null(0).mean()

    result = study(simulate(400), seller_value=0.5, risk_aversion=0, turnout="fixed")
    gain = result.estimates["revenue_gain"]
    assert "common_values_possible" in codes(result)
    assert (
        gain.ci_low
        < profit(result.estimates["recommended_reserve"].value) - profit(None)
        < gain.ci_high
    )


def test_the_common_value_simulator_leaves_the_marginal_bidder_no_profit():
    bids = simulation.mineral_rights_auctions(200_000, 3, reserve=0.8, rng=0).drop_nulls("bid")
    winners = bids.filter(pl.col("bid") == pl.max("bid").over("auction"))
    profit = pl.col("value") - pl.col("bid")
    assert winners.filter(pl.col("bid") < 0.8005).select(profit.mean()).item() == pytest.approx(
        0, abs=0.03
    )
    assert winners.select(profit.mean()).item() > 0.1


@pytest.mark.parametrize("recorded", [True, False])
def test_turnout_is_tested_where_reserves_varied(recorded):
    def with_turnout(n_bidders):
        loose, strict = (
            simulation.first_price_auctions(600, n, reserve=reserve, rng=k)
            for k, (n, reserve) in enumerate([(6, 0.2), (n_bidders, 0.4)])
        )
        bids = pl.concat([loose, strict.with_columns(pl.col("auction") + 600)])
        return study(bids if recorded else bids.drop_nulls().drop("n_bidders"), replications=20)

    responds = with_turnout(3)
    assert "turnout_responds" in codes(responds)
    fixed = responds.tables["scenarios"].drop_nulls("risk_aversion").filter(turnout="fixed")
    assert fixed["hedged"].to_list() == [False] * max(fixed.height, 1)
    assert "turnout_responds" not in codes(with_turnout(6))


def test_a_reserve_that_is_too_high_is_said_to_be_so():
    result = study(simulation.first_price_auctions(600, 4, reserve=0.7, rng=0))
    assert "a looser (lower) one may pay" in result.summary


def test_a_gulf_between_two_kinds_of_lot_does_not_blow_up_the_interval():
    bids = simulation.first_price_auctions(150, [2, 3, 5], values=stats.lognorm(0.3), rng=1)
    bids = bids.with_columns(pl.col("bid") * (1 + 3 * (pl.col("auction") % 5 == 0)))
    gain = study(bids, seller_value=0.5).estimates["revenue_gain"]
    assert gain.ci_high - gain.ci_low < bids["bid"].mean()


def test_the_gain_allows_for_the_error_in_the_reserve_in_force():
    """Far from the average lot, the reserve in force is known only as well as the slope."""
    bids = simulation.first_price_auctions(300, 4, reserve=0.6, rng=0).drop("value")
    size = np.random.default_rng(0).lognormal(0, 0.3, 300)[bids["auction"]]
    bids = bids.with_columns(pl.col("bid", "reserve") * size, size=size)
    options = {"covariates": ["log(size)"], "risk_aversion": 0, "turnout": "fixed"}
    gain = study(bids, reference={"size": 3}, **options).estimates["revenue_gain"]
    assert gain.ci_low < gain.value - 1e-3 < gain.value + 1e-3 < gain.ci_high


def test_negative_correlation_is_put_down_to_unlike_bidders():
    bids = simulation.first_price_auctions(500, 2, rng=0)
    result = study(bids.with_columns(pl.col("bid") + 0.2 * (pl.int_range(pl.len()) % 2)))
    assert "unlike_bidders_possible" in codes(result)


@pytest.mark.parametrize(
    ("extra", "named"), [("year", "'year'"), ("region", "'region'"), (None, "order")]
)
def test_a_trend_or_a_telling_column_is_named(extra, named):
    bids = simulation.first_price_auctions(300, 3, values=VALUES, rng=0).select("auction", "bid")
    step = pl.col("auction") % 10 if extra else pl.col("auction") // 30
    columns = {"year": step, "region": pl.format("r{}", step * 7 % 10)}
    bids = bids.with_columns(pl.col("bid") * 1.06**step, noise=pl.col("auction").hash(0) % 50)
    bids = bids.with_columns(
        price=pl.max("bid").over("auction"), **{extra: columns[extra]} if extra else {}
    )
    result = estimate(
        read_dataset(bids, auction="auction", bid="bid"), "independent_values", replications=0
    )
    [message] = [w.message for w in result.warnings if w.code == "omitted_covariate"]
    assert named in message
    assert "'noise'" not in message
    assert "'price'" not in message
    if extra:
        used = estimate(
            read_dataset(bids, auction="auction", bid="bid"),
            "independent_values",
            covariates=[f"C({extra})"],
            replications=0,
        )
        assert "omitted_covariate" not in codes(used)


def test_english_advice_is_hedged_on_turnout_too():
    bids, fields = simulation.english_auctions(400, [2, 3, 4], rng=0), {"mechanism": "english"}
    hedged = study(bids, fields, increment=0.01)
    reserve, table = hedged.estimates["recommended_reserve"].value, hedged.tables["scenarios"]
    responsive = table.filter(turnout="responsive").row(0, named=True)
    assert responsive["own_reserve"] < 0.1 < reserve
    assert hedged.estimates["revenue_gain"].ci_low < responsive["gain"] < 0
    stated = study(bids, fields, increment=0.01, turnout="responsive")
    assert stated.estimates["recommended_reserve"].value < 0.1


@pytest.mark.realdata
def test_the_laboratory_reserve_is_modest_and_the_share_unsold_is_foreseen(real_data):
    people, key = (
        pl.read_csv(real_data / "laboratory.csv").filter(type="sealed"),
        ["session", "period", "group"],
    )
    found = study(people.select(*key, "bid"), {"auction": key}).estimates
    reserve, unsold = found["recommended_reserve"].value, found["no_sale_probability"]
    assert reserve <= 300
    assert (
        unsold.ci_low
        < (people.group_by(key).agg(pl.max("value"))["value"] < reserve).mean()
        < unsold.ci_high
    )
