"""Values and a reserve from English auctions whose number of bidders is not known.

Online, whoever arrives after the price has passed its value leaves no trace. But given the
third-best value, the best two are independent draws from F above it, whatever their number. So the
second-best bid given the third identifies F, and with the prices F settles the best reserve.

Song (2004), "Nonparametric Estimation of an eBay Auction Model with an Unknown Number of Bidders",
working paper, University of British Columbia.
"""

from typing import Self, get_args

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from estimation.arrays import BoolArray
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates
from estimation.errors import InputError
from estimation.method import Method
from estimation.methods.english.auctions import Auctions, opened_within
from estimation.model.environment import Rules
from estimation.model.fit import Fit, LotModel
from estimation.options import IncrementOptions, PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE, tables
from .curves import fit_curves
from .gaps import FEWEST_AT_RISK, Reading, read_gaps

_FEWEST_COMPARED = 5 * FEWEST_AT_RISK  # so that enough gaps overlap


class OnlineValuesOptions(IncrementOptions, PolicyOptions):
    """Options of online_values."""

    revealed: Reading | None = Field(
        default=None,
        description="Which losing bids are values. third: the second-best and third-best, as Song "
        "assumes. arrivals: those of all who came before the price had passed them. By default "
        "figures are bounds between the two.",
    )
    late: str | None = Field(
        default=None,
        description="A column that is 1 or true for bids placed just before the close. "
        "Where one of the best two came that late, the third-best bid is taken for a value.",
    )

    @model_validator(mode="after")
    def _late_bids_are_for_the_third(self) -> Self:
        if self.late and self.revealed == "arrivals":
            raise ValueError("`late` picks auctions for `revealed` third. Leave one of them out")
        return self


def select(sample: Sample, options: OnlineValuesOptions) -> Sample:
    sample = with_covariates(opened_within(sample, options.opening_limit), options)
    used = sample.drop(~_compared(sample, options)[sample.auction], "not_compared", None)
    late = ", one of the best two being late" if options.late else ""
    used.require_auctions(_FEWEST_COMPARED, f"with two or more bids{late}")
    if len(np.unique(used.bid[used.best - 1])) < FEWEST_AT_RISK:
        raise InputError(
            "no_variation",
            f"The second-best bids take fewer than {FEWEST_AT_RISK} distinct values, so they trace "
            "no distribution. Check the `bid` column and `where`.",
        )
    return sample


def estimate(sample: Sample, options: OnlineValuesOptions, progress: Progress) -> Fit:
    winners, confidence = sample.winners, options.confidence
    start = homogenise(winners, options, groups=np.zeros(len(winners), dtype=np.intp))
    auctions = Auctions(sample, start, options.increment, button=False, sealed=False)
    given = "third" if options.late else options.revealed
    names = [given] if given else get_args(Reading)
    readings = [read_gaps(auctions, name, _compared(sample, options)) for name in names]
    lots = readings[-1].auctions.lots
    model = LotModel.of(lots, sample)
    outside, assumed = outside_value(options, model)
    rules, curves, each = Rules(outside, "second_price"), [], []
    for done, gaps in enumerate(readings):
        step = progress.within(done / len(names), (done + 1) / len(names))
        curves.append(fit_curves(gaps, options, step))
        each.append(tables.reading_findings(gaps, curves[-1], model, rules, confidence))
    if given:
        findings = tables.one_reading(each[0], readings[0], confidence)
    else:
        findings = tables.both_readings(each, model, confidence)
    findings += lots.findings() + Findings(warnings=readings[0].auctions.lots.notices + assumed)
    return Fit(model, findings, bounds=tables.bounded_outcomes(curves, rules, confidence))


def _compared(sample: Sample, options: OnlineValuesOptions) -> BoolArray:
    """Flags the auctions whose gaps are used. The others still show their prices."""
    placed = ~np.isnan(sample.bid) & ~(sample.description.sign * (sample.bid - sample.reserve) < 0)
    contested = np.bincount(sample.auction, placed, sample.auctions) >= 2
    if options.late is None or not len(sample):
        return contested
    marks = sample.column(options.late, option="late").cast(pl.String).str.to_lowercase()
    late = marks.is_in(["1", "1.0", "true"]).fill_null(False).to_numpy()
    return np.asarray(contested & (late[sample.best] | late[sample.best - 1]))


ONLINE_VALUES = Method(
    name="online_values",
    title="Values from online bid histories",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given the covariates.",
        "Bidders are alike. Their number may be unknown, and does not respond to the reserve.",
        "The runner-up bids its value, and so do the other losers unless the price passed them.",
    ),
    citation="Song (2004), Nonparametric Estimation of an eBay Auction Model with an Unknown "
    "Number of Bidders, working paper.",
    options=OnlineValuesOptions,
    mechanisms=("english",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    handles=("binding_reserve", "unknown_bidders"),
    needs_bidder_counts=False,
)
