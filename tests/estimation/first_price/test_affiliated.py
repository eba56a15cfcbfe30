from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from estimation import InputError, estimate, read_dataset
from estimation.data.scale import Scale
from estimation.methods.first_price.affiliated_values.formats import format_findings
from estimation.model.environment import Environment
from estimation.model.fit import Fit
from estimation.model.market import Market
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS
from estimation.options import PolicyOptions
from estimation.result import Findings
from estimation.simulation import first_price_auctions
from estimation.simulation.affiliated import affiliated_auctions
from estimation.simulation.copulas import Clayton
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids
from tests.real_files import CALTRANS


def run(table, side="sale", **options):
    dataset = read_dataset(table, side=side)
    return estimate(dataset, "affiliated_values", **{"replications": 20} | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def middle_rmse(result, table):
    errors = result.tables["values"]["value"] - table["value"]
    return (errors.filter(table["value"].is_between(0.1, 0.9)) ** 2).mean() ** 0.5


def with_lots(table, rng):
    size = np.random.default_rng(rng).lognormal(size=table["auction"].n_unique())
    return table.with_columns(size=size[table["auction"]])


@pytest.fixture(scope="module")
def clayton():
    table = affiliated_auctions(4000, 3, rng=0)
    return table, run(table, replications=50, seller_value=0.4)


def test_clayton_values_are_recovered_where_independence_fails(clayton):
    table, result = clayton
    independent = estimate(read_dataset(table), "independent_values", replications=0)
    assert middle_rmse(result, table) < 0.015 < 0.05 < middle_rmse(independent, table)
    pooled = result.tables["quantiles"].filter(pl.col("n_bidders").is_null())
    assert pooled["u"].is_between(pooled["band_low"], pooled["band_high"]).mean() > 0.95
    assert not result.warnings


def test_dependence_has_the_copulas_exact_measures(clayton):
    def diagonal(u):
        return (2 * u**-2 - 1) ** -0.5

    result = clayton[1]
    row = result.tables["dependence"].row(0, named=True)
    assert row["rank_correlation"] == pytest.approx(0.682, abs=0.025)
    assert row["both_low"] == pytest.approx(diagonal(0.25) / 0.25, abs=0.03)
    assert row["both_high"] == pytest.approx((diagonal(0.75) - 0.5) / 0.25, abs=0.03)
    assert result.tests["independence"].p_value < 1e-6


@pytest.fixture(scope="module")
def exact_revenue(clayton):
    """The revenue tables from the Clayton design's true curves, in place of estimated ones."""
    known, u = clayton[0].sort("value"), np.maximum(RANKS, 1e-9)
    two_below, all_below = ((k * u**-2 - k + 1) ** -0.5 for k in (2, 3))
    market = Market.affiliated(
        3,
        1.0,
        bids=np.interp(RANKS, known["value"], known["bid"])[None],
        values=RANKS[None],
        hazard=(Clayton(2).hazard(MIDDLE_RANKS, 3) * np.diff(RANKS))[None],
        winner=all_below[None],
        runner_up=(3 * two_below - 2 * all_below)[None],
    )
    scale = Scale(True, 1)
    fit = Fit(SimpleNamespace(scale=scale, revenue=0.5), Findings(), Environment((market,), scale))
    return format_findings(fit, PolicyOptions(seller_value=0.4)).tables


@pytest.mark.parametrize("reserve", [0.3, 0.6, 0.8])
def test_revenue_matches_auctions_held_with_that_reserve(clayton, exact_revenue, reserve):
    held = affiliated_auctions(60_000, 3, reserve=reserve, rng=1).group_by("auction")
    held = held.agg(pl.col("bid").max(), second=pl.col("value").sort().get(1))
    sold = held["bid"].is_not_null().to_numpy()

    def at(table, column):
        return np.interp(reserve, table["reserve"], table[column])

    prices = {"revenue": held["bid"], "second_price_revenue": held["second"].clip(reserve)}
    for name, price in prices.items():
        payoff, estimated = np.where(sold, price, 0.4).mean(), clayton[1].tables[name]
        assert at(exact_revenue[name], "revenue") == pytest.approx(payoff, abs=0.003)
        assert at(exact_revenue[name], "sale_probability") == pytest.approx(sold.mean(), abs=0.007)
        assert at(estimated, "band_low") < payoff < at(estimated, "band_high")


def test_affiliation_favours_the_second_price_format_and_a_lower_reserve(clayton):
    estimates = clayton[1].estimates
    assert estimates["format_gain"].ci_low > 0
    assert 0.4 < estimates["optimal_reserve"].value < estimates["first_price_reserve"].value < 0.7
    best = clayton[1].tables["formats"].filter(reserve_rule="optimal")
    assert dict(best.select("format", "reserve").iter_rows()) == {
        "first_price": estimates["first_price_reserve"].value,
        "second_price": estimates["optimal_reserve"].value,
    }


def test_independent_uniform_values_give_revenue_equivalence():
    result = run(first_price_auctions(8000, 2, rng=1))
    revenue = result.tables["formats"]["revenue"].to_list()
    assert revenue == pytest.approx([1 / 3, 5 / 12] * 2, abs=0.015)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.06)
    assert result.estimates["first_price_reserve"].value == pytest.approx(0.5, abs=0.06)
    assert result.tests["independence"].p_value > 0.01


