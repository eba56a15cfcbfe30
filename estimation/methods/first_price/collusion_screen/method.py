"""A screen for bid rigging that needs no labels, and states its error rates.

It tests the market as a whole, scores each auction, looks for firms that bid together and for dates
at which conduct changes, and prices what it finds. Nothing is trained on known cartels: every
figure is measured against what competition would give in the market at hand.
"""

import numpy as np
import polars as pl

from estimation.data.distinct import DistinctBids
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_bids, with_covariates
from estimation.diagnostics.competition import FEWEST_AUCTIONS, Margins
from estimation.errors import InputError
from estimation.method import Method
from estimation.notices import Notice
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .firms import screen_firms
from .headline import headline
from .market import market_findings
from .options import ScreenOptions, auction_dates, auction_segments, evident_date, stated_benchmark
from .overcharge import found_suspicion, overcharge_findings, scored_suspicion, stated_suspicion
from .periods import find_periods
from .scores import auction_scores

_LISTED = 10
_CAVEAT = (
    "A screen shows where to look, and some auctions score high in any market. It is no proof "
    "against anyone. Nor does it clear anyone: a careful ring that imitates competition can pass."
)


def select(sample: Sample, options: ScreenOptions) -> Sample:
    """Bids beyond the reserve stay, since cover bids often are."""
    sample = with_bids(sample)
    if options.heterogeneity == "multiplicative":
        why = "margins are shares of a positive bid, unless `heterogeneity` is additive"
        sample = sample.drop(sample.bid <= 0, "nonpositive_bid", why)
    sample = sample.drop(
        sample.sizes[sample.auction] == 1,
        "single_bidder",
        "a lone bid has none to be compared with",
    )
    sample = with_covariates(sample, options)
    sample.require_auctions(FEWEST_AUCTIONS, "to screen for collusion")
    stated = stated_benchmark(sample, options)
    differ = sample.bid[sample.best] != sample.bid[sample.starts]
    if not differ[slice(None) if stated is None else stated].any():
        raise InputError(
            "identical_bids",
            f"The bids within every auction{'' if stated is None else ' of `benchmark`'} are "
            "identical, so there is nothing to compare. Check that `bid` is not the contract's "
            "price, repeated on each bidder's row.",
        )
    auction_dates(sample, options.date)
    auction_segments(sample, options.segment)
    return sample


def estimate(sample: Sample, options: ScreenOptions, progress: Progress) -> Findings:
    lots = homogenise(sample, options)
    bids = DistinctBids.of(sample, lots.multiplicative)
    margins, stated = Margins.of(lots, bids), stated_benchmark(sample, options)
    market = market_findings(sample, margins, lots.multiplicative, options.confidence)

    progress(0.1, "scoring auctions")
    screens = auction_scores(bids, stated, options)
    scores = screens["score"].to_numpy()
    dates = auction_dates(sample, options.date or evident_date(sample))
    periods = find_periods(dates, scores, margins, options.confidence)

    progress(0.3, "comparing firms")
    firms = screen_firms(sample, bids, dates, options)

    suspicion = found_suspicion(firms, periods) if stated is None else stated_suspicion(stated)
    if suspicion is None and market.warning("inconsistent_with_competition"):
        suspicion = scored_suspicion(scores, margins)
    overcharge = overcharge_findings(
        lots, bids.sizes, margins, suspicion, options, progress.within(0.5, 1)
    )
    auctions = _auction_findings(sample, bids, screens.hstack(periods.columns))
    found = market + periods.findings + firms.findings + overcharge + auctions
    return found + lots.findings() + Findings(caveats=[_CAVEAT])


def _auction_findings(sample: Sample, bids: DistinctBids, scores: pl.DataFrame) -> Findings:
    repeats = sample.sizes - bids.sizes
    table = pl.DataFrame(
        {
            "auction": sample.bids["auction_id"].gather(sample.starts),
            "bids": bids.sizes,
            "identical_bids": repeats,
        }
    ).hstack(scores)
    table = table.fill_nan(None).sort(
        "score", descending=True, nulls_last=True, maintain_order=True
    )
    brief = ("auction", "^date$", "bids", "score", "cv", "margin", "relative_distance")
    message = (
        f"{repeats.sum():,} bids repeat another bid's amount in the same auction, and count once. "
        "Consortia, rounding and price floors cause that, but so may agreed prices, which no test "
        "here can tell from them: see `identical_bids` in the tables."
    )
    notice = Notice(
        code="identical_bids", message=message, count=int(repeats.sum()), severity="note"
    )
    return Findings(
        tables={"auctions": table, "highest_scores": table.select(brief).head(_LISTED)},
        warnings=[notice] if np.any(repeats) else [],
    )


COLLUSION_SCREEN = Method(
    name="collusion_screen",
    title="Screen for collusion",
    purpose=PURPOSE,
    assumptions=(
        "Bids are sealed, the best bid wins, and close losing bids are recorded like any other.",
        "Auctions are independent. Lots may differ unseen, and values may be affiliated.",
        "Bidders may differ, but none is so strong that it is rarely challenged.",
        "For the overcharge, suspect lots are like the benchmark's, given the covariates.",
    ),
    citation="Chassang, Kawai, Nakabayashi and Ortner (2022), Robust Screens for Noncompetitive "
    "Bidding in Procurement Auctions, Econometrica 90; Kawai, Nakabayashi, Ortner and Chassang "
    "(2023), Using Bid Rotation and Incumbency to Detect Collusion, Review of Economic Studies 90.",
    options=ScreenOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("binding_reserve", "dependent_bids", "unsure_bidders"),
    example_options={"covariates": ["log(appraisal)", "log(volume)"], "date": "year"},
)
