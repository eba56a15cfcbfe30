"""A test of private against common values, from how bidding changes with the number of bidders.

The first-order condition gives each bid b a pseudo-value, b + G(b|b) / g(b|b): the lot's expected
worth to that bidder if its best rival ties with it. With private values that is the bidder's own
value, whose distribution does not depend on the number of bidders. With common values, winning
against more rivals is worse news, so it falls. Signals may be affiliated under both.

If something unobserved moves both participation and values, instruments recover it, and only
auctions that share it are compared.

Haile, Hong and Shum (2003), "Nonparametric Tests for Common Values in First-Price Auctions", NBER
working paper 10105.
"""

import numpy as np
from pydantic import Field

from estimation import limits
from estimation.arrays import IntArray
from estimation.data.homogenise import homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates
from estimation.errors import InputError
from estimation.method import Method
from estimation.methods.first_price.rivalry.selection import complete_auctions, tied_winners
from estimation.options import Options
from estimation.progress import Progress
from estimation.result import Findings

from . import PURPOSE
from .headline import headline
from .participation import InstrumentedSample, unobserved_factor, with_unobserved_factor
from .trimmed_means import trimmed_means
from .winners_curse import curse_findings

_FEWEST_IN_GROUP = 20


class CommonValuesOptions(Options):
    """Options of common_values_test."""

    trim: float | None = Field(
        default=None,
        ge=0.01,
        le=0.45,
        description="The share of bids left out at each end before means are taken. By default "
        "the data choose the range: the ranks at which every number of bidders has winners.",
    )
    instruments: tuple[str, ...] = Field(
        default=(),
        max_length=limits.COVARIATES,
        description="Columns that move the number of bidders but not values: `name`, or `C(name)` "
        "for categories. They allow for participation that depends on something unobserved.",
    )


def select(sample: Sample, options: CommonValuesOptions) -> Sample:
    if options.instruments:
        sample = with_unobserved_factor(sample, options.instruments)
    sample = complete_auctions(sample, options)
    sample.require_auctions(2 * _FEWEST_IN_GROUP, "to compare two numbers of bidders")
    if sample.n_bidders.min() == sample.n_bidders.max():
        raise InputError(
            "one_number_of_bidders",
            f"Every usable auction has {sample.n_bidders[0]} bidders. With one number of bidders, "
            "common values and affiliated private values explain the same bids equally well, so "
            "no test can tell them apart. Send auctions with different numbers of bidders.",
        )
    labels = _groups(sample)
    sample = sample.drop(
        (np.bincount(labels)[labels] < _FEWEST_IN_GROUP)[sample.auction],
        "rare_n_bidders",
        f"fewer than {_FEWEST_IN_GROUP} comparable auctions have that number of bidders",
    )
    factor = unobserved_factor(sample)
    compared = [w for w in np.unique(factor) if np.ptp(sample.n_bidders[factor == w]) > 0]
    if not compared:
        alike = " and the same unobserved factor" if options.instruments else ""
        raise InputError(
            "too_few_auctions",
            f"Too few auctions: the test needs two numbers of bidders with {_FEWEST_IN_GROUP} "
            f"auctions each{alike}. With one, common and private values cannot be told apart. "
            "Send more auctions.",
        )
    sample = sample.drop(
        ~np.isin(factor, compared),
        "no_comparison",
        "too few like lots had another number of bidders to compare with",
    )
    return with_covariates(sample, options)


def estimate(sample: Sample, options: CommonValuesOptions, progress: Progress) -> Findings:
    labels = _groups(sample)
    lots = homogenise(
        sample, options, groups=labels[sample.auction] if options.instruments else None
    )
    means = trimmed_means(lots, labels, options.trim, options, progress.within(0.05, 0.95))
    strata = unobserved_factor(sample)[[group.rows[0] for group in means.groups]]
    findings = curse_findings(means, strata, lots.sign, bool(options.instruments), options)
    if isinstance(sample, InstrumentedSample):
        findings += sample.model_test
    return findings + lots.findings() + Findings(warnings=tied_winners(sample))


def _groups(sample: Sample) -> IntArray:
    """Number each auction's pair of unobserved factor and number of bidders, in that order."""
    pairs = (unobserved_factor(sample) * (limits.BIDDERS + 1) + sample.n_bidders)[sample.starts]
    return np.unique(pairs, return_inverse=True)[1]


COMMON_VALUES_TEST = Method(
    name="common_values_test",
    title="Test for common values",
    purpose=PURPOSE,
    assumptions=(
        "Bidders are alike, know how many compete, and bid in equilibrium.",
        "Their signals may be affiliated.",
        "The number of bidders is unrelated to the lot's worth, given the covariates; or else the "
        "instruments move it and leave values alone.",
    ),
    citation="Haile, Hong and Shum (2003), Nonparametric Tests for Common Values in First-Price "
    "Auctions, NBER working paper 10105.",
    options=CommonValuesOptions,
    mechanisms=("first_price",),
    observed=("all_bids",),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("dependent_bids",),
    needs_varying_bidders=True,
    example_options={"covariates": ["log(appraisal)", "log(volume)", "C(year)"]},
)
