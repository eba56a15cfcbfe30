"""The design matrix, against one that is written out by hand."""

import numpy as np
import polars as pl
import pytest

from estimation import read_dataset
from estimation.data.design import build_design
from estimation.data.homogenise import homogenise
from estimation.data.selection import starting_sample
from estimation.options import Options

COVARIATES = ["C(state)", "log(size)", "C(region)", "miles", "miles:C(region)", "C(unit)"]


def sample_of(*, miles_by_bidder):
    rng = np.random.default_rng(0)
    auction = np.repeat(np.arange(40), rng.integers(2, 5, 40))
    miles = rng.integers(0, 3, len(auction))
    bids = {
        "auction": auction,
        "bid": rng.lognormal(size=len(auction)),
        "size": rng.integers(1, 3, 40)[auction],
        "region": rng.choice(["east", "north", "west"], 40)[auction],
        "miles": miles if miles_by_bidder else miles[auction],
    }
    table = pl.DataFrame(bids).with_columns(state=7, unit=pl.lit("acre"))
    return starting_sample(read_dataset(table, auction="auction", bid="bid"), Options())


@pytest.mark.parametrize("miles_by_bidder", [False, True])
def test_every_bid_has_its_own_entries_and_the_average_counts_auctions(miles_by_bidder):
    sample = sample_of(miles_by_bidder=miles_by_bidder)
    size, region, miles = (sample.columns[name].to_numpy() for name in ("size", "region", "miles"))
    north, west = region == "north", region == "west"
    expected = np.column_stack([np.log(size), north, west, miles, miles * north, miles * west])
    design = build_design(sample, COVARIATES)
    np.testing.assert_array_equal(design.matrix.toarray(), expected)
    means = (np.add.reduceat(expected[:, :4], sample.starts) / sample.sizes[:, None]).mean(axis=0)
    np.testing.assert_allclose(design.average, [*means, *means[3] * means[1:3]])

    notices = homogenise(sample, Options(covariates=COVARIATES)).notices
    varying = [each.message for each in notices if each.code == "covariate_varies_within_auction"]
    assert ["miles" in each and "size" not in each for each in varying] == [True] * miles_by_bidder
