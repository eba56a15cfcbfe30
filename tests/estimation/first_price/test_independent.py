import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from benchmarks.independent_designs import LAWS
from estimation import InputError, estimate, read_dataset
from estimation.simulation import equilibrium_bids, first_price_auctions
from tests.invariance import assert_accounts_for_every_bid, assert_ignores_order_and_ids


def run(bids, fields=None, **options):
    dataset = read_dataset(bids, **fields or {})
    return estimate(dataset, "independent_values", **{"replications": 0} | options)


def codes(result):
    return {warning.code for warning in result.warnings}


def errors(bids, result):
    values = result.tables["values"]
    return (values["value"] - bids["value"].gather(values["row"])).to_numpy()


def rmse(bids, result):
    return np.sqrt(np.mean(errors(bids, result) ** 2))


def pooled(result):
    return result.tables["quantiles"].filter(pl.col("n_bidders").is_null())


def with_lots(bids, heterogeneity="multiplicative"):
    size = np.random.default_rng(0).lognormal(0, 0.7, bids["auction"].max() + 1)
    bids = bids.with_columns(size=size[bids["auction"]])
    prices = pl.col("^(bid|value|reserve)$")
    scaled = heterogeneity == "multiplicative"
    return bids.with_columns(prices * pl.col("size") if scaled else prices + pl.col("size"))


