import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.example import EXAMPLE_OPTIONS, example_path
from tests.invariance import assert_accounts_for_every_bid
from tests.real_files import CALTRANS


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_a_modest_timber_reserve(result):
    reserve, curve = result.estimates["optimal_reserve"], result.tables["distribution"]
    assert reserve.ci_low < reserve.value < reserve.ci_high
    assert 0.05 < np.interp(reserve.value, curve["value"], curve["cdf"]) < 0.4
    assert (
        0 < result.estimates["revenue_gain"].value < 0.02 * result.tables["revenue"]["revenue"][0]
    )
    assert {"dependent_bids", "heavy_tail", "outlying_bids"} <= codes(result)


def test_absurd_bids_do_not_drive_the_example():
    dataset = read_dataset(example_path())
    options = {"covariates": EXAMPLE_OPTIONS["covariates"], "replications": 20}
    assert_a_modest_timber_reserve(estimate(dataset, "independent_values", **options))


@pytest.mark.realdata
def test_timber(client, real_data):
    result = client.estimate(
        real_data / "timber_sealed.csv",
        "independent_values",
        auction="auctionid",
        bid="actual_bid",
        covariates=["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"],
        replications=20,
    )
    assert result.sample.bids == 60_758
    assert_a_modest_timber_reserve(result)


@pytest.mark.realdata
def test_caltrans(client, real_data):
    result = client.estimate(
        real_data / "caltrans.csv",
        "independent_values",
        **CALTRANS,
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    assert result.sample.dropped == {"single_bidder": 36, "superseded": 22}
    values = result.tables["values"]
    assert (values["value"] <= values["bid"]).all()
    assert {"dependent_bids", "negative_costs"} <= codes(result)


@pytest.mark.realdata
def test_colorado_lots_are_too_unlike(client, real_data):
    result = client.estimate(
        real_data / "colorado_winning_bids.csv",
        "independent_values",
        auction="file",
        bid="lowest_bid",
        n_bidders="num_bidders",
        side="procurement",
        observed="winning_bid",
        replications=20,
    )
    assert_accounts_for_every_bid(result, 401)
    assert "lots_not_alike" in codes(result)
    assert "caution" in result.summary


@pytest.mark.realdata
def test_risk_aversion_brings_laboratory_values_nearer(client, real_data):
    bids = pl.read_csv(real_data / "laboratory.csv").filter(type="sealed")
    misses = []
    for aversion in (0, 0.6):
        result = client.estimate(
            bids,
            "independent_values",
            auction="session,period,group",
            missing="-1",
            risk_aversion=aversion,
            replications=0,
        )
        assert "extreme_values" in codes(result)
        values = result.tables["values"]
        misses.append((values["value"] - bids["value"].gather(values["row"])).abs().mean())
    assert misses[1] < misses[0] * 0.6
