import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import estimate, read_dataset
from estimation.errors import InputError
from estimation.simulation import first_price_auctions
from estimation.simulation.affiliated import affiliated_auctions
from estimation.simulation.beliefs import common_shock_auctions


def run(bids, side="sale", replications=50, **options):
    dataset = read_dataset(bids, side=side)
    return estimate(dataset, "unobserved_heterogeneity", replications=replications, **options)


def test_a_single_number_of_bidders_gives_markups_shock_and_revenue():
    shock = stats.lognorm(0.5)
    result = run(common_shock_auctions(4000, 3, shock=shock, rng=0))
    assert result.estimates["median_markup"].value == pytest.approx(1 / 3, abs=0.015)
    assert result.estimates["heterogeneity_share"].value == pytest.approx(0.2, abs=0.03)
    assert result.estimates["misfit"].value < 0.05
    for name, column, law in (
        ("quantiles", "value", stats.uniform()),
        ("common_component", "shock", shock),
    ):
        middle = result.tables[name].filter(pl.col("n_bidders").is_null())[9:80]
        np.testing.assert_allclose(middle[column], law.ppf(middle["u"]), atol=0.07)

    # With uniform values and 3 bidders, a reserve r on a lot of quality 1 earns 1/2 + r^3 - 3r^4/2.
    table, shocks = result.tables["revenue"], shock.ppf((np.arange(2000) + 0.5) / 2000)
    cutoffs = np.minimum(table["reserve"].to_numpy()[:, None] / shocks, 1)
    exact = np.mean(shocks * (0.5 + cutoffs**3 - 1.5 * cutoffs**4), axis=1)
    np.testing.assert_allclose(table["revenue"], exact, atol=0.025)
    np.testing.assert_allclose(table["sale_probability"], 1 - np.mean(cutoffs**3, 1), atol=0.03)


def test_no_shock_is_found_where_there_is_none():
    result = run(first_price_auctions(2000, 4, rng=1))
    assert result.estimates["heterogeneity_share"].value < 0.01
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.07)


def test_procurement_with_a_shock_far_wider_than_private_costs():
    bids = common_shock_auctions(
        1000, 4, values=stats.uniform(1, 1), shock=stats.lognorm(1), side="procurement", rng=2
    )
    result = run(bids, "procurement")
    truth = (1 - bids["value"] / bids["bid"]).median()
    assert result.estimates["median_markup"].value == pytest.approx(truth, abs=0.015)
    outlay = bids.group_by("auction").agg(pl.col("bid").min())["bid"].mean()
    assert result.tables["revenue"]["revenue"][-1] == pytest.approx(outlay, rel=0.1)


def test_the_wrong_form_of_shock_is_a_poor_fit_and_the_right_one_is_not():
    bids = common_shock_auctions(1500, 3, shock="uniform", heterogeneity="additive", rng=3)
    wrong, right = run(bids), run(bids, heterogeneity="additive")
    assert wrong.estimates["misfit"].ci_low > 0.1 > right.estimates["misfit"].ci_high
    assert wrong.tests["common_shock"].p_value < 0.05 < right.tests["common_shock"].p_value
    assert right.estimates["median_markup"].value == pytest.approx(1 / 6, abs=0.02)


def test_affiliation_that_is_no_common_shock_is_warned_of():
    result = run(affiliated_auctions(1000, 4, rng=4))
    assert "poor_fit" in {warning.code for warning in result.warnings}
    assert "fits these bids poorly" in result.summary


def test_absurd_bids_barely_move_the_markup():
    bids = common_shock_auctions(600, 3, rng=5)
    factor = np.where(np.arange(len(bids)) % 300 == 0, 3e5, 1)
    clean, dirty = (
        run(table, replications=0).estimates["median_markup"].value
        for table in (bids, bids.with_columns(pl.col("bid") * factor))
    )
    assert dirty == pytest.approx(clean, abs=0.01)


def test_unusable_data_are_refused():
    with pytest.raises(InputError, match="at least 100"):
        run(common_shock_auctions(50, 3, rng=6))
    with pytest.raises(InputError, match="no private part"):
        run(common_shock_auctions(120, 3, rng=6).with_columns(bid="shock"))


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_pooled_numbers_of_bidders_keep_their_own_equilibrium(side):
    """Too few of each to fit apart. Two bidders spread their bids far less than nine."""
    laws = {"values": stats.lognorm(0.25), "shock": stats.lognorm(0.15)}
    bids = common_shock_auctions(80, [2, 3, 6, 9], side=side, rng=0, **laws)
    base = pl.col("value" if side == "sale" else "bid")
    truth = bids.select(((pl.col("value") - pl.col("bid")).abs() / base).median()).item()
    result = run(bids, side)
    markup, two = result.estimates["median_markup"], result.tables["quantiles"].filter(n_bidders=2)
    assert "pooled_n_bidders" in {notice.code for notice in result.warnings}
    assert markup.ci_low < truth < markup.ci_high < 1.5 * truth
    spread = np.diff(np.log(np.interp([0.2, 0.8], two["u"], two["value"]))).item()
    assert spread == pytest.approx(2 * 0.25 * stats.norm.ppf(0.8), rel=0.15)
