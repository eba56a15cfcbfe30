import numpy as np
import polars as pl
import pytest

from estimation import estimate, read_dataset
from estimation.errors import InputError
from estimation.simulation import first_price_auctions


def run(bids, side="sale", replications=50, **options):
    dataset = read_dataset(bids, side=side)
    return estimate(dataset, "overbidding_bounds", replications=replications, **options)


def middle(result):
    return result.tables["bounds"].filter(pl.col("value").is_between(0.1, 0.75))


def test_bounds_are_exact_for_risk_averse_uniform_bidders():
    """Three bidders with gamma = 1/2 bid 0.8 v, which a risk-neutral one would at 1.2 v."""
    bids = first_price_auctions(3000, 3, risk_aversion=0.5, rng=0)
    result = run(bids)
    bounds = middle(result)
    np.testing.assert_allclose(bounds["cdf_high"], bounds["value"] / 0.8, atol=0.02)
    np.testing.assert_allclose(bounds["cdf_low"], bounds["value"] / 1.2, atol=0.02)
    assert (bounds["ci_low"] < bounds["cdf_low"]).all()
    assert (bounds["ci_high"] > bounds["cdf_high"]).all()
    values = result.tables["values"]
    assert (values["value_low"] == bids["bid"]).all()
    assert (values["value_high"] / bids["value"]).median() == pytest.approx(1.2, abs=0.02)
    assert result.estimates["median_markup"].bound_high == pytest.approx(1 / 3, abs=0.01)


def test_draws_on_runs_of_bids_give_the_binomial_error():
    """Independent bids put a share p below a price, with a variance of p (1 - p) / N."""
    bounds = middle(run(first_price_auctions(4000, 5, rng=6), replications=100))
    share = bounds["cdf_high"]
    ratios = (bounds["ci_high"] - share) / 1.96 / (share * (1 - share) / 20_000).sqrt()
    assert ratios.mean() == pytest.approx(1, abs=0.12)


def test_each_type_is_bounded_by_its_rivals_bids():
    """Against a rival whose bids have the CDF b^k, the highest value is b (1 + 1/k)."""
    rng, auctions = np.random.default_rng(1), 3000
    bids = pl.DataFrame(
        {
            "auction": np.tile(np.arange(auctions), 2),
            "firm": np.repeat(["weak", "strong"], auctions),
            "bid": rng.uniform(size=2 * auctions) ** np.repeat([1, 1 / 3], auctions),
        }
    )
    result = run(bids, replications=0, bidder_type="firm")
    ratios = result.tables["values"]["value_high"] / bids["bid"]
    assert ratios[:auctions].median() == pytest.approx(4 / 3, rel=0.03)
    assert ratios[auctions:].median() == pytest.approx(2, rel=0.03)
    assert set(result.tables["bounds"]["bidder_type"]) == {"weak", "strong"}


def test_increasing_values_tighten_the_bounds_and_expose_overbidding():
    bids = first_price_auctions(1500, [2, 6], risk_aversion=0.5, rng=2)
    loose, tight = run(bids), run(bids, increasing_values=True)
    before, after = middle(loose), middle(tight)
    gained = (after["cdf_low"] - before["cdf_low"]).filter(after["n_bidders"] == 2)
    assert gained.mean() > 0.05
    assert (after["cdf_high"] <= before["cdf_high"]).all()
    assert after.select(pl.col("value").is_between("ci_low", "ci_high").all()).item()
    assert tight.tests["standard_bidding"].p_value < 0.05 < tight.tests["increasing_values"].p_value

    values = tight.tables["values"].with_columns(true=bids["value"])
    assert values.select(pl.col("true").is_between("value_low", "value_high").mean()).item() > 0.9
    assert values["value_high"].mean() < loose.tables["values"]["value_high"].mean()


def test_values_that_fall_with_the_number_of_bidders_make_the_bounds_cross():
    bids = first_price_auctions(300, [2, 6], rng=3).with_columns(
        pl.col("bid") / pl.col("n_bidders")
    )
    result = run(bids, increasing_values=True)
    assert "bounds_cross" in {warning.code for warning in result.warnings}
    assert result.estimates["crossing"].value > 0.1


@pytest.mark.parametrize(("side", "sharp"), [("sale", "cdf_low"), ("procurement", "cdf_high")])
def test_one_bound_is_the_truth_under_standard_bidding_with_a_reserve(side, sharp):
    bids = first_price_auctions(3000, 4, side=side, reserve=0.3 if side == "sale" else 0.8, rng=4)
    bounds = middle(run(bids, side, replications=0))
    np.testing.assert_allclose(bounds[sharp], bounds["value"], atol=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"increasing_values": True}, "only one"),
        ({"bidder_type": "value"}, "fewer types"),
        ({"bidder_type": "absent"}, "absent"),
    ],
)
def test_unusable_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run(first_price_auctions(40, 3, rng=5), **options)