@pytest.mark.parametrize(("law", "largest"), [("two humps", 0.045), ("a step", 0.01)])
def test_a_valley_or_a_step_in_the_density_is_not_smoothed_over(law, largest):
    """Bids at even ranks have no noise, so all the error is the smoothing's."""
    values = LAWS[law].ppf(np.random.default_rng(0).permutation(np.arange(1, 1501)) / 1501)
    bids = {"auction": np.arange(1500) // 3, "bid": equilibrium_bids(values, LAWS[law], 3)}
    bids = pl.DataFrame(bids | {"value": values})
    result = run(bids)
    truth = (1 - bids["bid"] / bids["value"]).median()
    assert result.estimates["median_markup"].value == pytest.approx(truth, rel=0.03)
    assert rmse(bids, result) < largest


def test_bundled_auctions_give_the_standard_error_of_single_ones():
    """Rivals that are copies halve what is known, which only whole auctions can show."""
    values = np.repeat(np.random.default_rng(0).uniform(size=8000), 2)
    result = run(
        pl.DataFrame({"auction": np.arange(16_000) // 2, "bid": values / 2}), replications=200
    )
    revenue = result.tables["revenue"].row(0, named=True)
    # The mean of the better of two uniform bids on [0, 1/2] has an influence with variance 1/45.
    assert (revenue["ci_high"] - revenue["ci_low"]) / 3.92 == pytest.approx(
        (45 * 8000) ** -0.5, rel=0.2
    )


@pytest.mark.parametrize(("n", "without", "best"), [(2, 1 / 3, 5 / 12), (5, 2 / 3, 0.671875)])
def test_uniform_auctions_give_the_exact_values(n, without, best):
    result = run(first_price_auctions(4000, n, rng=0), replications=50)

    revenue = result.tables["revenue"]["revenue"]
    assert revenue[0] == pytest.approx(without, abs=0.01)
    assert revenue.max() == pytest.approx(best, abs=0.01)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.02)
    assert result.estimates["revenue_gain"].value == pytest.approx(best - without, rel=0.15)
    assert result.tests["no_gain_from_reserve"].p_value < 0.05
    assert result.estimates["median_markup"].value == pytest.approx(1 / n, abs=0.01)
    margin = result.tables["competition"].filter(pl.col("n_bidders") == n)["margin"].item()
    assert margin == pytest.approx(1 / (n + 1), abs=0.01)
    np.testing.assert_allclose(result.tables["distribution"]["density"], 1, atol=0.1)
    curve = pooled(result)
    assert (curve["band_low"] <= curve["ci_low"]).all()
    assert (curve["ci_low"] < curve["value"]).all()
    assert not codes(result)


def test_values_rise_with_bids_and_exceed_them():
    bids = first_price_auctions(300, 3, values="lognormal", rng=1)
    values = run(bids).tables["values"].sort("bid")
    assert values["value"].is_sorted()
    assert (values["value"] > values["bid"]).all()


def test_procurement_mirrors_a_sale():
    sale = first_price_auctions(100, [2, 4], values="beta", rng=2)
    mirror = sale.with_columns(bid=2 - pl.col("bid"))
    first = run(sale, seller_value=0.1, replications=20)
    second = run(mirror, {"side": "procurement"}, buyer_value=1.9, replications=20)
    for table, column in (("values", "value"), ("competition", "revenue")):
        np.testing.assert_allclose(first.tables[table][column], 2 - second.tables[table][column])
    np.testing.assert_allclose(pooled(first)["band_low"], 2 - pooled(second)["band_high"][::-1])
    reserve, ceiling = (r.estimates["optimal_reserve"] for r in (first, second))
    assert (reserve.value, reserve.ci_low) == pytest.approx(
        (2 - ceiling.value, 2 - ceiling.ci_high)
    )


@pytest.mark.parametrize("estimator", ["auto", "kernel"])
def test_results_follow_the_currency(estimator):
    bids = with_lots(first_price_auctions(60, [2, 4], values="lognormal", rng=3))
    options = {"covariates": ["log(size)"], "replications": 20, "estimator": estimator}
    first, second = (run(bids.with_columns(pl.col("bid") * k), **options) for k in (1, 7e6))
    for name, money in (("quantiles", "band_high"), ("revenue", "ci_low"), ("values", "value")):
        assert_frame_equal(
            first.tables[name].select(pl.col(money) * 7e6), second.tables[name].select(money)
        )
    for name, test in first.tests.items():
        assert test.statistic == pytest.approx(second.tests[name].statistic)


def test_row_order_and_ids_do_not_matter():
    bids = with_lots(first_price_auctions(60, [2, 4], rng=1))
    assert_ignores_order_and_ids(
        bids, "independent_values", covariates=["log(size)"], replications=20
    )


@pytest.mark.parametrize(("form", "term"), [("multiplicative", "log(size)"), ("additive", "size")])
def test_covariates_are_removed_and_put_back(form, term):
    bids = with_lots(first_price_auctions(1000, 4, values=stats.uniform(1), rng=4), form)
    result = run(
        bids, covariates=[term], heterogeneity=form, reference={"size": 2}, replications=20
    )
    assert rmse(bids, result) < 0.02
    median = np.interp(0.5, pooled(result)["u"], pooled(result)["value"])
    assert median == pytest.approx(3 if form == "multiplicative" else 3.5, abs=0.04)
    assert result.estimates["median_markup"].se > 0


@pytest.mark.parametrize("estimator", ["auto", "kernel"])
def test_winning_bids_alone_give_values(estimator):
    bids = first_price_auctions(2000, 3, values="beta", rng=5)
    result = run(bids, {"mechanism": "dutch"}, estimator=estimator, replications=50)
    assert np.median(np.abs(errors(bids, result))) < 0.015
    assert "winning_bids_only" in codes(result)
    assert result.tests["independence"].p_value is None
    if estimator == "kernel":
        assert pooled(result)["u"].min() > 0.05
    else:
        curves = [pooled(r) for r in (result, run(bids, replications=50))]
        widening = np.divide(*[(c["ci_high"] - c["ci_low"]).to_numpy() for c in curves])
        assert widening[4] > widening[49] > 1


@pytest.mark.parametrize("kept", ["every row", "bids only", "winners"])
def test_a_binding_reserve_is_allowed_for(kept):
    bids = first_price_auctions(3000, 3, reserve=0.4, rng=6)
    bids = bids.drop_nulls("bid") if kept == "bids only" else bids
    result = run(bids, {"mechanism": "dutch"} if kept == "winners" else {}, replications=50)

    assert result.estimates["screening_probability"].value == pytest.approx(0.4, abs=0.03)
    assert rmse(bids, result) < 0.015
    assert pooled(result)["value"].min() >= 0.4
    held = result.tables["revenue"].row(0, named=True)
    assert held["reserve"] == pytest.approx(0.4, abs=0.02)
    assert held["revenue"] == pytest.approx(0.5 + 0.4**3 - 1.5 * 0.4**4, abs=0.01)
    assert held["sale_probability"] == pytest.approx(1 - 0.4**3, abs=0.015)
    assert result.tables["competition"]["revenue"][1] == pytest.approx(held["revenue"], abs=1e-3)
    assert result.estimates["optimal_reserve"].value == pytest.approx(0.5, abs=0.04)
    assert_accounts_for_every_bid(result, len(bids))


def test_reserves_may_differ_between_auctions():
    parts = [first_price_auctions(800, 3, reserve=r, rng=i) for i, r in enumerate((0.2, 0.6))]
    bids = pl.concat(parts).with_columns(auction=pl.int_range(pl.len()) // 3)
    result = run(bids)
    assert rmse(bids, result) < 0.015
    assert "reserve_varies" in codes(result)


def test_a_reserve_that_does_not_match_the_turnout_is_flagged():
    screened = first_price_auctions(400, 4, reserve=0.5, rng=7)
    assert "reserve_may_bind" in codes(run(screened.drop_nulls("bid").drop("n_bidders")))
    absent = first_price_auctions(400, 4, values=stats.uniform(1), rng=7).sample(1000, seed=0)
    assert "unseen_bids" in codes(run(absent))
    assert "reserve_not_reached" in codes(run(absent.with_columns(reserve=0.2)))


def test_risk_aversion_changes_values_and_revenue():
    bids = first_price_auctions(2000, 2, risk_aversion=0.5, rng=8)
    result = run(bids, risk_aversion=0.5)
    assert rmse(bids, result) < 0.01 < 0.1 < rmse(bids, run(bids))
    assert result.tables["revenue"]["revenue"][0] == pytest.approx(4 / 9, abs=0.01)


def test_rare_numbers_of_bidders_borrow_strength():
    sizes = [4] * 300 + [2, 3, 3, 7, 12]
    bids = first_price_auctions(1, sizes, values="beta", rng=9)
    result = run(bids, replications=20)
    assert result.sample.bids == len(bids)
    assert np.abs(errors(bids, result))[bids["n_bidders"].to_numpy() != 4].mean() < 0.04


def test_a_crowded_auction_is_no_outlier_among_duels():
    result = run(first_price_auctions(1, [2] * 500 + [10], rng=9))
    assert result.tables["values"]["bid"].max() > 0.6
    assert "outlying_bids" not in codes(result)


def test_groups_keep_their_own_distributions():
    bids = first_price_auctions(1500, [2, 5], rng=10)
    bids = bids.with_columns(pl.col("bid", "value") * (1 + (pl.col("n_bidders") == 5)))
    result = run(bids, replications=50)
    assert rmse(bids, result) < 0.02
    assert "values_differ" in codes(result)
    assert result.estimates["value_disagreement"].value == pytest.approx(0.263, abs=0.03)
    assert np.interp(1, *result.tables["distribution"].select("value", "cdf")) == pytest.approx(
        9 / 14, abs=0.02
    )


def test_outliers_and_rounding_do_little_harm():
    clean = first_price_auctions(500, 4, values="beta", rng=11)
    wild = pl.int_range(pl.len()) % 250 == 0
    bids = clean.with_columns(pl.col("bid").round(2) * pl.when(wild).then(3e5).otherwise(1))
    result, reference = run(bids), run(clean)
    flags = result.tables["values"]["outlier"].to_numpy()
    assert np.flatnonzero(flags).tolist() == list(range(0, 2000, 250))
    assert np.sqrt(np.mean(errors(bids, result)[~flags] ** 2)) < 0.015
    for name in ("optimal_reserve", "median_markup"):
        assert result.estimates[name].value == pytest.approx(
            reference.estimates[name].value, rel=0.03
        )
    assert "outlying_bids" in codes(result)


def test_negative_prices_have_values_but_no_markup():
    bids = first_price_auctions(200, 3, values=stats.uniform(-2), rng=12)
    result = run(bids, seller_value=-2, replications=20)
    assert rmse(bids, result) < 0.03
    assert result.estimates["median_markup"].value is None
    assert "undefined_markups" in codes(result)


def test_correlated_bids_are_detected_and_sized():
    rng = np.random.default_rng(13)
    normals = np.sqrt(0.7) * rng.normal(size=(1000, 3)) + np.sqrt(0.3) * rng.normal(size=(1000, 1))
    result = run(
        pl.DataFrame({"auction": np.arange(3000) // 3, "bid": np.exp(normals.ravel() / 4)})
    )
    assert result.estimates["bid_correlation"].value == pytest.approx(0.3, abs=0.05)
    [warning] = [w for w in result.warnings if w.code == "dependent_bids"]
    assert "unobserved_heterogeneity" in warning.message
    assert "caution" in result.summary


def test_bids_that_no_equilibrium_gives_are_detected():
    rng = np.random.default_rng(14)
    bids = np.append(rng.uniform(size=700), rng.normal(0.7, 0.03, 300))
    result = run(pl.DataFrame({"auction": np.arange(1000) // 2, "bid": rng.permutation(bids)}))
    assert "not_monotone" in codes(result)
    assert result.estimates["monotonicity_violation"].value > 0.1


@pytest.mark.parametrize(
    ("name", "kernel"),
    [
        ("gaussian", stats.norm.pdf),
        ("uniform", stats.uniform(-1, 2).pdf),
        ("epanechnikov", stats.beta(2, 2, -1, 2).pdf),
        ("triweight", stats.beta(4, 4, -1, 2).pdf),
    ],
)
def test_the_kernel_estimator_is_the_textbook_formula(name, kernel):
    table = first_price_auctions(100, 3, values="beta", rng=15)
    values = run(table, estimator="kernel", kernel=name, bandwidth=0.05).tables["values"]
    bids = table["bid"].to_numpy()
    density = kernel((bids[:, None] - bids) / 0.05).mean(axis=1) / 0.05
    expected = bids + stats.rankdata(bids) / 300 / (2 * density)
    np.testing.assert_allclose(values["value"], expected, rtol=2e-4)
    margin = 0.1 if name == "gaussian" else 0.05
    outer = (bids < bids.min() + margin) | (bids > bids.max() - margin)
    assert values["trimmed"].to_list() == outer.tolist()


def test_the_second_step_finds_the_density():
    result = run(first_price_auctions(4000, 5, values="beta", rng=16), estimator="kernel")
    middle = result.tables["distribution"].filter(pl.col("cdf").is_between(0.2, 0.6))
    np.testing.assert_allclose(middle["density"], stats.beta(2, 2).pdf(middle["value"]), rtol=0.1)


@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        (lambda t: t.head(30), {}, "too_few_auctions"),
        (lambda t: t.with_columns(bid=1.0), {}, "no_variation"),
        (lambda t: t.unique("auction"), {}, "too_few_bids"),
        (lambda t: t, {"bandwidth": 0.1}, "invalid_option"),
        (lambda t: t, {"risk_aversion": 1}, "invalid_option"),
        (lambda t: t.with_columns(reserve=0.2), {"estimator": "kernel"}, "invalid_option"),
    ],
)
def test_what_cannot_be_estimated_is_refused(change, options, code):
    with pytest.raises(InputError) as caught:
        run(change(first_price_auctions(50, 3, rng=17)), **options)
    assert caught.value.code == code


@pytest.mark.slow
def test_winning_bids_among_hundreds_of_bidders_price_a_field_of_two():
    rng, costs = np.random.default_rng(0), stats.lognorm(0.1, scale=900)
    n = np.concatenate([rng.integers(2, 6, 300), rng.integers(20, 900, 100)])
    lowest = costs.ppf(rng.beta(1, n))
    bids = [equilibrium_bids(lowest[[j]], costs, n[j], side="procurement") for j in range(len(n))]
    table = pl.DataFrame({"bid": np.concatenate(bids), "n_bidders": n})
    result = run(table, {"side": "procurement", "observed": "winning_bid"})
    outlay = result.tables["competition"].filter(n_bidders=2)["revenue"].item()
    assert outlay == pytest.approx(table.filter(n_bidders=2)["bid"].mean(), rel=0.02)
    assert "pooled_n_bidders" in codes(result)


def test_the_kernels_intervals_allow_for_its_bias():
    bids = first_price_auctions(500, 5, values="beta", rng=0)
    curve = pooled(run(bids, estimator="kernel", replications=100))[4:95]
    truth = stats.beta(2, 2).ppf(curve["u"].to_numpy())
    assert pl.Series(truth).is_between(curve["band_low"], curve["band_high"]).all()
    assert (curve["band_high"] - curve["band_low"]).median() < 0.1


def test_two_peaks_of_like_height_are_both_named():
    """For a seller value of 0.5, a price under either hump earns about the same."""
    tied, single = (
        run(first_price_auctions(500, 3, values=law, rng=0), seller_value=0.5, replications=60)
        for law in (LAWS["two humps"], "uniform")
    )
    assert "two_peaks" in codes(tied) - codes(single)
