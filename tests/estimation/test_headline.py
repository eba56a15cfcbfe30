"""Headlines answer the question, with the digits that are known, or say not to act."""

import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from estimation import estimate, read_dataset
from estimation.data.severity import SEVERITY as OF_THE_READER
from estimation.findings.codes import IN_BRIEF
from estimation.findings.headline import REFUSAL, headline, is_brief
from estimation.notices import Notice
from estimation.prose import amount, figure, percent, with_interval
from estimation.result import Estimate, ResultHead
from estimation.simulation import first_price_auctions


def around(value, low, high):
    return Estimate(value=value, ci_low=low, ci_high=high)


@pytest.mark.parametrize(
    ("found", "show", "text"),
    [
        (around(417_312, 305_421, 507_133), amount, "420,000 (95% interval 310,000 to 510,000)"),
        (around(2.3341, 2.3082, 2.3644), amount, "2.33 (95% interval 2.31 to 2.36)"),
        (around(243.7, 6.96, 425.2), amount, "240 (95% interval 10 to 430)"),
        (around(996.3, 0, 998.4), amount, "996 (95% interval 0 to 998)"),
        (around(0.0046, -13.17, 13.12), amount, "0 (95% interval -13 to 13)"),
        (around(0.0843, 0.0611, 0.1017), percent, "8% (95% interval 6% to 10%)"),
        (Estimate(bound_low=1.651, bound_high=3.211), amount, "between 1.7 and 3.2"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(found, show, text):
    assert with_interval(found, 0.95, show) == text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e6), st.floats(0.01, 100))
def test_rounding_never_moves_a_figure_out_of_its_interval(value, below, lean):
    found = around(value, value - below, value + below * lean)
    assert found.ci_low <= float(figure(found).replace(",", "")) <= found.ci_high


@pytest.mark.parametrize("side", ["sale", "procurement"])
def test_the_gain_is_a_share_of_the_revenue_in_any_currency(side):
    """Two uniform bidders pay 1/3, or ask 2/3, and the best reserve gains 1/12."""
    bids = first_price_auctions(4000, 2, side=side, rng=0)
    worth = {"buyer_value": 1000} if side == "procurement" else {}
    result = estimate(
        read_dataset(bids.with_columns(pl.col("bid") * 1000), side=side),
        "study",
        **{"risk_aversion": 0, "turnout": "fixed", "replications": 50} | worth,
    )
    reserve, low, high, bidder = map(float, re.findall(r"\d+(?:\.\d+)?", result.headline))
    assert result.headline.startswith("Set the")
    assert reserve == pytest.approx(500, abs=40)
    assert low < (25 if side == "sale" else 12.5) < high
    assert bidder == pytest.approx(50 if side == "sale" else 25, rel=0.1)
    prices = result.tables["prices"]
    assert np.allclose(prices["fitted_price"], prices["observed_price"], atol=15)
    assert prices["observed_price"].is_sorted()


def test_a_reserve_that_hardly_matters_is_said_to():
    bids = first_price_auctions(500, 8, values=stats.uniform(5, 1), rng=0)
    result = estimate(read_dataset(bids), "study", replications=20)
    assert result.headline.startswith("A reserve price hardly matters here")


def test_a_critical_warning_takes_the_place_of_every_figure():
    bids = first_price_auctions(300, 3, rng=0)
    size = np.random.default_rng(0).lognormal(0, 2, 300)[bids["auction"]]
    dataset = read_dataset(bids.select("auction", pl.col("bid") * size))
    result = estimate(dataset, "independent_values", replications=0)
    assert result.headline == f"{REFUSAL} {IN_BRIEF['lots_not_alike']}"


def test_every_critical_code_has_words_that_fit_a_headline():
    assert {code for code, kind in OF_THE_READER.items() if kind == "critical"} <= set(IN_BRIEF)
    for code, words in IN_BRIEF.items():
        lead = headline(["It is 1."], [Notice(code=code, message="", severity="critical")])
        assert lead == f"{REFUSAL} {words}"
        assert is_brief(lead)


def test_a_result_that_was_stored_without_a_headline_gets_one():
    result = estimate(read_dataset(first_price_auctions(60, 3, rng=0)), "independent_values")
    old = result.model_dump(exclude={"headline", "findings", "depends_on"})
    assert ResultHead.model_validate(old).headline == result.findings[0]


@pytest.mark.parametrize("method", ["english_bounds", "study"])
def test_the_revenue_of_second_price_auctions_is_the_second_bid(method):
    bids = first_price_auctions(600, 3, rng=0).select("auction", bid="value")
    result = estimate(read_dataset(bids, mechanism="second_price"), method, replications=0)
    assert result.estimates["revenue_as_held"].value == pytest.approx(1 / 2, abs=0.02)


def study(bids, **options):
    return estimate(read_dataset(bids), "study", **{"replications": 20} | options)


@pytest.mark.parametrize("method", ["study", "independent_values"])
def test_keeping_most_lots_is_not_sold_as_more_revenue(method):
    dataset = read_dataset(first_price_auctions(150, 3, rng=0))
    lead = estimate(dataset, method, seller_value=0.85, replications=20).headline
    assert re.match(r"The best reserve price is about 0\.9\d*, but it leaves about \d\d% of", lead)


def test_rounding_does_not_take_a_reserve_below_the_sellers_value():
    assert figure(around(154.4, 99.7, 154.4)) == "154.4"


def test_bunched_prices_keep_their_digits_and_gains_are_amounts():
    bids = first_price_auctions(150, 3, rng=0).select("auction", 1e6 + 100 * pl.col("bid"))
    bids.columns = ["auction", "bid"]
    lead = study(bids, seller_value=1e6 + 20, replications=0).headline
    assert re.search(r"about 1,000,0[2-6]\d.* per auction\. Sampling error was not measured", lead)


def test_a_reserve_that_is_too_high_is_not_said_to_hardly_matter():
    """Seven bidders in ten are kept out, so draws know little of where values start."""
    bids = first_price_auctions(60, [2, 3, 4, 5], reserve=0.7, rng=1)
    result = study(bids)
    assert result.headline.startswith("A looser reserve price than the present one may pay")
    assert result.estimates["revenue_gain"].ci_high < 0.2


def test_prices_of_both_signs_leave_no_missing_number_in_the_summary():
    bids = first_price_auctions(150, 3, rng=0).select("auction", pl.col("bid") - 0.4)
    result = study(bids, heterogeneity="additive", seller_value=-0.4)
    assert result.estimates["revenue_as_held"].value is None
    assert not re.search(r"\bnan\b", result.summary)
