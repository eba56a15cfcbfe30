"""Bounds on profit and on the best reserve when values share an unobserved shock.

Values are independent given a shock to the lot that the seller does not see. Their joint
distribution is not identified, but profit depends only on the distributions of the best and the
second-best value. Bids bound the second. If the number of bidders is unrelated to the shock, the
way in which prices rise with that number bounds the first.

Gandhi and Quint (2009), "Nonparametric Methods for Ascending Auctions with Unobserved
Heterogeneity", sections 4 and 5.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from estimation import limits
from estimation.data.sample import Sample
from estimation.data.selection import with_common_counts
from estimation.errors import InputError, listing
from estimation.method import Method
from estimation.methods.english.auctions import (
    FEWEST_FOR_EACH_COUNT,
    read_auctions,
    usable_auctions,
)
from estimation.methods.english.caveats import data_findings, jump_bids
from estimation.methods.english.grid import value_grid
from estimation.methods.english.payoff import price_extra_bidder
from estimation.model.fit import Fit, LotModel
from estimation.options import BiddingOptions, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE, tables
from .checks import chain_notices, entry_notices
from .entry import entry_findings
from .lower_values import lower_value_findings
from .outcomes import PricedAuction, bound_outcomes
from .top_values import bound_top_values

_REFUTED = "The data reject exogenous entry, so do not rely on the figures that follow."


class CorrelatedBoundsOptions(BiddingOptions, PolicyOptions):
    """Options of correlated_bounds."""

    n_bidders: int | None = Field(
        default=None,
        ge=2,
        le=limits.BIDDERS,
        description="The number of bidders in the auction to be priced. By default it is random, "
        "with the observed frequencies.",
    )
    entry: Literal["exogenous", "endogenous"] = Field(
        default="exogenous",
        description="Whether the number of bidders is unrelated to how good the lot is.",
    )
    potential_bidders: int | None = Field(
        default=None,
        ge=3,
        le=limits.BIDDERS,
        description="How many could have entered. With it, the `entry` table shows what a reserve "
        "does when entering is costly.",
    )
    equilibrium: bool = Field(
        default=False,
        description="Assume that bidders see the shock and play an equilibrium. Otherwise jump "
        "bids are assumed away, and profit is widened by one increment on each side.",
    )


def select(sample: Sample, options: CorrelatedBoundsOptions) -> Sample:
    sample = with_common_counts(usable_auctions(sample, options), FEWEST_FOR_EACH_COUNT)
    sample = usable_auctions(sample, options)
    counts = np.unique(sample.n_bidders).tolist()
    if options.n_bidders is not None and options.n_bidders not in counts:
        raise InputError(
            "invalid_option",
            f"The option 'n_bidders': fewer than {FEWEST_FOR_EACH_COUNT} auctions have "
            f"{options.n_bidders} bidders. Choose among {', '.join(map(str, counts))}, or leave "
            "it out for the observed mix.",
        )
    chained = options.entry == "exogenous" and counts == list(range(2, max(counts[-1], 3) + 1))
    if options.potential_bidders and not (chained and options.potential_bidders >= counts[-1]):
        raise InputError(
            "invalid_option",
            "The option 'potential_bidders' needs exogenous `entry`, and auctions of every size "
            f"from 2 to at least 3 but no more than it. The usable sizes are {listing(counts)}.",
        )
    return sample


def estimate(sample: Sample, options: CorrelatedBoundsOptions, progress: Progress) -> Fit:
    auctions = read_auctions(sample, options, button=options.bidding == "button")
    lots = LotModel.of(auctions.lots, sample)
    seller_value, warnings = outside_value(options, lots)
    grid = value_grid(auctions, seller_value=seller_value)
    exogenous = options.entry == "exogenous"
    ranked = bound_top_values(auctions, grid.values, exogenous=exogenous)

    priced = ranked.counts if options.n_bidders is None else [options.n_bidders]
    sizes = np.array([len(auctions.members[n]) * (n in priced) for n in ranked.counts])
    slack = 0.0 if options.equilibrium else options.increment
    market = PricedAuction(ranked, grid, sizes / sizes.sum(), seller_value, slack, exogenous)
    outcomes = bound_outcomes(market, options, progress.within(0.05, 0.9))

    refuted = entry_notices(auctions, ranked) if exogenous else []
    warnings += chain_notices(auctions, priced) if exogenous else []
    warnings += [] if options.equilibrium else jump_bids(auctions)
    potential = options.potential_bidders
    profit, bounds = tables.profit_findings(market, outcomes)
    findings = (
        Findings(summary=[_REFUTED] if refuted else [], warnings=refuted + warnings)
        + tables.reserve_findings(market, outcomes, options.confidence)
        + profit
        + tables.competition_findings(market, outcomes)
        + tables.order_statistic_findings(market)
        + (lower_value_findings(ranked, grid, options.confidence) if exogenous else Findings())
        + (entry_findings(market, potential) if potential else Findings())
        + data_findings(auctions, independent=False)
    )
    return Fit(lots, findings, bounds=bounds)


CORRELATED_BOUNDS = Method(
    name="correlated_bounds",
    title="Bounds with correlated values",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given a shock to the lot.",
        "Bidders are alike; their number is known and, with exogenous entry, unrelated to the "
        "shock and to the reserve.",
        "Nobody bids beyond its value, or lets a rival win at a price it would beat.",
        "There are no jump bids, or else bidders play an equilibrium.",
    ),
    citation="Gandhi and Quint (2009), Nonparametric Methods for Ascending Auctions with "
    "Unobserved Heterogeneity, sections 4 and 5.",
    options=CorrelatedBoundsOptions,
    mechanisms=("english", "second_price"),
    observed=("all_bids", "winning_bid"),
    select=select,
    estimate=estimate,
    price=price_extra_bidder,
    handles=("binding_reserve", "dependent_bids"),
)
