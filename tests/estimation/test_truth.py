"""Every method recovers the truth of a skewed design, in a sale and in procurement."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.estimation.designs import (
    BIDDERS,
    DESIGNS,
    SIGN,
    SIZE,
    VALUES,
    run,
    sample,
    true_gain,
    true_markup,
)

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("side", SIGN)]


@cache
def found(name, side):
    bids = sample(name, side, 1, 2 * DESIGNS[name].auctions)
    return run(name, side, bids, replications=40, confidence=0.999), bids


def holds(estimate, truth):
    return estimate.ci_low <= truth <= estimate.ci_high


@pytest.mark.parametrize("name", [name for name, design in DESIGNS.items() if design.gain])
def test_the_reserve_earns_nearly_the_best_gain_and_the_stated_gain_is_true(name, side):
    design, estimates = DESIGNS[name], found(name, side)[0].estimates
    gain, best = true_gain(name, side)
    earned = gain(estimates[design.reserve].value)
    assert earned > 0.95 * gain(best)
    assert estimates[design.reserve].value == pytest.approx(best, rel=0.06)
    assert estimates[design.gain].value == pytest.approx(earned, rel=0.2)
    assert holds(estimates[design.gain], earned)


@pytest.mark.parametrize("name", [name for name, design in DESIGNS.items() if design.markup])
def test_the_median_markup_is_recovered(name, side):
    result, bids = found(name, side)
    estimate, truth = result.estimates["median_markup"], true_markup(bids, side)
    assert holds(estimate, truth)
    if estimate.value is not None:
        assert estimate.value == pytest.approx(truth, rel=0.15)


@pytest.mark.parametrize("name", ["english", "correlated"])
def test_english_bounds_hold_the_best_reserve_and_the_revenue(name, side):
    result, (gain, best) = found(name, side)[0], true_gain(name, side)
    assert holds(result.estimates["optimal_reserve"], best)
    table, start = result.tables["revenue"], SIZE * (0.8 if side == "sale" else 1.3)
    low, high = (
        np.interp([start, best], table["reserve"], table[end]) for end in ("band_low", "band_high")
    )
    assert low[1] - high[0] <= SIGN[side] * (gain(best) - gain(start)) <= high[1] - low[0]


@pytest.mark.parametrize("name", ["english", "shape"])
def test_english_bounds_hold_the_median_value(name, side):
    median = found(name, side)[0].estimates["median_value"]
    assert holds(median, SIZE)
    assert median.ci_high - median.ci_low < 0.2 * SIZE


def test_volumes_reveal_values_and_risk_aversion(side):
    result = found("volume", side)[0]
    table = result.tables["distribution"]
    assert np.abs(table["cdf"] - VALUES.cdf(table["value"] / SIZE)).max() < 0.04
    assert result.estimates["relative_risk_aversion"].value == pytest.approx(0.4, abs=0.15)


def test_one_more_bidder_is_worth_what_the_second_best_value_gains(side):
    counts, ranks = np.array(BIDDERS)[:, None], (np.arange(4000) + 0.5) / 4000
    values = SIZE * SIGN[side] * VALUES.ppf(ranks if side == "sale" else 1 - ranks)
    before, after = (stats.beta.pdf(ranks, n - 1, 2) @ values / 4000 for n in (counts, counts + 1))
    estimate = found("study", side)[0].estimates["extra_bidder_gain"]
    assert holds(estimate, np.mean(after - before))
    assert estimate.value == pytest.approx(np.mean(after - before), rel=0.15)


def test_private_and_independent_values_pass_their_tests(side):
    assert holds(found("curse", side)[0].estimates["winners_curse"], 0)
    assert min(test.p_value for test in found("entry", side)[0].tests.values()) > 0.025
