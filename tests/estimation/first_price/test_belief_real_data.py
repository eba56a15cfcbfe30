import polars as pl
import pytest

from tests.invariance import assert_accounts_for_every_bid

pytestmark = pytest.mark.realdata

COVARIATES = ["log(adv_value)", "log(volume_total_1)", "log(hhi)", "C(year)", "C(forest)"]


@pytest.fixture(scope="module")
def on_timber(client, real_data):
    dataset = client.upload(real_data / "timber_sealed.csv", auction="auctionid", bid="actual_bid")

    def run(method, **options):
        job = client.submit(
            dataset["id"], method, covariates=COVARIATES, replications=20, **options
        )
        return client.wait(job["id"])

    return run


def codes(result):
    return {warning.code for warning in result.warnings}


def test_most_of_the_spread_in_timber_bids_is_common(on_timber):
    result = on_timber("unobserved_heterogeneity")
    assert_accounts_for_every_bid(result, 60758)
    assert result.estimates["heterogeneity_share"].value == pytest.approx(0.67, abs=0.05)
    assert 0.03 < result.estimates["median_markup"].value < 0.1


def test_the_closed_form_prices_no_timber_reserve(on_timber):
    result = on_timber("biased_beliefs")
    assert "dependent_bids" in codes(result)
    assert result.estimates["optimal_reserve"].value is None


def test_the_sieve_runs_on_timber(on_timber):
    result = on_timber("biased_beliefs", estimator="sieve", where={"n_bidders": [2, 7]})
    assert_accounts_for_every_bid(result, 60758)
    assert result.tables["distribution"]["belief_cdf"].is_sorted()


def test_timber_bounds_are_ordered(on_timber):
    result = on_timber("overbidding_bounds", increasing_values=True)
    bounds = result.tables["bounds"]
    assert (bounds["ci_low"] <= bounds["ci_high"]).all()
    assert "dependent_bids" in codes(result)


def test_timber_values_per_unit_depend_on_more_than_risk(client, real_data):
    bids = pl.read_csv(real_data / "timber_sealed.csv").with_columns(
        pl.col("actual_bid", "adv_value") / pl.col("volume_total_1")
    )
    result = client.estimate(
        bids,
        "utility_from_volume",
        auction="auctionid",
        bid="actual_bid",
        volume="volume_total_1",
        covariates=["log(adv_value)", "C(year)"],
        replications=20,
    )
    assert_accounts_for_every_bid(result, 60758)
    assert "poor_fit" in codes(result)
    assert result.tables["utility"]["utility"].is_sorted()


def test_bounds_contain_the_laboratory_values(client, real_data):
    path = real_data / "laboratory.csv"
    result = client.estimate(
        path,
        "overbidding_bounds",
        auction="session,period,group",
        missing="-1",
        where={"type": ["sealed"]},
        replications=20,
    )
    values = result.tables["values"]
    values = values.with_columns(true=pl.read_csv(path)["value"].gather(values["row"]))
    middle = values.filter(pl.col("true").is_between(*values["true"].quantile([0.1, 0.9])))
    assert middle.select(pl.col("true").is_between("value_low", "value_high").mean()).item() >= 0.85
