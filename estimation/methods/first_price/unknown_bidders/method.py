"""Values from first-price bids, when bidders know how many compete and the data do not say.

Bids are then a mixture over the true number n. A proxy for n, such as the count of bids above a
binding reserve, and an instrument, such as the number of plan holders, unmix them if

1. neither bears on bids except through n;
2. their errors are independent of each other given n;
3. the table of proxy by instrument has full rank;
4. bids are distributed differently for each n; and
5. the classes can be put in order, as when the proxy never exceeds n.

Step one finds P(proxy | n) and each class's bids. Step two turns those bids into values by the
first-order condition under a binding reserve.

Hu and Shum (2007), "Estimating First-Price Auctions with Unknown Number of Bidders: A
Misclassification Approach", working paper, Johns Hopkins University.
"""

from dataclasses import replace

import numpy as np

from estimation.data.design import build_design
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates, within_reserve
from estimation.method import Method
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE, caveats, diagnostics, tables
from .headline import headline
from .measures import measure, unmeasured
from .options import UnknownBiddersOptions
from .recovery import recover
from .series import build_series

_FEWEST_AUCTIONS = 100
_PURPOSE = "to tell numbers of bidders apart"


def select(sample: Sample, options: UnknownBiddersOptions) -> Sample:
    sample = sample.drop(
        np.isnan(sample.bid),
        "missing_bid",
        "the bid is missing, and this method counts only bids that were made",
    )
    sample = within_reserve(sample)
    if options.covariates and options.heterogeneity == "multiplicative":
        sample = sample.drop(
            sample.anywhere_in_auction(sample.bid <= 0),
            "nonpositive_bid",
            "covariates need all of an auction's bids to be positive, unless `heterogeneity` is "
            "additive",
        )
    sample.require_auctions(_FEWEST_AUCTIONS, _PURPOSE)
    sample = sample.drop(
        unmeasured(sample, options),
        "missing_measure",
        "the auction's instrument, proxy or number of bidders is missing",
    )
    sample = with_covariates(sample, options)
    sample.require_auctions(_FEWEST_AUCTIONS, _PURPOSE)
    measure(sample, options)
    if options.series_degree:
        build_series(sample, build_design(sample, options.covariates), options.series_degree)
    return sample


def estimate(sample: Sample, options: UnknownBiddersOptions, progress: Progress) -> Fit:
    measures = measure(sample, options)
    # All that is known of competition is held fixed, so that covariates do not absorb it.
    competition = measures.count * (measures.instrument.max() + 1) + measures.instrument
    lots = homogenise(sample, options, groups=competition[sample.auction])
    lots = replace(lots, allows_for_reserve=options.series_degree > 0)
    recovery = recover(lots, measures, options, progress.within(0.05, 0.9))
    confidence = options.confidence
    findings = (
        tables.markup_findings(recovery, lots, confidence)
        + tables.class_findings(recovery, lots.sign, confidence)
        + tables.curve_findings(recovery, lots.sign, confidence)
        + tables.series_findings(recovery, lots, options, progress.within(0.9, 1))
        + diagnostics.rank_findings(recovery, 1 - confidence)
        + diagnostics.binomial_findings(recovery, 1 - confidence)
        + diagnostics.correlation_findings(recovery, lots)
        + diagnostics.convergence_findings(recovery)
        + caveats.class_warnings(recovery)
        + caveats.value_warnings(recovery, lots)
        + caveats.reserve_warnings(recovery, lots)
        + caveats.series_warnings(recovery, lots)
        + lots.findings()
        + Findings(warnings=measures.notices + recovery.notices)
    )
    return Fit(LotModel.of(lots), findings, Environment(recovery.markets(), lots.scale))


UNKNOWN_BIDDERS = Method(
    name="unknown_bidders",
    title="Unknown number of bidders",
    purpose=PURPOSE,
    assumptions=(
        "Values are private and independent; bidders are alike and know how many compete.",
        "The proxy and the instrument bear on bids, and on each other, only through that number.",
        "Bidders stay out because of one reserve price, which moves with the covariates.",
    ),
    citation="Hu and Shum (2007), Estimating First-Price Auctions with Unknown Number of "
    "Bidders: A Misclassification Approach, working paper.",
    options=UnknownBiddersOptions,
    mechanisms=("first_price", "dutch"),
    observed=("all_bids", "winning_bid"),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("binding_reserve", "unknown_bidders"),
    needs_bidder_counts=False,
    example_options={"instrument": "plan_holders"},
)
