"""Bounds on independent private values from two rules of bidding in an English auction.

Nobody bids more than its value, and nobody lets a rival win at a price it would beat. With G(i:n)
the CDF of the i-th lowest of n bids, D the increment, and phi(p; i, n) the parent CDF at which the
i-th lowest of n draws has CDF p,

    max over n of phi(G(n:n)(v - D); n - 1, n) <= F(v) <= min over n, i of phi(G(i:n)(v); i, n).

The best reserve maximises (r - v0)(1 - F(r)), so it is among those whose upper profit reaches the
best lower one. If the runner-up bids its value, F is point-identified.

Haile and Tamer (2003), "Inference with an Incomplete Model of English Auctions", Journal of
Political Economy 111(1).
"""

from pydantic import Field

from estimation import limits
from estimation.data.sample import Sample
from estimation.method import Method
from estimation.methods.english.auctions import read_auctions, usable_auctions
from estimation.methods.english.caveats import data_findings
from estimation.methods.english.distribution import distribution_findings
from estimation.methods.english.grid import value_grid
from estimation.methods.english.intersection import bound_values
from estimation.methods.english.payoff import price_extra_bidder
from estimation.model.fit import Fit, LotModel
from estimation.options import BiddingOptions, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .tables import profit_findings, revenue_findings


class EnglishBoundsOptions(BiddingOptions, PolicyOptions):
    """Options of english_bounds."""

    at: tuple[float, ...] = Field(
        default=(),
        max_length=limits.GRID_POINTS,
        description="Values of the reference lot that the tables must include.",
    )


def estimate(sample: Sample, options: EnglishBoundsOptions, progress: Progress) -> Fit:
    auctions = read_auctions(sample, options, button=options.bidding == "button")
    lots = LotModel.of(auctions.lots, sample)
    seller_value, assumed = outside_value(options, lots)
    at = [auctions.sign * value for value in options.at]
    grid = value_grid(auctions, at=at, seller_value=seller_value)
    bounds = bound_values(auctions, grid.values, options, progress.within(0.05, 0.95))
    revenue, outcomes = revenue_findings(auctions, grid, bounds, seller_value, options.confidence)
    findings = (
        distribution_findings(auctions, grid, bounds, options.confidence)
        + profit_findings(auctions, grid, bounds, seller_value, options.confidence)
        + revenue
        + data_findings(auctions, independent=True)
        + Findings(warnings=assumed)
    )
    return Fit(lots, findings, bounds=outcomes)


ENGLISH_BOUNDS = Method(
    name="english_bounds",
    title="Bounds from English auctions",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Bidders are alike, and their number is known and unrelated to their values.",
        "Nobody bids beyond its value, or lets a rival win at a price it would beat.",
    ),
    citation="Haile and Tamer (2003), Inference with an Incomplete Model of English Auctions, "
    "Journal of Political Economy 111(1).",
    options=EnglishBoundsOptions,
    mechanisms=("english", "second_price"),
    observed=("all_bids", "winning_bid"),
    select=usable_auctions,
    estimate=estimate,
    price=price_extra_bidder,
    handles=("binding_reserve",),
)
