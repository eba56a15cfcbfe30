from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from estimation import InputError, estimate, read_dataset
from estimation.methods.first_price.parametric_values import goodness
from estimation.methods.first_price.parametric_values.auctions import first_stage, prepare
from estimation.methods.first_price.parametric_values.families import Family, WinningBid
from estimation.methods.first_price.parametric_values.fitting import (
    Solution,
    minimise,
    starting_fit,
)
from estimation.methods.first_price.parametric_values.method import PARAMETRIC_VALUES
from estimation.methods.first_price.parametric_values.objective import Objective, SimulatedObjective
from estimation.progress import Progress
from estimation.simulation import equilibrium_bids, first_price_auctions
from estimation.simulation.dutch import dutch_auctions
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids
from tests.real_files import CALTRANS

RESERVES = (0.7, 1.4)


def run(table, side="sale", **options):
    dataset = read_dataset(table, mechanism="dutch", side=side)
    return estimate(dataset, "parametric_values", **{"replications": 50} | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def exact_objective(table, variance=False):
    options = PARAMETRIC_VALUES.parse({"covariates": ["x"]})
    sample = PARAMETRIC_VALUES.sample(read_dataset(table, mechanism="dutch"), options)
    auctions = prepare(sample, first_stage(sample, options), options)[0]
    return Objective(auctions, Family("lognormal", 1), variance), options


def assert_near(result, **truth):
    for name, value in truth.items():
        found = result.estimates[name.replace("slope", "coef:x")]
        assert abs(found.value - value) < 3.5 * found.se < 0.25, name


@pytest.mark.parametrize("variance", [False, True])
def test_the_test_of_fit_has_the_covariance_that_a_large_sample_shows(variance):
    table = dutch_auctions(4000, [2, 6], reserve_ratio=RESERVES, rng=0)
    objective = exact_objective(table, variance)[0]
    fit = minimise(starting_fit(objective, np.array([0.5]), 0.5, False), Progress())
    absorbed = np.random.default_rng(0).normal(size=(3, 5)) / 5
    moments = goodness._surprises(objective, fit.location, fit.sigma).T - fit.scores @ absorbed
    implied = goodness._implied_covariance(fit, absorbed)
    ratios = np.linalg.eigvals(np.linalg.solve(implied, np.cov(moments.T)))
    assert ratios == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("sign", "mean"), [(1, 1 / 2 + 1 / 3), (-1, -(1 / 3 + 1 / 2))])
def test_the_middle_of_three_exponentials_has_its_exact_mean(sign, mean):
    law = WinningBid(Family("exponential", sign), 3, 1.0)
    assert law.mean(np.array([-sign * np.inf]))[0] == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("side", ["sale", "procurement"])
@pytest.mark.parametrize("name", ["lognormal", "weibull"])
def test_the_winning_bids_law_agrees_with_direct_integration(name, side):
    n, sigma, reserve, sign = 3, 0.6, 1.1, 1 if side == "sale" else -1
    values = stats.lognorm(sigma) if name == "lognormal" else stats.weibull_min(1 / sigma)
    unsold = (values.cdf(reserve) if sign > 0 else values.sf(reserve)) ** n
    shares = (np.arange(4000) + 0.5) / 4000
    ranks = (unsold + (1 - unsold) * shares) ** (1 / n)
    winners = values.ppf(ranks) if sign > 0 else values.isf(ranks)
    bids = sign * equilibrium_bids(winners, values, n, side=side, reserve=reserve)

    law, at = WinningBid(Family(name, sign), n, sigma), np.full(4000, np.log(reserve) / sigma)
    assert law.sale_probability(at)[0] == pytest.approx(1 - unsold, abs=1e-4)
    assert law.mean(at)[0] == pytest.approx(bids.mean(), rel=1e-4)
    assert law.variance(at)[0] == pytest.approx(bids.var(), rel=2e-3)
    np.testing.assert_allclose(law.cdf(bids, at), shares, atol=2e-3)


