import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, read_dataset
from estimation.errors import InputError
from estimation.methods.first_price.utility_from_volume.cells import MATCHED, WIDTHS, Cells
from estimation.simulation.beliefs import OptimisticBeliefs
from estimation.simulation.volume import volume_auctions


def run(bids, replications=50, **options):
    return estimate(read_dataset(bids), "utility_from_volume", replications=replications, **options)


def codes(result):
    return {warning.code for warning in result.warnings}


def test_constant_relative_risk_aversion_is_recovered():
    result = run(volume_auctions(15000, [2, 5], rng=0))
    assert result.tests["constant_relative_risk_aversion"].p_value > 0.05
    assert result.tests["constant_absolute_risk_aversion"].p_value < 0.05
    np.testing.assert_allclose(result.tables["utility"]["relative_risk_aversion"], 0.5, atol=0.15)
    table = result.tables["distribution"]
    np.testing.assert_allclose(table["cdf"], table["value"], atol=0.03)
    assert table["identified"].mean() > 0.9


def test_constant_absolute_risk_aversion_is_recovered_despite_wrong_beliefs_and_covariates():
    """A lot's worth per unit raises the stakes as its volume does."""
    bids = volume_auctions(10000, [2, 5], utility="constant_absolute", beliefs="optimistic", rng=1)
    worth = 2.0 ** (pl.col("auction") % 3 - 1)
    bids = bids.with_columns(pl.col("bid") * worth, pl.col("volume") / worth, worth=worth)
    result = run(bids, covariates=["log(worth)"])
    assert result.tests["constant_relative_risk_aversion"].p_value < 0.05
    assert result.tests["constant_absolute_risk_aversion"].p_value > 0.05
    utility = result.tables["utility"]
    np.testing.assert_allclose(utility["relative_risk_aversion"], utility["payoff"] / 2, atol=0.25)
    table = result.tables["distribution"]
    np.testing.assert_allclose(table["cdf"], table["value"], atol=0.03)
    believed = OptimisticBeliefs().cdf(table["value"].to_numpy())
    np.testing.assert_allclose(table["belief_cdf"], believed, atol=0.1)


def test_values_are_not_identified_without_equal_payoffs():
    result = run(volume_auctions(500, [2, 6], volume=stats.uniform(1, 0.3), rng=2), replications=0)
    assert "narrow_volume_range" in codes(result)
    assert not result.tables["distribution"]["identified"].any()
    assert result.estimates["lowest_identified_value"].value is None


def test_values_that_fall_with_volume_are_a_poor_fit():
    bids = volume_auctions(600, [2, 5], rng=3)
    assert "poor_fit" in codes(run(bids.with_columns(pl.col("bid") / pl.col("volume") ** 0.4)))


def test_total_bids_are_refused_unless_declared():
    bids = volume_auctions(150, [2, 4], rng=4)
    totals = bids.with_columns(pl.col("bid") * pl.col("volume"))
    with pytest.raises(InputError, match="look like totals"):
        run(totals)
    first, second = (
        result.estimates["relative_risk_aversion"].value
        for result in (run(bids, 0), run(totals, 0, total_bids=True))
    )
    assert first == pytest.approx(second, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volume": "absent"}, "absent"),
        ({"volume": "value"}, "varies within the auction"),
        ({"volume": "n_bidders"}, "hardly varies"),
        ({"covariates": ["log(volume)"]}, "both `volume` and a covariate"),
        ({"where": {"n_bidders": [4]}}, "compares numbers of bidders"),
    ],
)
def test_unusable_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(volume_auctions(120, [2, 4], rng=5), **options)


def test_quantiles_with_few_bids_beyond_them_have_no_weight():
    """Cells of 100 bids use the ranks from 0.1 to 0.9, and those of 1,000 use all."""
    sizes = np.array([100.0, 1000.0])
    cells = Cells(None, None, None, None, None, sizes, None)
    gaps = np.tile(np.eye(len(MATCHED))[:, None], (1, 2, 1))
    weights = np.sum(cells.whitened(gaps).reshape(len(MATCHED), 2, -1) ** 2, axis=2)
    np.testing.assert_array_equal(weights[:, 0] > 0, np.abs(MATCHED - 0.5) <= 0.4)
    np.testing.assert_allclose(weights[:, 1], 1000 * (1 / WIDTHS[1:] + 1 / WIDTHS[:-1]))


def test_the_error_of_risk_aversion_is_that_between_samples():
    """Over 40 such samples the estimate misses by 0.10, as a root mean square."""
    result = run(volume_auctions(3000, [2, 5], beliefs="optimistic", rng=6), replications=200)
    aversion = result.estimates["relative_risk_aversion"]
    assert aversion.ci_low < 0.5 < aversion.ci_high
    assert aversion.se == pytest.approx(0.1, rel=0.3)
