import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.optimize import isotonic_regression

from estimation import InputError, estimate, read_dataset
from estimation.data.selection import starting_sample
from estimation.methods.first_price.common_values_test.chi_bar import chi_bar_test, falling_fit
from estimation.methods.first_price.common_values_test.participation import (
    unobserved_factor,
    with_unobserved_factor,
)
from estimation.options import Options
from estimation.simulation.affiliated import (
    affiliated_auctions,
    common_value_auctions,
    endogenous_participation_auctions,
)
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids
from tests.real_files import CALTRANS


def run(table, side="sale", **options):
    dataset = read_dataset(table, side=side)
    return estimate(dataset, "common_values_test", **{"replications": 60} | options)


def p_value(result):
    return result.tests["private_values"].p_value


def codes(result):
    return {warning.code for warning in result.warnings}


def test_one_regression_fits_every_row_and_stratum():
    rng = np.random.default_rng(0)
    means, precision = rng.normal(size=(50, 7)), rng.uniform(1, 9, size=7)
    fit = falling_fit(means, precision, np.array([4, 4, 4, 4, 6, 6, 6]))
    for part in (slice(0, 4), slice(4, 7)):
        each = [
            isotonic_regression(m[part], weights=precision[part], increasing=False) for m in means
        ]
        np.testing.assert_allclose(fit[:, part], [one.x for one in each], atol=1e-10)


def test_three_equal_variances_give_the_known_chi_bar_mixture():
    means, alike = np.array([1.5, 0.0, -1.5]), np.zeros(3, dtype=int)
    statistic, p = chi_bar_test(means, np.eye(3), alike, np.random.default_rng(0))
    assert statistic == pytest.approx(4.5)
    assert p == pytest.approx(stats.chi2.sf(4.5, 1) / 2 + stats.chi2.sf(4.5, 2) / 6, abs=0.006)
    assert chi_bar_test(-means, np.eye(3), alike, np.random.default_rng(0)) == (0, 1)


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_common_values_give_their_exact_means_and_are_detected(side):
    result = run(common_value_auctions(1500, [2, 3, 5], side=side, rng=1), side)
    table = result.tables["trimmed_means"]
    n, rank = table["n_bidders"], (table["u_from"] + table["u_to"]) / 2
    slope = (3 * n - 2) / (4 * (n - 1))
    exact = slope * rank if side == "sale" else 1 - slope * (1 - rank)
    assert ((table["mean"] - exact).abs() < 3 * table["se"]).all()
    assert p_value(result) < 0.01
    assert result.estimates["winners_curse"].ci_low > 0


def test_affiliated_private_values_are_not_mistaken_for_common_ones():
    result = run(affiliated_auctions(1500, [2, 3, 5], rng=2), trim=0.25)
    table = result.tables["trimmed_means"]
    assert table.select("u_from", "u_to").row(0) == (0.25, 0.75)
    assert table["mean"].to_list() == pytest.approx([0.5] * 3, abs=0.03)
    assert p_value(result) > 0.01


def test_a_covariate_that_moves_with_the_number_of_bidders_is_removed():
    table = affiliated_auctions(500, [2, 5], copula="gaussian", rng=3)
    size = np.random.default_rng(4).lognormal(size=1000)[table["auction"]] / table["n_bidders"]
    table = table.with_columns(size=size, bid=table["bid"] * size)
    assert p_value(run(table)) < 0.01 < p_value(run(table, covariates=["log(size)"]))


def test_instruments_undo_endogenous_participation_and_keep_power():
    table = endogenous_participation_auctions(3000, rng=5)
    result = run(table, instruments=["instrument"])
    assert p_value(run(table)) < 0.01 < p_value(result)
    assert result.tables["trimmed_means"]["unobserved"].n_unique() == 3
    assert "participation_model_rejected" not in codes(result)
    common = endogenous_participation_auctions(6000, quality_effect=0.2, common_weight=0.8, rng=6)
    assert p_value(run(common, instruments=["instrument"])) < 0.01
    assert "endogenous_participation" in codes(run(common))