def test_the_expected_price_is_the_papers_integral_with_its_limit_corrected():
    values, n, reserve = stats.expon(), 3, 0.8

    def integrand(v):
        shading = integrate.quad(lambda x: (1 - np.exp(-x)) ** (n - 1), reserve, v)[0]
        return n * (v * (1 - np.exp(-v)) ** (n - 1) - shading) * values.pdf(v)

    law, at = WinningBid(Family("exponential", 1), n, 1.0), np.log([reserve])
    expected = integrate.quad(integrand, reserve, 40)[0]
    assert (law.mean(at) * law.sale_probability(at))[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "side", "estimator", "recorded"),
    [
        ("lognormal", "sale", "quadrature", True),
        ("lognormal", "procurement", "simulated", False),
        ("weibull", "sale", "simulated", True),
        ("weibull", "procurement", "quadrature", False),
        ("exponential", "sale", "quadrature", False),
    ],
)
def test_parameters_are_recovered(family, side, estimator, recorded):
    table = dutch_auctions(
        700, [2, 6], family=family, intercept=1, side=side, reserve_ratio=RESERVES, rng=0
    )
    result = run(
        table if recorded else table.drop_nulls(),
        side,
        covariates=["x"],
        family=family,
        estimator=estimator,
    )
    assert_near(result, intercept=1, slope=0.5, **{} if family == "exponential" else {"sigma": 0.5})
    assert "poor_fit" not in codes(result)
    assert ("unsold_lots_assumed" in codes(result)) == (not recorded)


def test_unsold_lots_may_be_blank_at_the_reserve_or_below_it():
    table = dutch_auctions(200, [2, 4], reserve_ratio=RESERVES, rng=1)
    sigmas = [
        run(table.with_columns(pl.col("bid").fill_null(mark)), covariates=["x"]).estimates["sigma"]
        for mark in (pl.lit(None), pl.col("reserve"), pl.lit(0.0))
    ]
    assert [sigma.value for sigma in sigmas] == pytest.approx([sigmas[0].value] * 3)
    result = run(table, covariates=["x"], unsold="missing")
    assert result.sample.dropped == {"unsold": table["bid"].null_count()}


def test_all_bids_give_what_their_winners_give():
    bids = first_price_auctions(150, [2, 4], values="lognormal", reserve=0.9, rng=2)
    winners = bids.group_by("auction").agg(pl.col("n_bidders", "bid", "reserve").max())
    result = estimate(read_dataset(bids), "parametric_values", replications=50)
    del result.estimates["bid_correlation"]  # a check that winners alone do not allow
    assert result.estimates == run(winners).estimates
    assert result.sample.dropped == {"losing_bid": bids.height - 300}
    counted = read_dataset(bids.drop_nulls().drop("n_bidders"))
    assert "n_bidders_counted" in codes(estimate(counted, "parametric_values", replications=0))


def test_a_poor_start_ends_at_the_same_minimum_and_is_not_called_converged():
    objective = exact_objective(dutch_auctions(300, [2, 6], reserve_ratio=RESERVES, rng=3))[0]
    poor, good = (Solution(objective, np.array(p), False) for p in ([2, -0.5, 0.5], [0, 0.5, -0.7]))
    assert not poor.converged
    ends = [minimise(start, Progress()) for start in (poor, good)]
    assert ends[0].converged
    np.testing.assert_allclose(ends[0].parameters, ends[1].parameters, atol=2e-3)


def test_a_flat_objective_is_not_called_converged():
    objective = exact_objective(dutch_auctions(50, [2, 6], reserve_ratio=RESERVES, rng=3))[0]
    nothing_sells = Solution(objective, np.array([-9.0, 0.5, -1.0]), False)
    assert not minimise(nothing_sells, Progress()).converged


