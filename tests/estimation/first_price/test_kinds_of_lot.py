"""A shock that neither scales nor shifts values."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, quote, read_dataset
from estimation.errors import InputError
from estimation.simulation.beliefs import common_shock_auctions, nonseparable_auctions

LAWS = [stats.lognorm(0.15), stats.lognorm(0.3, scale=1.3)]
SHARES = {3: [0.7, 0.3], 5: [0.4, 0.6]}


def run(bids, method="unobserved_heterogeneity", side="sale", replications=20, **options):
    dataset = read_dataset(bids.select("auction", "n_bidders", "bid"), side=side)
    return estimate(dataset, method, replications=replications, **options)


def severities(result):
    return {warning.code: warning.severity for warning in result.warnings}


@pytest.mark.parametrize("side", ["sale", pytest.param("procurement", marks=pytest.mark.slow)])
def test_the_mixture_recovers_each_kind_and_what_the_lots_fetched(side):
    bids = nonseparable_auctions(700, [3, 5], values=LAWS, shares=SHARES, side=side, rng=0)
    result = run(bids, side=side, estimator="mixture")
    assert result.estimates["kinds"].value == 2
    for kind, law, share in zip((1, 2), LAWS, (0.55, 0.45), strict=True):
        own = result.tables["kinds"].filter(kind=kind)[9:90]
        np.testing.assert_allclose(own["value"], law.ppf(own["u"]), rtol=0.05)
        assert own["share"][0] == pytest.approx(share, abs=0.05)
    base, best = ("value", pl.max("bid")) if side == "sale" else ("bid", pl.min("bid"))
    truth = ((bids["value"] - bids["bid"]).abs() / bids[base]).median()
    assert result.estimates["median_markup"].value == pytest.approx(truth, rel=0.08)

    # The error of the mean price is mostly that of the kinds' shares.
    prices = bids.group_by("auction").agg(best)["bid"]
    held = result.tables["revenue"].row(0 if side == "sale" else -1, named=True)
    assert held["revenue"] == pytest.approx(prices.mean(), rel=0.01)
    se = (held["ci_high"] - held["revenue"]) / 1.96
    assert se == pytest.approx(prices.std() / len(prices) ** 0.5, rel=0.5)
    assert severities(result)["few_auctions_for_kinds"] == "caution"

    # A quote's interval allows for the shares' error too.
    quoted = quote(result, [{"reserve": held["reserve"]}]).row(0, named=True)
    assert (quoted["revenue_ci_high"] - quoted["revenue"]) / 1.96 == pytest.approx(se, rel=0.2)


@pytest.mark.slow
def test_the_mixture_finds_wrong_beliefs_within_kinds():
    """Rivals are thought to have the CDF F^2, which lies up to 0.25 below F in each kind."""
    powers = (1, 3)
    laws, beliefs = ([stats.powerlaw(k * p, scale=p) for p in powers] for k in (1, 2))
    bids = nonseparable_auctions(3000, [3, 6], values=laws, beliefs=beliefs, rng=1)
    result = run(bids, "biased_beliefs", replications=50, estimator="mixture")
    assert result.tests["correct_beliefs"].p_value < 0.05
    table = result.tables["distribution"]
    for column, each in (("cdf", laws), ("belief_cdf", beliefs)):
        truth = np.mean([law.cdf(table["value"]) for law in each], axis=0)
        np.testing.assert_allclose(table[column], truth, atol=0.07)


@pytest.mark.parametrize(
    "method", ["unobserved_heterogeneity", "biased_beliefs", "independent_values", "study"]
)
def test_other_estimators_warn_of_lots_that_differ_only_in_spread(method):
    laws = [stats.lognorm(0.15), stats.lognorm(0.3)]
    bids = nonseparable_auctions(400, [3, 5], values=laws, rng=2)
    assert "shock_not_separable" in severities(run(bids, method, replications=0))


def test_a_shock_that_scales_skewed_values_is_separable():
    result = run(common_shock_auctions(1000, 4, values="uniform", rng=3), replications=0)
    assert result.tests["separable_shock"].p_value > 0.05
    assert result.estimates["spread_correlation"].value < 0.04


@pytest.mark.parametrize(
    ("counts", "options", "message"),
    [([2, 3], {}, "three bids or more"), ([3, 4], {"knows_rivals": False}, "know their number")],
)
def test_the_mixture_refuses_what_it_cannot_estimate(counts, options, message):
    with pytest.raises(InputError, match=message):
        run(nonseparable_auctions(600, counts, values=LAWS, rng=4), estimator="mixture", **options)