def share_recovered(table, term):
    sample = with_unobserved_factor(starting_sample(read_dataset(table), Options()), [term])
    return np.mean(unobserved_factor(sample) + 1 == sample.columns["unobserved"].to_numpy())


def test_the_first_stage_is_stable_where_the_integer_part_is_not():
    shifted = []
    for seed in range(5):
        table = endogenous_participation_auctions(600, rng=seed)
        means = table.unique("auction").group_by("instrument").agg(pl.mean("n_bidders"))
        shifted.append((means["n_bidders"].floor() - means["instrument"]).n_unique() > 1)
        assert share_recovered(table, "instrument") == 1
    assert any(shifted)


@pytest.mark.parametrize("term", ["blurred", "C(label)"])
def test_instruments_may_be_continuous_or_categories(term):
    table = endogenous_participation_auctions(1500, rng=7)
    blur = np.random.default_rng(8).uniform(size=1500)[table["auction"]]
    table = table.with_columns(
        blurred=pl.col("instrument") + blur,
        label=pl.col("instrument").replace_strict({0: "b", 1: "c", 2: "a"}),
    )
    assert share_recovered(table, term) > 0.99


@pytest.mark.parametrize(
    ("instrument", "message"),
    [("coin", "do not move"), ("signal", "varies within"), ("nothing", "`instruments`")],
)
def test_useless_instruments_are_refused(instrument, message):
    table = endogenous_participation_auctions(400, rng=9).with_columns(coin=pl.col("auction") % 2)
    with pytest.raises(InputError, match=message):
        run(table, instruments=[instrument])


def test_one_number_of_bidders_is_refused_with_the_reason():
    with pytest.raises(InputError, match="no test can tell them apart") as refusal:
        run(common_value_auctions(100, 3, rng=0))
    assert refusal.value.code == "one_number_of_bidders"
    with pytest.raises(InputError, match="cannot be told apart"):
        run(common_value_auctions(10, [2, 3, 3, 3, 3], rng=0))


def test_without_draws_there_are_means_but_no_test():
    result = run(common_value_auctions(50, [2, 4], rng=10), replications=0)
    assert p_value(result) is None
    assert result.tables["trimmed_means"]["mean"].null_count() == 0


def test_a_range_without_winners_is_reported():
    table = common_value_auctions(50, [2, 12], rng=11)
    assert "few_winners_in_range" in codes(run(table, trim=0.1, replications=0))


def test_the_test_ignores_currency_side_order_and_ids():
    table = endogenous_participation_auctions(500, rng=12).with_columns(pl.col("bid").round(3))
    options = {"instruments": ["instrument"], "replications": 20}
    assert_ignores_order_and_ids(table, "common_values_test", **options)
    mirrored = run(table.with_columns(bid=1e9 * (2 - pl.col("bid"))), "procurement", **options)
    sale = run(table, **options).tests["private_values"]
    assert mirrored.tests["private_values"].statistic == pytest.approx(sale.statistic)
    assert p_value(mirrored) == sale.p_value


@pytest.mark.realdata
def test_timber_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "timber_sealed.csv",
        "common_values_test",
        auction="auctionid",
        bid="actual_bid",
        covariates=["log(adv_value)", "log(volume_total_1)", "C(year)"],
        replications=20,
    )
    assert result.tables["trimmed_means"]["n_bidders"].to_list() == list(range(2, 10))
    assert "endogenous_participation" in codes(result)


@pytest.mark.realdata
def test_caltrans_runs_over_http_with_plan_holders_as_instruments(client, real_data):
    result = client.estimate(
        real_data / "caltrans.csv",
        "common_values_test",
        **CALTRANS,
        instruments=["sbplanh", "lbplanh"],
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    table = result.tables["trimmed_means"]
    assert (table["mean"] < table["mean_bid"]).all()
    assert "participation_model_rejected" in codes(result)
