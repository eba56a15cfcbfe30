"""Large samples are resampled in bundles, which must give the errors of single auctions."""

import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset, simulation
from estimation.data.bundles import bundle_auctions
from estimation.data.selection import starting_sample
from estimation.options import Options

DRAWS = 1_000
# Four standard errors of the ratio of two standard deviations, each from so many draws.
TOLERANCE = 4 / np.sqrt(DRAWS)


@pytest.fixture(scope="module")
def dataset():
    bids = simulation.affiliated_auctions(600, [2, 4], rng=0)
    size = np.random.default_rng(1).lognormal(size=1_200)[bids["auction"]]
    return read_dataset(
        bids.with_columns(size=size, bid=bids["bid"] * size, day=pl.col("auction") % 40)
    )


@pytest.mark.parametrize(
    ("method", "names"),
    [
        ("affiliated_values", ["median_markup", "rank_correlation", "format_gain"]),
        ("common_values_test", ["winners_curse"]),
    ],
)
def test_bundles_of_uneven_size_give_the_errors_of_single_auctions(
    method, names, dataset, monkeypatch
):
    options = {"covariates": ["log(size)"], "replications": DRAWS}
    single = estimate(dataset, method, **options).estimates
    monkeypatch.setattr("estimation.data.bundles._MOST_BUNDLES", 420)  # of one auction or two
    bundled = estimate(dataset, method, **options).estimates
    for name in names:
        assert bundled[name].value == single[name].value
        assert bundled[name].se != single[name].se
        assert bundled[name].se == pytest.approx(single[name].se, rel=TOLERANCE)


def test_a_bundle_lies_within_one_stratum_and_one_cluster(dataset, monkeypatch):
    monkeypatch.setattr("estimation.data.bundles._MOST_BUNDLES", 100)
    sample = starting_sample(dataset, Options(cluster="day"))
    strata = np.arange(sample.auctions) % 3
    bundles = bundle_auctions(sample, strata)
    assert len(bundles.strata) < sample.auctions / 3
    assert (bundles.strata[bundles.of_auction] == strata).all()
    assert (bundles.clusters[bundles.of_auction] == sample.clusters).all()