@pytest.mark.parametrize(("variance", "recorded"), [(False, True), (True, False), (True, True)])
def test_the_corrected_simulated_loss_is_unbiased_and_the_plain_one_is_not(variance, recorded):
    table = dutch_auctions(10_000, 3, reserve_ratio=RESERVES, rng=4)
    exact, options = exact_objective(table if recorded else table.drop_nulls(), variance)
    simulated = SimulatedObjective(exact.auctions, exact.family, variance, 5, options)
    location = exact.auctions.design @ np.array([0.0, 0.5])

    def excess(objective):
        gaps = objective.loss(location, 0.5) - exact.loss(location, 0.5)
        return stats.ttest_1samp(gaps, 0).statistic

    assert abs(excess(simulated)) < 3.5 < excess(replace(simulated, corrected=False))


def test_one_number_of_bidders_needs_the_variance_or_a_given_sigma():
    table = dutch_auctions(1000, 4, slope=0, rng=5)
    result = run(table)
    assert "mean and variance" in result.summary
    assert_near(result, intercept=0, sigma=0.5)
    given = run(table, sigma=0.5)
    assert (given.estimates["sigma"].value, given.estimates["sigma"].se) == (0.5, None)
    assert_near(given, intercept=0)
    with pytest.raises(InputError, match="cannot separate sigma"):
        run(table, moments="mean")


def test_an_unrecorded_number_of_bidders_is_chosen_by_fit():
    table = dutch_auctions(1500, 3, slope=0, rng=6).drop("n_bidders")
    with pytest.raises(InputError, match="bidder_candidates"):
        run(table)
    result = run(table, sigma=0.5, bidder_candidates=[2, 3, 5, 8])
    assert result.estimates["n_bidders"].value == 3
    assert not codes(result) & {"n_bidders_uncertain", "interval_withheld"}
    assert result.tables["fit"]["n_bidders"].to_list() == [2, 3, 5, 8]
    assert "n_bidders_at_edge" in codes(run(table, sigma=0.5, bidder_candidates=[4, 5]))


def test_numbers_of_bidders_that_fit_alike_widen_the_intervals():
    table = dutch_auctions(100, 6, slope=0, rng=7)
    result = run(table, bidder_candidates=[4, 6, 9])
    intercept = result.estimates["intercept"]
    assert "n_bidders_uncertain" in codes(result)
    assert intercept.ci_high - intercept.ci_low > 5 * intercept.se


def test_exponential_values_give_the_exact_policy():
    table = dutch_auctions(200, 2, family="exponential", slope=0, rng=8)
    result = run(table, family="exponential", seller_value=0.25)
    mean = np.exp(result.estimates["intercept"].value)
    assert result.estimates["optimal_reserve"].value == pytest.approx(mean + 0.25, rel=1e-4)
    competition = result.tables["competition"]
    assert competition["revenue"][:2].to_list() == pytest.approx([mean / 2, mean * 5 / 6], rel=1e-3)
    assert competition["margin"][0] == pytest.approx(mean, rel=1e-3)
    value, cdf, density = result.tables["distribution"].select("value", "cdf", "density")
    np.testing.assert_allclose(cdf, stats.expon.cdf(value, scale=mean))
    np.testing.assert_allclose(density, stats.expon.pdf(value, scale=mean))


def test_the_price_ceiling_meets_its_first_order_condition():
    table = dutch_auctions(200, [2, 5], side="procurement", rng=9)
    found = run(table, "procurement", covariates=["x"], reference={"x": 1}, buyer_value=3).estimates
    scale = np.exp(found["intercept"].value + found["coef:x"].value)
    costs, ceiling = (
        stats.lognorm(found["sigma"].value, scale=scale),
        found["optimal_reserve"].value,
    )
    assert ceiling + costs.cdf(ceiling) / costs.pdf(ceiling) == pytest.approx(3, rel=1e-4)


def test_the_wrong_family_is_reported():
    table = dutch_auctions(1500, [2, 6], family="weibull", slope=0, rng=10)
    result = run(table)
    assert "poor_fit" in codes(result)
    assert (
        result.estimates["misfit"].value
        > 2 * run(table, family="weibull").estimates["misfit"].value
    )


