"""Auctions that share a `cluster` are resampled together."""

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate, read_dataset
from estimation.numerics.bootstrap import Resampler
from estimation.simulation import first_price_auctions
from tests.estimation.designs import run, sample
from tests.invariance import assert_ignores_order_and_ids, assert_same_numbers

QUICK = {"independent": "median_markup", "parametric": "sigma", "english": "extra_bidder_gain"}
SLOW = {
    "affiliated": "rank_correlation",
    "shock": "heterogeneity_share",
    "beliefs": "median_markup",
    "hidden": "screening_probability",
    "volume": "relative_risk_aversion",
    "curse": "winners_curse",
    "correlated": "extra_bidder_gain",
    "online": "median_value",
}


@pytest.fixture(scope="module")
def bids():
    return first_price_auctions(60, [2, 3], rng=0).with_columns(day=pl.col("auction") % 60)


def fit(bids, **options):
    return estimate(read_dataset(bids), "independent_values", replications=20, **options)


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)
def test_copies_of_an_auction_narrow_no_interval_once_they_are_a_cluster(name):
    """Four copies would halve an interval. Some intervals also allow for bias, and move less."""
    once = sample(name, "sale", 0, 200).with_columns(original=pl.col("auction"))
    copies = pl.concat(once.with_columns(auction=4 * pl.col("auction") + k) for k in range(4))
    results = [run(name, "sale", copies, replications=60, cluster=c) for c in (None, "original")]
    found = [result.estimates[(QUICK | SLOW)[name]] for result in results]
    plain, clustered = (
        each.ci_high - each.ci_low - (each.bound_high or 0) + (each.bound_low or 0)
        for each in found
    )
    assert 1.3 < clustered / plain < 2.7
    if name == "independent":
        errors = [result.tables["covariates"]["se"].item() for result in results]
        assert errors[1] == pytest.approx(2 * errors[0], rel=0.01)


def test_a_draw_keeps_the_size_of_each_stratum_and_drops_whole_clusters():
    strata, clusters = np.arange(600) % 3, np.arange(600) // 30
    weights = Resampler(strata, clusters)(np.random.default_rng(0))
    assert np.bincount(strata, weights).tolist() == [200] * 3
    by_cluster = weights.reshape(20, 30)
    assert 0 < np.sum(by_cluster.max(axis=1) == 0) == np.sum(by_cluster.min(axis=1) == 0)


def test_blocks_are_runs_of_the_column(bids):
    weeks = bids.with_columns(week=pl.col("day") // 5)
    dates = bids.with_columns(day=pl.date(2020, 1, 1) + pl.duration(days="day"))
    for table in (weeks, dates, dates.with_columns(pl.col("day").cast(pl.String))):
        assert_same_numbers(fit(weeks, cluster="week"), fit(table, cluster="day", blocks=12))


def test_clusters_ignore_order_and_ids(bids):
    assert_ignores_order_and_ids(bids, "independent_values", cluster="day", replications=20)


@pytest.mark.parametrize("options", [{"cluster": "day"}, {"covariates": ["day"]}, {}])
def test_auctions_with_the_same_bids_ignore_order_and_ids(options):
    bids = first_price_auctions(100, [2, 9], rng=0).select(
        "auction", bid=(pl.col("bid") * 8).ceil(), day=pl.col("auction") % 20
    )
    assert_ignores_order_and_ids(bids, "independent_values", replications=20, **options)


def test_auctions_without_a_cluster_are_counted_as_dropped(bids):
    gaps = bids.with_columns(pl.when(pl.col("day") > 0).then("day"))
    assert fit(gaps, cluster="day").sample.dropped == {"missing_cluster": 5}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cluster": "n_bidders"}, "2 clusters, and intervals need at least 10"),
        ({"cluster": "value"}, "varies within the auction of data row"),
        ({"cluster": "dai"}, "dai"),
        ({"blocks": 10}, "needs `cluster`"),
    ],
)
def test_bad_clusters_are_refused_with_their_cause(bids, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(bids, **options)
