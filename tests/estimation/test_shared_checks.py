"""What all first-price methods have in common: checks of the data, refusals and names."""

import ast
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from estimation import InputError, estimate, read_dataset, simulation
from estimation.capabilities import IN_WORDS
from estimation.catalog import METHODS
from estimation.data.dropped import REMEDIES
from estimation.findings.codes import SEVERITY

ROOT = Path(__file__).parents[2]
COUNTED = [
    name
    for name, method in METHODS.items()
    if "first_price" in method.mechanisms and "unknown_bidders" not in method.capabilities
]
VALUES = stats.lognorm(0.4)


def with_volume(bids):
    return bids.with_columns(volume=1 + pl.col("auction") % 7)


def warnings(bids, method, **options):
    result = estimate(read_dataset(with_volume(bids)), method, replications=0, **options)
    return {warning.code: warning for warning in result.warnings}


def screened(reserve):
    return simulation.first_price_auctions(300, [5, 6], values=VALUES, reserve=reserve, rng=0)


# The study goes on to fit bidders who are unsure of their rivals, which allows for such a reserve.
@pytest.mark.parametrize("method", [name for name in COUNTED if name != "study"])
def test_a_reserve_that_hides_uncounted_bidders_is_noticed(method):
    found = warnings(screened(0.8).drop_nulls("bid").drop("n_bidders"), method)
    assert found["reserve_may_bind"].severity == "critical"


@pytest.mark.parametrize("method", COUNTED)
def test_bidders_without_a_bid_are_noticed_or_refused(method):
    try:
        found = warnings(screened(1.0).drop_nulls("bid").drop("reserve"), method)
    except InputError as error:
        assert re.search("binding reserve, use .*independent_values", str(error))  # noqa: PT017
    else:
        assert found["unseen_bids"].severity == "critical"


@pytest.mark.parametrize("method", COUNTED)
def test_dependence_and_outliers_are_noticed(method):
    bids = simulation.common_shock_auctions(150, [2, 4], values=VALUES, rng=0)
    bids[5, "bid"] *= 1000
    found = warnings(bids, method)
    assert "outlying_bids" in found
    assert "dependent_bids" in found or "dependent_bids" in METHODS[method].capabilities
    assert not found.keys() & {"unseen_bids", "reserve_may_bind"}


def test_a_refusal_names_the_methods_that_can():
    bids = read_dataset(simulation.first_price_auctions(50, 3, rng=0))
    with pytest.raises(InputError, match=r"For types of bidder, use .*overbidding_bounds"):
        estimate(bids, "affiliated_values", bidder_type="auction")
    prices = read_dataset(simulation.dutch_auctions(50, 3, rng=0), observed="winning_bid")
    with pytest.raises(InputError, match="winning bids alone, use study, independent_values"):
        estimate(prices, "affiliated_values")


def test_the_manual_lists_what_each_method_handles():
    rows = [f"| Method | {' | '.join(words.capitalize() for words in IN_WORDS.values())} |"]
    rows.append("| --- " * (len(IN_WORDS) + 1) + "|")
    for name, method in METHODS.items():
        cells = ["yes" if each in method.capabilities else "no" for each in IN_WORDS]
        rows.append(f"| `{name}` | {' | '.join(cells)} |")
    table = "\n".join(rows)
    assert table in (ROOT / "docs/methods/README.md").read_text(), table


def test_every_graded_code_is_one_that_is_given():
    files = [path for path in (ROOT / "estimation").rglob("*.py") if path.name != "codes.py"]
    source = "".join(path.read_text() for path in files)
    assert [code for code in SEVERITY if f'"{code}"' not in source] == []


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("independent_values", "optimal_reserve"),
        ("affiliated_values", "first_price_reserve"),
        ("affiliated_values", "second_price_reserve"),
        ("unobserved_heterogeneity", "optimal_reserve"),
    ],
)
def test_where_no_reserve_pays_the_interval_reaches_the_sellers_value(method, name):
    bids = simulation.first_price_auctions(400, 3, values=stats.uniform(5, 1), rng=0)
    found = estimate(read_dataset(bids), method, seller_value=1, replications=40).estimates
    assert found[name].ci_low == 1
    assert found["gain_over_held"].value == pytest.approx(0, abs=0.005)


def test_the_gain_over_the_reserve_in_force_stands_beside_the_gain_over_none():
    bids = simulation.first_price_auctions(2000, 2, values=VALUES, reserve=0.8, rng=0)
    found = estimate(read_dataset(bids), "parametric_values", seller_value=0.7).estimates
    second, first = np.sort(VALUES.rvs((400_000, 2), random_state=0)).T
    none, held, best = (
        np.mean((np.maximum(second, r) - 0.7) * (first > r))
        for r in (0, 0.8, found["optimal_reserve"].value)
    )
    assert found["revenue_gain"].value == pytest.approx(best - none, rel=0.1)
    assert found["gain_over_held"].value == pytest.approx(best - held, rel=0.1)


@pytest.mark.parametrize("method", ["independent_values", "affiliated_values"])
def test_pooled_quantiles_are_those_of_all_bidders(method):
    few = simulation.first_price_auctions(1200, 2, rng=0)
    many = simulation.first_price_auctions(600, 4, values=stats.uniform(1, 1), rng=1)
    bids = pl.concat([few, many.with_columns(pl.col("auction") + 1200)])
    table = estimate(read_dataset(bids), method, replications=0).tables["pooled_quantiles"]
    found = np.interp([0.2, 0.8], table["u"], table["value"])
    np.testing.assert_allclose(found, [0.4, 1.6], atol=0.05)


def test_released_codes_stand_beside_the_shared_ones():
    found = warnings(screened(0.8).drop_nulls("bid").drop("n_bidders"), "affiliated_values")
    assert found["reserve_binds"].severity == found["reserve_may_bind"].severity


def test_every_warning_of_dropped_bids_says_what_to_do():
    warned = {
        node.args[1].value
        for path in (Path(__file__).parents[2] / "estimation").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith((".drop", ".drop_auctions"))
        and len(node.args) == 3
        and not isinstance(node.args[0], ast.Constant)  # a frame's columns
        and ast.unparse(node.args[2]) != "None"
        and ast.unparse(node.args[1]) != "reason"  # one passes it on to the other
    }
    assert warned == set(REMEDIES)
    bids = simulation.first_price_auctions(100, 3, rng=0)
    lone = bids.head(1).with_columns(auction=-1, n_bidders=1).cast(bids.schema)
    result = estimate(read_dataset(pl.concat([bids, lone])), "independent_values", replications=0)
    [message] = [w.message for w in result.warnings if w.code == "dropped_single_bidder"]
    assert message.startswith("1 bid was left out: ")
    assert message.endswith(REMEDIES["single_bidder"])