def test_an_absurd_price_is_dropped_and_counted():
    table = dutch_auctions(200, [2, 6], rng=11)
    spoilt = table.with_columns(pl.col("bid") * pl.when(auction=7).then(3e5).otherwise(1))
    result = run(spoilt, covariates=["x"])
    assert result.sample.dropped == {"extreme_price": 1}
    assert_near(result, intercept=0, slope=0.5, sigma=0.5)


def test_a_redundant_covariate_has_no_coefficient():
    table = dutch_auctions(100, [2, 6], rng=12).with_columns(twice=2 * pl.col("x"))
    result = run(table, covariates=["x", "twice"], replications=0)
    assert "collinear_covariates" in codes(result)
    assert result.estimates["coef:twice"].value is None
    assert_near(result, slope=0.5)


@pytest.mark.parametrize("estimator", ["quadrature", "simulated"])
def test_results_follow_the_currency_and_ignore_order_and_ids(estimator):
    table = dutch_auctions(100, [2, 6], reserve_ratio=RESERVES, rng=13)
    options = {"covariates": ["x"], "estimator": estimator, "replications": 20}
    assert_ignores_order_and_ids(table, "parametric_values", {"mechanism": "dutch"}, **options)
    cents = table.with_columns(pl.col("bid", "reserve") * 1e8)
    before, after = (run(t, **options).estimates for t in (table, cents))
    for name, factor in (("sigma", 1), ("coef:x", 1), ("optimal_reserve", 1e8)):
        assert after[name].ci_high == pytest.approx(factor * before[name].ci_high, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heterogeneity": "additive"}, "must be multiplicative"),
        ({"draws": 5}, "for the simulated estimator"),
        ({"family": "exponential", "sigma": 0.5}, "has sigma 1"),
        ({"bidder_candidates": [1, 2]}, "bidder_candidates"),
    ],
)
def test_options_without_an_effect_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        PARAMETRIC_VALUES.parse(options)


def test_prices_that_never_vary_are_refused():
    with pytest.raises(InputError, match="prices that differ"):
        run(dutch_auctions(30, 3, rng=0).with_columns(bid=1.0))


@pytest.mark.realdata
def test_timber_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "timber_sealed.csv",
        "parametric_values",
        auction="auctionid",
        bid="actual_bid",
        covariates=["log(adv_value)", "log(volume_total_1)"],
        replications=20,
    )
    assert_accounts_for_every_bid(result, 60758)
    slopes = [result.estimates[f"coef:log({x})"].value for x in ("adv_value", "volume_total_1")]
    assert sum(slopes) == pytest.approx(1, abs=0.1)
    assert {"poor_fit", "dropped_extreme_price"} <= codes(result)


@pytest.mark.realdata
def test_caltrans_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "caltrans.csv",
        "parametric_values",
        **CALTRANS,
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    assert result.estimates["coef:log(estimate)"].value == pytest.approx(1, abs=0.05)
    assert result.tables["competition"]["revenue"].is_sorted(descending=True)


@pytest.mark.realdata
def test_the_laboratorys_dutch_auctions_run_over_http(client, real_data):
    result = client.estimate(
        real_data / "laboratory.csv",
        "parametric_values",
        auction="session,period,group",
        mechanism="dutch",
        where={"type": ["dutch"]},
        family="weibull",
        replications=20,
    )
    assert result.sample.auctions == 1080
    median = result.tables["distribution"].filter(cdf=0.5)["value"].item()
    assert median == pytest.approx(307.5, rel=0.15)


@pytest.mark.realdata
def test_colorados_unscaled_projects_get_a_warning(real_data):
    dataset = read_dataset(
        real_data / "colorado_winning_bids.csv",
        auction="file",
        bid="lowest_bid",
        n_bidders="num_bidders",
        observed="winning_bid",
        side="procurement",
    )
    result = estimate(dataset, "parametric_values", replications=0)
    assert {"lots_not_comparable", "sigma_not_determined"} <= codes(result)
