"""Values and reserve prices when bidders see something about the lot that the analyst does not.

A bidder's value is a private part times a shock common to the auction (or plus it, if
heterogeneity is additive). The parts are independent, and bidders have correct beliefs. Bids
inherit that form, so two bids of one auction identify the laws of both parts. The private part
of bids, with quantile function Q, then gives private values:

    v(u) = Q(u) + u Q'(u) / (n - 1).

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS
2015-056, remark 2 and appendix C, after Krasnokutskaya (2011).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.scale import Scale
from estimation.data.selection import with_common_counts, with_covariates
from estimation.findings.quantiles import quantile_findings
from estimation.method import Method
from estimation.methods.first_price.shock.auctions import paired_bids
from estimation.methods.first_price.shock.misfit import misfit_findings
from estimation.methods.first_price.shock.tables import shock_findings
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANK_MASSES, ironed
from estimation.numerics.shapes import NODES, at_ranks
from estimation.options import PolicyOptions
from estimation.policy.markup import fitted_markup
from estimation.progress import Progress
from estimation.prose import percent, with_interval
from estimation.result import Findings

from .deconvolution import Parts, deconvolve

_FEWEST_AUCTIONS = 100
_FEWEST_FOR_EACH_COUNT = 5
_TOLERATED_IRONING = 0.1  # a share of bidders; it only warns


class UnobservedHeterogeneityOptions(PolicyOptions):
    """Options of unobserved_heterogeneity."""


def select(sample: Sample, options: UnobservedHeterogeneityOptions) -> Sample:
    sample = with_common_counts(paired_bids(sample, options), _FEWEST_FOR_EACH_COUNT)
    sample.require_auctions(_FEWEST_AUCTIONS, "to separate a common shock from private values")
    return with_covariates(sample, options)


def estimate(sample: Sample, options: UnobservedHeterogeneityOptions, progress: Progress) -> Fit:
    lots, confidence = homogenise(sample, options), options.confidence
    split = deconvolve(lots, options, progress.within(0.05, 0.95))
    inverted = [_best_responses(parts, lots.scale) for parts in split.parts]
    markets = tuple(
        replace(m, values=Drawn(np.maximum(ironed(m.values.rows), m.bids.rows))) for m in inverted
    )
    environment = Environment(markets, lots.scale)
    markup = fitted_markup(environment).share(confidence)
    sentence = f"Net of them, the median markup is {with_interval(markup, confidence, percent)}."
    findings = (
        shock_findings(markets, lots.scale, confidence)
        + Findings(summary=[sentence], estimates={"median_markup": markup})
        + quantile_findings(markets, lots.sign, confidence)
        + misfit_findings(
            split.distances[0],
            split.distances[1:],
            confidence,
            test="common_shock",
            null="Bids are independent private parts and one shock common to the auction.",
        )
        + lots.findings()
        + Findings(warnings=_not_monotone(inverted, markets) + split.notices)
    )
    return Fit(LotModel.of(lots), findings, environment)


def _best_responses(parts: Parts, scale: Scale) -> Market:
    """The private values at which the private parts of bids are optimal."""
    bids = scale.price(at_ranks(parts.private))
    shading = np.exp(at_ranks(np.log(parts.private_slopes / (1 - NODES)))) / (parts.n_bidders - 1)
    values = bids + shading * (np.abs(bids) if scale.multiplicative else 1)
    turnout = Turnout.of(parts.n_bidders)
    return Market(turnout, parts.share, Drawn(values), Drawn(bids), shocks=Drawn(parts.shocks))


def _not_monotone(inverted: Sequence[Market], markets: Sequence[Market]) -> list[Notice]:
    """A bidder counts if ironing moved its value by over a tenth of its margin."""
    moved = 0.0
    for raw, market in zip(inverted, markets, strict=True):
        change, margin = (raw.values.estimate - c.estimate for c in (market.values, raw.bids))
        moved += market.share * float(RANK_MASSES @ (np.abs(change) > margin / 10))
    message = (
        f"For {percent(moved)} of bidders the implied value falls as the bid rises, which "
        "equilibrium rules out. The nearest rising curve is reported."
    )
    return [Notice(code="not_monotone", message=message)] * bool(moved > _TOLERATED_IRONING)


UNOBSERVED_HETEROGENEITY = Method(
    name="unobserved_heterogeneity",
    title="Unobserved differences between lots",
    purpose="Markups and a reserve price that are not inflated by what bidders saw about the lot "
    "and the data do not record.",
    assumptions=(
        "A value is an independent private part times (or plus) a shock that all bidders see.",
        "Bidders are alike, risk neutral, know how many compete, and bid in equilibrium.",
        "The reserve in the data excludes nobody, and the seller does not see the shock.",
    ),
    citation="Grundl and Zhu (2015), Identification of First-Price Auctions With Biased Beliefs, "
    "FEDS 2015-056, appendix C.",
    options=UnobservedHeterogeneityOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    handles=("dependent_bids",),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
