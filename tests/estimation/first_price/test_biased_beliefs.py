import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, read_dataset
from estimation.errors import InputError
from estimation.findings.beliefs import with_verdict
from estimation.methods.first_price.biased_beliefs.bid_curves import BidCurves
from estimation.methods.first_price.biased_beliefs.inversion import invert
from estimation.numerics.ranks import RANKS
from estimation.result import Estimate, Findings, HypothesisTest
from estimation.simulation import equilibrium_bids, first_price_auctions
from estimation.simulation.beliefs import (
    OptimisticBeliefs,
    biased_belief_auctions,
    common_shock_auctions,
)

BELIEFS = OptimisticBeliefs()


def run(bids, replications=50, **options):
    return estimate(read_dataset(bids), "biased_beliefs", replications=replications, **options)


def codes(result):
    return {warning.code for warning in result.warnings}


def cdf_errors(result, beliefs=BELIEFS):
    """The largest errors below the top 5% of values, where a density estimate is noisy."""
    table = result.tables["distribution"][:-5]
    values = table["value"].to_numpy()
    return (
        (table["cdf"] - values.clip(0, 1)).abs().max(),
        (table["belief_cdf"] - beliefs.cdf(values)).abs().max(),
    )


@pytest.mark.parametrize("counts", [[2, 5], [2, 3, 7]])
@pytest.mark.parametrize("gamma", [0, 0.4])
def test_exact_bids_give_exact_values_beliefs_and_risk_aversion(counts, gamma):
    n = np.array(counts, dtype=float)
    bids = np.array([equilibrium_bids(RANKS, BELIEFS, k, risk_aversion=gamma) for k in counts])
    slopes = np.gradient(bids, RANKS, axis=1)
    shading = RANKS * slopes / (n[:, None] - 1)
    curves = BidCurves(n, n / n.sum(), 1e8 * n, RANKS[None], bids[None], shading[None], slopes, [])
    found = invert(curves, np.random.default_rng(0))
    np.testing.assert_allclose(found.values[0], RANKS, atol=5e-4)
    beliefs = np.exp((1 - gamma) * found.log_belief[0])
    np.testing.assert_allclose(beliefs, BELIEFS.cdf(RANKS), atol=5e-4)
    assert 1 - 1 / found.aggression[0, 0] == pytest.approx(gamma, abs=1e-3)


def test_closed_form_recovers_footnote_13():
    bids = biased_belief_auctions(2000, [2, 5], rng=0)
    result = run(bids)
    assert np.sqrt(((result.tables["values"]["value"] - bids["value"]) ** 2).mean()) < 0.015
    assert max(cdf_errors(result)) < 0.04
    assert result.tests["correct_beliefs"].p_value < 0.05
    gap = result.estimates["belief_gap"]
    assert gap.ci_low < 1 / 8 < gap.ci_high
    assert "thought weaker" in result.summary


def test_closed_form_accepts_correct_beliefs_with_the_given_risk_aversion():
    bids = biased_belief_auctions(1000, [2, 3, 6], beliefs="uniform", risk_aversion=0.5, rng=1)
    result = run(bids, risk_aversion=0.5)
    assert result.tests["correct_beliefs"].p_value > 0.05
    assert max(cdf_errors(result, stats.uniform())) < 0.06
    assert result.estimates["disagreement"].value < 0.1
    assert run(bids).tests["correct_beliefs"].p_value < 0.05

    estimated = run(bids, risk_aversion="estimate")
    gamma = estimated.estimates["risk_aversion"]
    assert gamma.ci_low < 0.5 < gamma.ci_high < 0.8
    assert estimated.tests["correct_beliefs"].p_value > 0.05
    assert estimated.estimates["optimal_reserve"] == result.estimates["optimal_reserve"]
    assert "risk_aversion_from_boundary" in codes(estimated)


