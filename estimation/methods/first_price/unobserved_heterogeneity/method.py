"""Values and reserve prices when bidders see something about the lot that the analyst does not.

A bidder's value is a private part times a shock common to the auction (or plus it, if
heterogeneity is additive). The parts are independent, and bidders have correct beliefs. Bids
inherit that form, so two bids of one auction identify the laws of both parts. The private part
of bids, with quantile function Q, then gives private values:

    v(u) = Q(u) + (1 - gamma) u Q'(u) / (n - 1),

with `Turnout.spacing` in place of u / (n - 1) if bidders do not know n. A binding reserve breaks
that form, and `censored` then fits the same model by maximum likelihood. `mixture` drops the form,
and lets each kind of lot have its own distribution of values.

Grundl and Zhu (2015), "Identification of First-Price Auctions With Biased Beliefs", FEDS
2015-056, remark 2 and appendix C, after Krasnokutskaya (2011).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.data.screening import reserve_binds
from estimation.data.selection import (
    with_bids,
    with_common_counts,
    with_competing_bids,
    with_covariates,
)
from estimation.diagnostics.rivals import fitted_response, knowledge_findings
from estimation.errors import InputError
from estimation.findings.quantiles import quantile_findings
from estimation.method import Method
from estimation.methods.first_price.shock.auctions import for_mixture, with_levels, with_pairs
from estimation.methods.first_price.shock.misfit import misfit_findings
from estimation.methods.first_price.shock.separability import separability_findings
from estimation.methods.first_price.shock.tables import shock_findings
from estimation.model.environment import Environment
from estimation.model.fit import Fit, LotModel
from estimation.model.market import Market, averse
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import generator
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import RANK_MASSES, RANKS, ironed
from estimation.numerics.shapes import NODES, at_ranks
from estimation.options import BidderOptions
from estimation.policy.markup import fitted_markup
from estimation.progress import Progress
from estimation.prose import percent, with_interval
from estimation.result import Findings

from . import PURPOSE
from .censored import as_held, fit_censored
from .deconvolution import deconvolve
from .mixture import mixture

_FEWEST_AUCTIONS = 100
_FEWEST_FOR_EACH_COUNT = 5
_TOLERATED_IRONING = 0.1  # a share of bidders; it only warns


class UnobservedHeterogeneityOptions(BidderOptions):
    """Options of unobserved_heterogeneity."""

    estimator: Literal["separable", "mixture"] = Field(
        default="separable",
        description="`separable` takes the shock to scale or shift all values alike. `mixture` "
        "allows for one of any form, given thousands of auctions with three bids.",
    )

    @model_validator(mode="after")
    def _options_suit_the_estimator(self) -> Self:
        if self.estimator == "mixture" and not self.knows_rivals:
            raise ValueError(
                "The mixture takes bidders to know their number. Leave out `knows_rivals`, or set "
                "`estimator` to separable"
            )
        return self


def select(sample: Sample, options: UnobservedHeterogeneityOptions) -> Sample:
    sample = with_competing_bids(sample, options, known=options.knows_rivals)
    if options.estimator == "mixture":
        if reserve_binds(sample):
            raise InputError(
                "invalid_option",
                "The reserve kept some bidders out, which the mixture does not allow for. Set "
                "`estimator` to separable.",
            )
        return with_covariates(for_mixture(sample, options), options)
    if not reserve_binds(sample):
        sample = with_bids(sample)
    sample = with_levels(sample, options)
    if options.knows_rivals and not reserve_binds(sample):
        sample = with_common_counts(with_pairs(sample), _FEWEST_FOR_EACH_COUNT)
    with_pairs(with_bids(sample)).require_auctions(
        _FEWEST_AUCTIONS, "to separate a common shock from private values"
    )
    return with_covariates(sample, options)


def estimate(sample: Sample, options: UnobservedHeterogeneityOptions, progress: Progress) -> Fit:
    if options.estimator == "mixture":
        return mixture(sample, options, progress)
    confidence, step = options.confidence, progress.within(0.05, 0.95)
    lots = everyone = homogenise(sample, options)
    if reserve_binds(sample):
        markets, distances, notices = fit_censored(lots, options, step)
    else:
        lots = homogenise(with_pairs(sample), options)
        markets, distances, notices = _deconvolved(lots, sample, options, step)
    environment = Environment(tuple(markets), lots.scale, options.risk_aversion)
    held = as_held(environment)
    markup = fitted_markup(held).share(confidence)
    sentence = f"Net of them, the median markup is {with_interval(markup, confidence, percent)}."
    estimates, response = {"median_markup": markup}, Findings()
    if reserve_binds(sample):
        out = sum(m.bidders * m.ranks.rows[:, 0] for m in held.markets) / sum(
            m.bidders for m in markets
        )
        estimates["screening_probability"] = Drawn(np.asarray(out)).share(confidence)
    else:
        response = fitted_response(environment, confidence)
    findings = (
        shock_findings(markets, lots.scale, confidence)
        + Findings(summary=[sentence], estimates=estimates)
        + (quantile_findings(markets, lots.sign, confidence) if sample.tabulated else Findings())
        + misfit_findings(
            distances[0],
            distances[1:],
            confidence,
            test="common_shock",
            null="Bids are independent private parts and one shock common to the auction.",
        )
        + (Findings() if reserve_binds(sample) else separability_findings(lots))
        + knowledge_findings(everyone, response, options.knows_rivals, confidence)
        + lots.findings()
        + Findings(warnings=notices)
    )
    return Fit(LotModel.of(lots), findings, environment)


def _deconvolved(
    lots: Homogenised, sample: Sample, options: BidderOptions, progress: Progress
) -> tuple[list[Market], FloatArray, list[Notice]]:
    """`lots` has the auctions with two bids or more, and `sample` any lone bids too."""
    split, n_bidders = deconvolve(lots, options, progress), sample.n_bidders[sample.starts]
    inverted = []
    for parts in split.parts:
        turnout = Turnout.of(parts.n_bidders) if parts.n_bidders else Turnout.seen_in(n_bidders)
        ranks, draws = np.clip(RANKS, NODES[0], NODES[-1]), len(parts.private) - 1
        spacing = turnout.spacing_errors(ranks, len(n_bidders), draws, generator(options, 2))
        spacing *= (1 - options.risk_aversion) * turnout.spacing(ranks)
        bids = lots.scale.price(at_ranks(parts.private))
        # The slopes are those of the level with respect to the logit of the rank.
        shading = np.exp(at_ranks(np.log(parts.private_slopes / (1 - NODES)))) / ranks * spacing
        values = bids + shading * (np.abs(bids) if lots.multiplicative else 1)
        aggression, shocks = averse(options.risk_aversion), Drawn(parts.shocks)
        inverted.append(
            Market(
                turnout,
                parts.share,
                Drawn(values),
                Drawn(bids),
                aggression=aggression,
                shocks=shocks,
            )
        )
    markets = [
        replace(m, values=Drawn(np.maximum(ironed(m.values.rows), m.bids.rows))) for m in inverted
    ]
    return markets, split.distances, _not_monotone(inverted, markets) + split.notices


def _not_monotone(inverted: Sequence[Market], markets: Sequence[Market]) -> list[Notice]:
    """A bidder counts if ironing moved its value by over a tenth of its margin."""
    moved = 0.0
    for raw, market in zip(inverted, markets, strict=True):
        change, margin = (raw.values.estimate - c.estimate for c in (market.values, raw.bids))
        moved += market.share * float(RANK_MASSES @ (np.abs(change) > margin / 10))
    message = (
        f"For {percent(moved)} of bidders the implied value falls as the bid rises, which "
        "equilibrium rules out. The nearest rising curve is reported. Treat markups as rough, and "
        "compare affiliated_values."
    )
    return [Notice(code="not_monotone", message=message)] * bool(moved > _TOLERATED_IRONING)


UNOBSERVED_HETEROGENEITY = Method(
    name="unobserved_heterogeneity",
    title="Unobserved differences between lots",
    purpose=PURPOSE,
    assumptions=(
        "A value is an independent private part times (or plus) a shock that all bidders see.",
        "Bidders are alike and bid in equilibrium.",
        "Unless told otherwise, they are risk neutral and know how many compete.",
        "The seller does not see the shock. Under a binding reserve, all bidders are counted.",
    ),
    citation="Grundl and Zhu (2015), Identification of First-Price Auctions With Biased Beliefs, "
    "FEDS 2015-056, appendix C.",
    options=UnobservedHeterogeneityOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    handles=("binding_reserve", "dependent_bids"),
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
