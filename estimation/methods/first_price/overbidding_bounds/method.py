"""Bounds on values that hold however much bidders overbid.

Each type of bidder may be risk averse, or pessimistic about its chance of winning, and need not
play an equilibrium. It then bids no more than its value, and no less than a risk-neutral bidder
who knows that chance H:

    b <= v <= b + H(b) / h(b).

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS
2015-056, theorem 4.
"""

import numpy as np
import polars as pl
from pydantic import Field

from estimation.arrays import IntArray
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.screening import reserve_binds
from estimation.data.selection import (
    usable_bids,
    with_bidder_types,
    with_common_counts,
    with_covariates,
)
from estimation.diagnostics.independence import independence_findings
from estimation.diagnostics.sample import varying_reserve
from estimation.errors import InputError, LimitError, quote
from estimation.method import Method
from estimation.options import Options
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .best_response import Groups, group_bids
from .bounds import bound_values, tightened
from .headline import headline
from .tables import bound_findings, value_findings
from .tightening import ordering_findings

_FEWEST_AUCTIONS = 20
_FEWEST_FOR_EACH_COUNT = 5
_FEWEST_IN_GROUP = 20
_MOST_TYPES = 10


class OverbiddingBoundsOptions(Options):
    """Options of overbidding_bounds."""

    bidder_type: str | None = Field(
        default=None,
        description="A column that sorts bidders into types, such as small and large firms. "
        "Types may differ in values, beliefs and risk aversion.",
    )
    increasing_values: bool = Field(
        default=False,
        description="Tighten the bounds by assuming that values are no lower (costs no higher) "
        "where there are more bidders.",
    )


def select(sample: Sample, options: OverbiddingBoundsOptions) -> Sample:
    sample = usable_bids(sample, options)
    if options.bidder_type is not None:
        sample = _with_types(sample, options.bidder_type)
    sample = with_common_counts(sample, _FEWEST_FOR_EACH_COUNT)
    while len(sample):  # an auction that goes takes bids of other types with it
        group = group_bids(sample, options.bidder_type).of_bid
        thin = np.bincount(group)[group] < _FEWEST_IN_GROUP
        if not thin.any():
            break
        sample = sample.drop(
            sample.anywhere_in_auction(thin),
            "rare_group",
            f"a type of bidder in the auction has under {_FEWEST_IN_GROUP} bids with that number "
            "of bidders",
        )
    sample.require_auctions(_FEWEST_AUCTIONS, "to estimate the chance of winning")
    if options.increasing_values and not _chains(group_bids(sample, options.bidder_type)):
        raise InputError(
            "invalid_option",
            "`increasing_values` compares numbers of bidders, but each type of bidder is seen with "
            "only one. Leave it out.",
        )
    return with_covariates(sample, options)


def estimate(sample: Sample, options: OverbiddingBoundsOptions, progress: Progress) -> Findings:
    groups, confidence = group_bids(sample, options.bidder_type), options.confidence
    lots = homogenise(sample, options, groups=groups.of_bid)
    bounds = bound_values(lots, groups, options, progress.within(0.05, 0.95))
    ordering = Findings()
    if options.increasing_values:
        chains, sizes = _chains(groups), np.bincount(groups.of_bid)
        bounds = tightened(bounds, groups, chains, confidence)
        ordering = ordering_findings(bounds.low, bounds.high, chains, sizes, confidence)
    return (
        value_findings(lots, bounds, confidence)
        + bound_findings(bounds, groups, lots.sign)
        + ordering
        + independence_findings(lots, confidence, warn=True, groups=groups.of_bid)
        + lots.findings()
        + Findings(warnings=varying_reserve(lots) + bounds.notices)
    )


def _with_types(sample: Sample, name: str) -> Sample:
    types = sample.column(name, option="bidder_type")
    count = types.drop_nulls().n_unique()
    if count > _MOST_TYPES:
        raise LimitError(
            f"`bidder_type` column {quote(types.name)} has {count:,} values; the limit is "
            f"{_MOST_TYPES}. Sort the bidders into fewer types."
        )
    if reserve_binds(sample):
        raise InputError(
            "invalid_option",
            "The reserve kept some bidders out, and how many of each type is not known. Leave out "
            "`bidder_type`, or use `where` to keep the auctions whose reserve did not bind.",
        )
    return with_bidder_types(sample, types)


def _chains(groups: Groups) -> list[IntArray]:
    """For each type seen with several numbers of bidders, its groups from fewest to most."""
    by_type = groups.labels.with_row_index().group_by("bidder_type", maintain_order=True)
    chains = by_type.agg(pl.col("index"))["index"].to_list()
    return [np.array(chain) for chain in chains if len(chain) > 1]


OVERBIDDING_BOUNDS = Method(
    name="overbidding_bounds",
    title="Bounds under overbidding",
    purpose=PURPOSE,
    assumptions=(
        "Values are private and independent, given the covariates.",
        "Nobody bids above its value, or below a risk-neutral best response to the actual bids.",
        "Bidders know how many compete, but not their rivals' types.",
    ),
    citation="Grundl and Zhu (2015), Identification of First-Price Auctions With Biased Beliefs, "
    "FEDS 2015-056, theorem 4.",
    options=OverbiddingBoundsOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("binding_reserve", "risk_aversion"),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
