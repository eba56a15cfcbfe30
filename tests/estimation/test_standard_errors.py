"""Stated standard errors against the spread of estimates over repeated samples."""

import numpy as np
import pytest
from scipy import stats

from estimation import estimate, read_dataset
from tests.estimation.designs import DESIGNS, SIGN, SIZE, run, sample, true_gain

pytestmark = pytest.mark.slow
SAMPLES, DRAWS = 40, 60
# The greatest ratio of the stated error to the spread. Estimators that shrink towards a prior add
# an allowance for its bias, which repeated samples of one design do not show.
MOST = {"affiliated": 2, "shock": 2, "beliefs": 2, "sieve": 3.5, "volume": 2, "curse": 2}
QUANTITIES = {
    "independent": ["revenue_gain", "median_markup", "revenue", "quantiles"],
    "risk averse": ["revenue_gain", "median_markup", "revenue"],
    "parametric": ["revenue_gain", "optimal_reserve", "sigma", "revenue"],
    "affiliated": ["first_price_gain", "median_markup", "format_gain", "revenue"],
    "shock": ["revenue_gain", "median_markup", "heterogeneity_share", "revenue"],
    "beliefs": ["revenue_gain", "median_markup", "revenue"],
    "sieve": ["revenue_gain", "median_markup"],
    "hidden": ["median_markup", "screening_probability", "revenue_gain"],
    "volume": ["relative_risk_aversion", "revenue_gain"],
    "curse": ["winners_curse"],
}


def repeated(name, side):
    samples = (sample(name, side, 100 + k, DESIGNS[name].auctions // 2) for k in range(SAMPLES))
    return [run(name, side, bids, replications=DRAWS, seed=k) for k, bids in enumerate(samples)]


def value_and_error(result, quantity):
    if quantity in result.estimates:
        return result.estimates[quantity].value, result.estimates[quantity].se
    table = result.tables[quantity]
    x, at, y = ("reserve", SIZE, "revenue") if quantity == "revenue" else ("u", 0.5, "value")
    table = table if quantity == "revenue" else table.filter(n_bidders=3)
    width = table["ci_high"] - table["ci_low"]
    return np.interp(at, table[x], table[y]), np.interp(at, table[x], width) / 3.92


@pytest.mark.parametrize("side", SIGN)
@pytest.mark.parametrize("name", QUANTITIES)
def test_standard_errors_match_the_spread_across_samples(name, side):
    results = repeated(name, side)
    # The spread of 40 estimates exceeds the true one by this factor once in a thousand times.
    chance = np.sqrt(stats.chi2.ppf(0.999, SAMPLES - 1) / (SAMPLES - 1))
    for quantity in QUANTITIES[name]:
        values, errors = np.array([value_and_error(r, quantity) for r in results]).T
        ratio = np.sqrt(np.mean(errors**2)) / values.std(ddof=1)
        assert 1 / chance < ratio < MOST.get(name, 1.6), quantity


@pytest.mark.parametrize("side", SIGN)
@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("english", "optimal_reserve"),
        ("correlated", "optimal_reserve"),
        ("english", "median_value"),
        ("shape", "median_value"),
    ],
)
def test_limits_around_bounds_hold_the_truth(name, quantity, side):
    truth = true_gain(name, side)[1] if quantity == "optimal_reserve" else SIZE
    estimates = [result.estimates[quantity] for result in repeated(name, side)]
    held = sum(estimate.ci_low <= truth <= estimate.ci_high for estimate in estimates)
    assert stats.binom.cdf(held, SAMPLES, 0.95) > 0.001


@pytest.mark.parametrize("side", SIGN)
def test_the_limit_on_the_markup_matches_its_spread(side):
    bounds = [result.estimates["median_markup"] for result in repeated("overbidding", side)]
    stated = np.mean([bound.ci_high - bound.bound_high for bound in bounds]) / 1.96
    assert 0.7 < stated / np.std([bound.bound_high for bound in bounds], ddof=1) < 1.6


@pytest.mark.parametrize("side", SIGN)
def test_the_entry_tests_keep_their_size(side):
    results = repeated("entry", side)
    for name in ("independent_values", "exogenous_entry"):
        rejected = sum(result.tests[name].p_value <= 0.05 for result in results)
        assert stats.binom.sf(rejected - 1, SAMPLES, 0.05) > 0.001


def test_the_error_of_ranks_is_right_where_no_covariate_hides_it():
    def median_value(seed):
        bids = DESIGNS["independent"].simulate(150, rng=seed)
        result = estimate(read_dataset(bids), "independent_values", replications=50)
        middle = result.tables["pooled_quantiles"].filter(u=0.5).row(0, named=True)
        return middle["value"], (middle["ci_high"] - middle["value"]) / 1.96

    values, errors = np.array([median_value(seed) for seed in range(40)]).T
    assert 0.7 < errors.mean() / values.std(ddof=1) < 1.4