@pytest.mark.parametrize(("copula", "side"), [("gumbel", "sale"), ("gaussian", "procurement")])
def test_covariates_are_removed_and_put_back(copula, side):
    table = with_lots(affiliated_auctions(1500, [2, 4], copula=copula, side=side, rng=2), 3)
    shifted = table.with_columns(pl.col("bid") + 2 * pl.col("size"))
    result = run(shifted, side, covariates=["size"], heterogeneity="additive")
    result.tables["values"] = result.tables["values"].with_columns(
        pl.col("value") - 2 * table["size"]
    )
    assert middle_rmse(result, table) < 0.02


def test_rounded_bids_keep_their_markups():
    table = affiliated_auctions(3000, 3, rng=4)
    exact, rounded = (
        run(t, replications=0).estimates["median_markup"].value
        for t in (table, table.with_columns(pl.col("bid").round(2)))
    )
    assert rounded == pytest.approx(exact, rel=0.05)


def test_an_absurd_bid_moves_no_revenue_and_is_reported():
    table = affiliated_auctions(600, 3, rng=5)
    spoilt = table.with_columns(bid=table["bid"].scatter(table["bid"].arg_max(), 3e5))
    clean, result = run(affiliated_auctions(600, 3, rng=5)), run(spoilt)
    np.testing.assert_allclose(
        *(r.tables["formats"]["revenue"] for r in (clean, result)), rtol=0.01
    )
    assert "outlying_bids" in codes(result)


def test_procurement_mirrors_a_sale_and_results_follow_the_currency():
    table = affiliated_auctions(100, [2, 4], rng=6)
    sale = run(table, seller_value=0.25)
    mirrored = table.with_columns(bid=1000 * (2 - pl.col("bid")))
    tender = run(mirrored, "procurement", buyer_value=1750)
    for name, column in (("values", "value"), ("formats", "revenue")):
        np.testing.assert_allclose(
            tender.tables[name][column], 1000 * (2 - sale.tables[name][column])
        )
    assert tender.estimates["format_gain"].se == pytest.approx(
        1000 * sale.estimates["format_gain"].se
    )
    assert tender.tables["dependence"]["both_high"].equals(sale.tables["dependence"]["both_low"])


def test_row_order_and_ids_do_not_matter():
    table = with_lots(affiliated_auctions(60, [2, 4], rng=7), 8)
    table = table.with_columns((pl.col("bid") * pl.col("size")).round(3) + 0.001)
    assert_ignores_order_and_ids(
        table, "affiliated_values", covariates=["log(size)"], replications=20
    )


def test_incomplete_auctions_are_dropped_and_many_are_refused():
    result = run(affiliated_auctions(300, 3, reserve=0.05, rng=9))
    assert result.sample.dropped["incomplete_auction"] > 0
    assert_accounts_for_every_bid(result, 900)
    with pytest.raises(InputError, match="needs every bidder's bid"):
        run(affiliated_auctions(300, 3, reserve=0.4, rng=9))


def test_a_reserve_that_hides_bidders_is_reported():
    seen = affiliated_auctions(400, 3, reserve=0.6, kendall_tau=0, rng=10).drop_nulls()
    assert "reserve_binds" in codes(run(seen.drop("n_bidders"), replications=0))


def test_winners_who_often_tie_are_reported():
    table = affiliated_auctions(100, 3, rng=12).with_columns(pl.col("bid").round(1))
    assert "tied_winners" in codes(run(table, replications=0))


def test_bids_that_no_equilibrium_explains_are_reported():
    table = affiliated_auctions(1500, 2, kendall_tau=0, rng=11)
    hollow = table.with_columns(bid=1 + (pl.col("value") - 0.5).cbrt())
    assert "values_not_monotone" in codes(run(hollow, replications=0))


@pytest.mark.realdata
def test_timber_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "timber_sealed.csv",
        "affiliated_values",
        auction="auctionid",
        bid="actual_bid",
        covariates=["log(adv_value)", "log(volume_total_1)", "C(year)"],
        replications=20,
    )
    values = result.tables["values"]
    assert values.height == 60758
    assert (values["value"] >= values["bid"] * (1 - 1e-12)).all()
    assert 0.05 < result.estimates["median_markup"].value < 0.15
    assert result.estimates["rank_correlation"].ci_low > 0.5
    assert "heavy_tail" in codes(result)


@pytest.mark.realdata
def test_caltrans_runs_over_http(client, real_data):
    result = client.estimate(
        real_data / "caltrans.csv",
        "affiliated_values",
        **CALTRANS,
        replications=20,
    )
    assert_accounts_for_every_bid(result, 3078)
    assert 0.05 < result.estimates["median_markup"].value < 0.15
    assert result.tests["independence"].p_value < 0.001