def test_a_binding_reserve_identifies_both_curves_above_it():
    bids = biased_belief_auctions(3000, [2, 5], reserve=0.3, rng=2).drop_nulls("bid")
    result = run(bids)
    assert result.estimates["screening_probability"].value == pytest.approx(0.3, abs=0.015)
    assert result.tables["distribution"]["value"].min() > 0.3
    assert max(cdf_errors(result)) < 0.06
    with pytest.raises(InputError, match="reserve keeps out"):
        run(bids, risk_aversion="estimate")


def test_an_instrument_undoes_selective_entry():
    """Lots with a higher residual draw more bidders, and are worth a fifth more."""
    bids = biased_belief_auctions(1500, [2, 3, 4, 5, 6], beliefs="uniform", rng=3)
    pairs = pl.DataFrame(
        {"z": np.repeat([2, 3, 4, 5], 2 * 750), "residual": np.tile(np.repeat([0, 1], 750), 4)}
    ).with_columns(n_bidders=pl.col("z") + pl.col("residual"))
    lots = pairs.with_columns(
        auction=1500 * (pl.col("n_bidders") - 2) + pl.int_range(pl.len()).over("n_bidders")
    )
    bids = bids.join(lots.drop("n_bidders"), on="auction").with_columns(
        pl.col("bid") * 1.2 ** (pl.col("residual") - 0.5)
    )
    assert run(bids).tests["correct_beliefs"].p_value < 0.05
    result = run(bids, instruments=["z"])
    assert result.tests["correct_beliefs"].p_value > 0.05
    assert result.tables["covariates"]["coefficient"].item() == pytest.approx(np.log(1.2), abs=0.04)
    assert result.estimates["instrument_strength"].value > 1000

    noise = bids.with_columns(z=pl.col("auction") % 2)
    assert "weak_instruments" in codes(run(noise, replications=0, instruments=["z"]))


def test_bids_that_fall_with_competition_give_no_values():
    bids = biased_belief_auctions(200, [2, 5], rng=4).with_columns(
        pl.col("bid") / pl.col("n_bidders")
    )
    result = run(bids)
    assert "beliefs_not_identified" in codes(result)
    assert result.estimates["optimal_reserve"].value is None
    assert result.tables["distribution"].is_empty()


def test_sieve_recovers_both_curves_despite_a_shock():
    shock = stats.lognorm(0.2)
    bids = common_shock_auctions(2000, [2, 5], beliefs="optimistic", shock=shock, rng=5)
    result = run(bids, estimator="sieve", same_shock=True)
    assert max(cdf_errors(result)) < 0.05
    assert result.tests["correct_beliefs"].p_value < 0.05
    shocks = result.tables["common_component"].filter(pl.col("n_bidders").is_null())[9:90]
    np.testing.assert_allclose(shocks["shock"], shock.ppf(shocks["u"]), atol=0.06)


def test_sieve_does_not_mistake_better_lots_for_wrong_beliefs():
    laws = {2: stats.lognorm(0.2), 5: stats.lognorm(0.2, scale=1.2)}
    bids = common_shock_auctions(800, [2, 5], values=stats.uniform(1, 1), shock=laws, rng=6)
    assert run(bids, estimator="sieve").tests["correct_beliefs"].p_value > 0.05
    closed_form = run(bids)
    assert closed_form.tests["correct_beliefs"].p_value < 0.05
    assert "dependent_bids" in codes(closed_form)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"n_bidders": [2]}}, "60 with 2 bidders"),
        ({"estimator": "sieve", "instruments": ["x"]}, "closed form"),
        ({"estimator": "sieve", "risk_aversion": "estimate"}, "cannot estimate"),
        ({"same_shock": True}, "for the sieve"),
        ({"risk_aversion": 1}, "risk_aversion"),
        ({"instruments": ["absent"]}, "instruments"),
        ({"instruments": ["x"], "covariates": ["x"]}, "say nothing"),
        ({"instruments": ["n_bidders"]}, "exactly"),
    ],
)
def test_unusable_requests_are_refused(options, message):
    bids = biased_belief_auctions(60, [2, 4], rng=7).with_columns(x=pl.col("auction") % 7)
    with pytest.raises(InputError, match=message):
        run(bids, **options)


