"""Values and reserve prices when bidders see something about the lot that the analyst does not.

A bidder's value is a private part times a shock common to the auction (or plus it, if
heterogeneity is additive). The parts are independent, and bidders have correct beliefs. Bids
inherit that form, so two bids of one auction identify the laws of both parts. The private part
of bids, with quantile function Q, then gives private values:

    v(u) = Q(u) + u Q'(u) / (n - 1).

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS
2015-056, remark 2 and appendix C, after Krasnokutskaya (2011).
"""

from dataclasses import replace

import numpy as np

from estimation.beliefs.curves import NODES, at_ranks, ironed
from estimation.beliefs.heterogeneity.deconvolution import Parts, deconvolve
from estimation.beliefs.levels import Scale, scale_of
from estimation.beliefs.participation import ignored_reserve_notices
from estimation.beliefs.pricing import Bidding, median_markup, pricing_findings
from estimation.beliefs.shock.auctions import paired_bids
from estimation.beliefs.shock.misfit import misfit_findings
from estimation.beliefs.shock.tables import quantile_table, shock_findings
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_common_counts, with_covariates
from estimation.method import Method
from estimation.notices import Notice
from estimation.options import PolicyOptions
from estimation.policy.revenue import RANKS
from estimation.progress import Progress
from estimation.prose import percent, with_interval
from estimation.result import Findings, Plot, Series

_FEWEST_AUCTIONS = 100
_FEWEST_FOR_EACH_COUNT = 5
_TOLERATED_IRONING = 0.1


class UnobservedHeterogeneityOptions(PolicyOptions):
    """Options of unobserved_heterogeneity."""


def select(sample: Sample, options: UnobservedHeterogeneityOptions) -> Sample:
    sample = with_common_counts(paired_bids(sample, options), _FEWEST_FOR_EACH_COUNT)
    sample.require_auctions(_FEWEST_AUCTIONS, "to separate a common shock from private values")
    return with_covariates(sample, options)


def estimate(
    sample: Sample, options: UnobservedHeterogeneityOptions, progress: Progress
) -> Findings:
    lots = homogenise(sample, options)
    scale, confidence = scale_of(lots), options.confidence
    split = deconvolve(lots, options, progress.within(0.05, 0.8))
    inverted = [_best_responses(parts, scale) for parts in split.parts]
    markets = [replace(m, values=np.maximum(ironed(m.values), m.bids)) for m in inverted]
    fit = misfit_findings(
        split.distances[0],
        split.distances[1:],
        confidence,
        test="common_shock",
        null="Bids are independent private parts and one shock common to the auction.",
    )
    notices = _not_monotone(inverted, markets) + ignored_reserve_notices(lots) + split.notices
    return (
        shock_findings(markets, scale, confidence)
        + _value_findings(markets, lots.sign, confidence)
        + pricing_findings(markets, lots, options, progress.within(0.85, 1))
        + fit
        + lots.findings()
        + Findings(warnings=notices)
    )


def _best_responses(parts: Parts, scale: Scale) -> Bidding:
    """The private values at which the private parts of bids are optimal."""
    bids = scale.price(at_ranks(parts.private))
    shading = np.exp(at_ranks(np.log(parts.private_slopes / (1 - NODES)))) / (parts.n_bidders - 1)
    values = bids + shading * (np.abs(bids) if scale.multiplicative else 1)
    ranks = np.broadcast_to(RANKS, bids.shape)
    log_belief = np.log(np.maximum(ranks, RANKS[1] / 4))
    return Bidding(parts.n_bidders, parts.share, ranks, bids, values, log_belief, parts.shocks)


def _value_findings(markets: list[Bidding], sign: int, confidence: float) -> Findings:
    markup = median_markup(markets, sign, confidence)
    weights = [market.share * market.n_bidders for market in markets]
    pooled = np.average([market.values for market in markets], axis=0, weights=weights)
    curves = {market.n_bidders: market.values for market in markets}
    plot = Plot(
        title=f"Private {'values' if sign > 0 else 'costs'} by rank",
        table="quantiles",
        x="u",
        x_label="Share of bidders below",
        y_label="At the reference lot and the average shock",
        series=(Series(label="Estimate", y="value", low="band_low", high="band_high"),),
        group="n_bidders",
    )
    return Findings(
        summary=[
            f"Net of them, the median markup is {with_interval(markup, confidence, percent)}."
        ],
        estimates={"median_markup": markup},
        tables={"quantiles": quantile_table("value", RANKS, pooled, curves, sign, confidence)},
        plots=[plot],
    )


def _not_monotone(inverted: list[Bidding], markets: list[Bidding]) -> list[Notice]:
    moved = sum(
        market.share
        * np.gradient(RANKS)
        @ (np.abs(market.values[0] - raw.values[0]) > 0.1 * (raw.values[0] - raw.bids[0]))
        for raw, market in zip(inverted, markets, strict=True)
    )
    message = (
        f"For {percent(moved)} of bidders the implied value falls as the bid rises, which "
        "equilibrium rules out. The nearest rising curve is reported."
    )
    return [Notice(code="values_not_monotone", message=message)] * bool(moved > _TOLERATED_IRONING)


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
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
