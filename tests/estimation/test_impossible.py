"""The last check of every result withholds what cannot be."""

from dataclasses import replace

import polars as pl
import pytest

from estimation import read_dataset
from estimation.catalog import METHODS
from estimation.progress import Progress
from estimation.result import Estimate, Findings
from estimation.simulation import first_price_auctions


def checked(side="sale", **found):
    """The result of a method that found these things in auctions with prices from 0 to 1."""
    method = replace(METHODS["independent_values"], estimate=lambda *_: Findings(**found))
    dataset = read_dataset(first_price_auctions(100, 3, side=side, rng=0), side=side)
    result = method.run(dataset, method.parse({}), Progress())
    return result, {notice.code: notice.severity for notice in result.warnings}


@pytest.mark.parametrize(("side", "kept"), [("sale", [0.6, None]), ("procurement", [None, 0.4])])
def test_a_bid_that_would_lose_money_has_no_value(side, kept):
    values = pl.DataFrame({"row": [1, 2], "bid": [0.5, 0.5], "value": [0.6, 0.4]})
    result, warned = checked(side, tables={"values": values})
    assert result.tables["values"].rows() == [(1, 0.5, kept[0]), (2, 0.5, kept[1])]
    assert warned == {"impossible_figure": "critical"}


def test_a_price_far_beyond_all_that_were_paid_is_withheld_with_its_interval():
    table = pl.DataFrame({"n_bidders": [2, 3], "revenue": [9.0, 0.5], "ci_low": [8.0, 0.4]})
    result, warned = checked("procurement", tables={"competition": table})
    assert result.tables["competition"].rows() == [(2, None, None), (3, 0.5, 0.4)]
    assert warned == {"impossible_figure": "critical"}


@pytest.mark.parametrize("found", [Estimate(value=20), Estimate(value=0.1, ci_low=-20, ci_high=20)])
def test_an_impossible_gain_leaves_the_summary_too(found):
    gain = {"extra_bidder_gain": found}
    result, _ = checked(summary=["One more bidder adds 20."], estimates=gain)
    assert result.estimates["extra_bidder_gain"] == Estimate()
    assert "20" not in result.summary


def test_an_interval_without_width_is_withheld_and_its_estimate_kept():
    markup = {"median_markup": Estimate(value=0.2, se=0, ci_low=0.2, ci_high=0.2)}
    result, warned = checked(summary=["It is 20% (95% interval 20% to 20%)."], estimates=markup)
    assert result.estimates["median_markup"] == Estimate(value=0.2)
    assert (result.summary, warned) == ("It is 20%.", {"interval_withheld": "note"})


def test_possible_figures_pass():
    table = pl.DataFrame({"reserve": [0.0, 5.0], "revenue": [0.5, 0.0]})
    result, warned = checked(
        tables={"revenue": table}, estimates={"revenue_gain": Estimate(value=0.1)}
    )
    assert (result.tables["revenue"].rows(), warned) == (table.rows(), {})