def test_an_instrument_that_rises_with_the_lot_is_controlled_by_its_own_residual():
    """Corollary 2(ii). Plan holders rise with quality, and with a notice that leaves it alone."""
    rng = np.random.default_rng(0)
    quality, notice = rng.normal(size=(2, 4000))
    holders = np.exp((quality + 2 * notice) / 4)
    n = np.digitize(holders, [0.7, 1, 1.4]) + 2
    auction, values = np.repeat(np.arange(4000), n), rng.uniform(size=n.sum())
    bids = values * ((n - 1) / n * 1.2**quality)[auction]
    columns = {"bid": bids, "holders": holders[auction], "notice": notice[auction]}
    bids = pl.DataFrame({"auction": auction} | columns)
    assert run(bids, instruments=["holders"]).tests["correct_beliefs"].p_value < 0.05
    result = run(bids, instruments=["notice"], endogenous_instrument="holders")
    assert result.tests["correct_beliefs"].p_value > 0.05
    assert cdf_errors(result, stats.uniform())[0] < 0.06
    with pytest.raises(InputError, match="needs `instruments`"):
        run(bids, endogenous_instrument="holders")


def test_maxmin_explains_pessimism_and_not_optimism():
    """Rivals thought to have the CDF v^2 look stronger than they are, by at most 0.25."""
    fearful, hopeful = (
        run(biased_belief_auctions(2000, [2, 5], beliefs=beliefs, rng=0))
        for beliefs in (stats.beta(2, 1), "optimistic")
    )
    assert fearful.tests["maxmin"].p_value > 0.05 > hopeful.tests["maxmin"].p_value
    assert fearful.estimates["ambiguity"].value == pytest.approx(0.25, abs=0.05)
    assert hopeful.estimates["ambiguity"].ci_low == 0


@pytest.mark.slow
def test_noise_in_the_bids_does_not_shrink_risk_aversion():
    """Least squares gave 0.23. A median of 40 has a standard error of 0.04."""
    design = {"values": stats.lognorm(0.15), "side": "procurement", "risk_aversion": 0.4}
    samples = (first_price_auctions(333, [2, 3, 5], rng=100 + k, **design) for k in range(40))
    options = {"risk_aversion": "estimate", "replications": 0}
    found = [
        estimate(read_dataset(bids, side="procurement"), "biased_beliefs", **options)
        for bids in samples
    ]
    median = np.median([result.estimates["risk_aversion"].value for result in found])
    assert median == pytest.approx(0.4, abs=0.1)


def test_a_test_that_cannot_tell_does_not_read_as_correct_beliefs():
    few = run(biased_belief_auctions(60, [2, 5], beliefs="uniform", rng=8))
    assert "beliefs_undecided" in codes(few)
    assert "cannot tell whether beliefs are correct" in few.summary

    close = Findings(estimates={"belief_gap": Estimate(value=0.02, ci_low=0, ci_high=0.05)})
    verdict = with_verdict(HypothesisTest(null="", p_value=0.4), close, 0.95)
    assert not verdict.warnings
    assert "rule out an error of more than 5" in verdict.summary[0]


def test_the_error_of_risk_aversion_is_that_between_samples():
    """Over 60 such samples log(1 - gamma) has a spread of 0.14, which is 0.085 in gamma."""
    bids = biased_belief_auctions(3000, [2, 5], risk_aversion=0.4, rng=9)
    gamma = run(bids, 100, risk_aversion="estimate").estimates["risk_aversion"]
    assert gamma.ci_low < 0.4 < gamma.ci_high
    assert gamma.se / (1 - gamma.value) == pytest.approx(0.14, rel=0.35)
