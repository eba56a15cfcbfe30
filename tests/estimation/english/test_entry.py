import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.simulation.english import button_auctions, english_auctions


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, mechanism="english", **fields or {})
    return estimate(dataset, "entry_test", **{"replications": 99} | options)


def rejected(result):
    return [name for name, test in result.tests.items() if test.p_value <= 0.05]


@pytest.mark.parametrize("bidding", ["button", "minimal"])
@pytest.mark.parametrize(
    ("design", "false", "advice"),
    [
        ({}, [], "english_bounds"),
        ({"correlation": 0.5}, ["independent_values"], "use correlated_bounds."),
        (
            {"correlation": 0.5, "selection": 0.8},
            ["independent_values", "exogenous_entry"],
            "endogenous entry",
        ),
    ],
)
def test_the_tests_tell_independence_correlation_and_selection_apart(
    bidding, design, false, advice
):
    if bidding == "button":
        result = run(button_auctions(500, [2, 3, 4, 5], rng=0, **design), bidding="button")
    else:
        bids = english_auctions(500, [2, 3, 4, 5], increment=0.02, rng=0, **design)
        result = run(bids, increment=0.02)
    assert rejected(result) == false
    assert advice in result.summary
    assert sum(size.ci_low > 0 for size in result.estimates.values()) == len(false)


def test_implied_distributions_rise_with_bidders_under_correlation():
    """With identical values the price is the value, whatever the number of bidders."""
    result = run(button_auctions(4000, [2, 3], correlation=1, rng=1), bidding="button")
    two, three = result.tables["implied_distributions"].partition_by("n_bidders")
    np.testing.assert_allclose(two["cdf_low"], 1 - np.sqrt(1 - two["value"]), atol=0.03)
    h = three["cdf_high"]
    np.testing.assert_allclose(3 * h**2 - 2 * h**3, three["value"], atol=0.03)
    assert result.estimates["independence_violation"].value == pytest.approx(0.21, abs=0.03)


def test_a_covariate_that_draws_bidders_is_selection_until_it_is_given():
    bids = button_auctions(500, [2, 4], values="lognormal", rng=2)
    noise = np.random.default_rng(3).normal(0, 0.3, 1000)[bids["auction"]]
    bids = bids.with_columns(size=(0.2 * pl.col("n_bidders") + noise).exp())
    bids = bids.with_columns(pl.col("bid") * pl.col("size"))
    assert "exogenous_entry" in rejected(run(bids, bidding="button"))
    assert rejected(run(bids, bidding="button", covariates=["log(size)"])) == []


def test_prices_alone_still_expose_strong_selection():
    fields = {"observed": "winning_bid"}
    designs = ({"selection": 0}, {"selection": 0.95})
    fair, selective = (button_auctions(500, [2, 5], correlation=0.7, rng=4, **d) for d in designs)
    assert "exogenous_entry" not in rejected(run(fair, fields))
    assert "exogenous_entry" in rejected(run(selective, fields))


def test_without_draws_there_is_a_statistic_and_no_p_value():
    test = run(button_auctions(50, [2, 3], rng=5), replications=0).tests["independent_values"]
    assert test.statistic >= 0
    assert test.p_value is None
