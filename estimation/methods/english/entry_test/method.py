"""Tests of independent values and of exogenous entry, from how prices rise with competition.

Let H(n) be the CDF of independent values that would produce the second-best value seen among n
bidders. If values are independent and unrelated to the number of bidders, H(n) is the same for
every n (Athey and Haile's equality). If values share an unobserved shock, prices rise more slowly
with n, and H(n) rises with it (Gandhi and Quint's inequality). Only entry that responds to the
shock can make H(n) fall. Under minimal bidding each H(n) is bounded, and the bounds are compared.

Gandhi and Quint (2009), "Nonparametric Methods for Ascending Auctions with Unobserved
Heterogeneity", section 3. Athey and Haile (2002), "Identification of Standard Auction Models",
Econometrica 70(6).
"""

import numpy as np
import polars as pl

from estimation import prose
from estimation.arrays import BoolArray, FloatArray
from estimation.data.sample import Sample
from estimation.errors import InputError
from estimation.findings.plots import bounds, value_plot
from estimation.method import Method
from estimation.methods.english.auctions import (
    FEWEST_FOR_EACH_COUNT,
    Auctions,
    read_auctions,
    usable_auctions,
)
from estimation.methods.english.caveats import data_findings
from estimation.methods.english.comparisons import Comparisons, compare_sizes, second_value_tally
from estimation.methods.english.ranges import Range
from estimation.methods.english.shares import critical_value
from estimation.numerics.intervals import p_value
from estimation.options import BiddingOptions
from estimation.progress import Progress
from estimation.prose import percent
from estimation.result import Estimate, Findings, HypothesisTest

from . import PURPOSE
from .headline import headline

_ASSURED = 3.0  # standard errors, about the largest of a few hundred comparisons


class EntryTestOptions(BiddingOptions):
    """Options of entry_test."""


def select(sample: Sample, options: EntryTestOptions) -> Sample:
    sample = usable_auctions(sample, options)
    if np.sum(np.bincount(sample.n_bidders[sample.starts]) >= FEWEST_FOR_EACH_COUNT) < 2:
        raise InputError(
            "too_few_auctions",
            "entry_test compares auctions of different sizes, and needs two numbers of bidders "
            f"with at least {FEWEST_FOR_EACH_COUNT} auctions each. Send more varied auctions, or "
            "check `n_bidders` and `where`.",
        )
    return sample


def estimate(sample: Sample, options: EntryTestOptions, progress: Progress) -> Findings:
    auctions = read_auctions(sample, options, button=options.bidding == "button")
    comparisons = compare_sizes(auctions)
    tested = judge_hypotheses(auctions, comparisons, options, progress.within(0.05, 0.95))
    return (
        tested
        + Findings(summary=_verdict(auctions, tested, options.confidence))
        + _implied_distributions(auctions, comparisons.tally.values)
        + data_findings(auctions, independent=False)
    )


def judge_hypotheses(
    auctions: Auctions, comparisons: Comparisons, options: EntryTestOptions, progress: Progress
) -> Findings:
    """The largest statistic, against its draws over the inequalities that are not clearly slack."""
    z, entry = comparisons.z, comparisons.entry
    near = z > -np.sqrt(np.log(auctions.sample.auctions))

    def largest(weights: FloatArray, rng: np.random.Generator) -> FloatArray:
        by_pair = comparisons.null_draw(weights, rng).max(axis=1, where=near, initial=0)
        return np.array([by_pair.max(), by_pair[entry].max()])

    draws = auctions.resample(largest, 2, options, progress)
    findings = Findings(warnings=draws.notices)
    hypotheses = [
        ("independent_values", "independence_violation", np.ones_like(entry), "independent"),
        ("exogenous_entry", "entry_violation", entry, "perhaps correlated"),
    ]
    for (name, size, pairs, dependence), null in zip(hypotheses, draws.values.T, strict=True):
        statistic = max(0.0, float(z[pairs].max()))
        test = HypothesisTest(
            null=f"Values are {dependence}, and unrelated to the number of bidders.",
            statistic=statistic,
            p_value=p_value(statistic, null),
        )
        violation = _violation(comparisons, pairs, float(critical_value(null, options.confidence)))
        findings += Findings(tests={name: test}, estimates={size: violation})
    return findings


def _violation(comparisons: Comparisons, pairs: BoolArray, critical: float) -> Estimate:
    """The gap between implied CDFs that is largest once its sampling error is taken off."""
    crossed = comparisons.z[pairs] > 0
    gap, z = comparisons.gap[pairs][crossed], comparisons.z[pairs][crossed]
    if not len(z):
        return Estimate(value=0.0, ci_low=None if np.isnan(critical) else 0.0)
    worst = np.argmax(gap * (1 - _ASSURED / z))
    return Estimate(value=gap[worst], ci_low=gap[worst] * np.maximum(1 - critical / z[worst], 0))


def _verdict(auctions: Auctions, tested: Findings, confidence: float) -> list[str]:
    independent, exogenous = (test.p_value for test in tested.tests.values())
    dependence, selection = (percent(size.value or 0) for size in tested.estimates.values())
    noun, move = ("values", "rise") if auctions.sign > 0 else ("costs", "fall")
    start = f"In {auctions.sample.auctions:,} auctions, prices {move} with the number of bidders"
    if independent is None or exogenous is None:
        return ["The tests have no p-values, since `replications` is 0."]
    if exogenous <= 1 - confidence:
        return [
            f"{start} faster than competition can explain ({prose.p_value(exogenous)}). The shares "
            f"of bidders below a price that different numbers imply lie about {selection} apart.",
            "Better lots seem to draw more bidders: use correlated_bounds with endogenous entry.",
        ]
    if independent <= 1 - confidence:
        miscount = "" if auctions.counts_silent_bidders else " or a miscount of bidders"
        return [
            f"{start} less than independent {noun} predict ({prose.p_value(independent)}). The "
            f"shares of bidders below a price that different numbers imply lie about {dependence} "
            "apart.",
            f"That fits correlated {noun}{miscount}, and better lots are not shown to draw more "
            f"bidders ({prose.p_value(exogenous)}): use correlated_bounds.",
        ]
    return [
        f"In {auctions.sample.auctions:,} auctions, nothing shows that {noun} are correlated "
        f"({prose.p_value(independent)}), or that better lots draw more bidders "
        f"({prose.p_value(exogenous)}).",
        "So english_bounds may be used.",
    ]


def _implied_distributions(auctions: Auctions, values: FloatArray) -> Findings:
    sign, counts = auctions.sign, auctions.common
    tally = second_value_tally(auctions, [(n,) for n in counts], values)
    cdf = Range(*tally.implied_cdf(tally.shares()).reshape(2, -1)).as_cdf(sign)
    table = pl.DataFrame(
        {"n_bidders": np.repeat(counts, len(values)), "value": np.tile(sign * values, len(counts))}
        | cdf.columns("cdf")
        | {"auctions": np.repeat([len(auctions.members[n]) for n in counts], len(values))}
    )
    title = "The distribution that each number of bidders implies, under independence"
    picture = value_plot(title, "implied_distributions", sign, *bounds("cdf"), group="n_bidders")
    return Findings(tables={picture.table: table.sort("n_bidders", "value")}, plots=[picture])


ENTRY_TEST = Method(
    name="entry_test",
    title="Tests of independence and entry",
    purpose=PURPOSE,
    assumptions=(
        "Each bidder knows its own value, and values are independent given a shock to the lot.",
        "Bidders are alike, and their number is known and varies.",
        "Nobody bids beyond its value, or lets a rival win at a price it would beat.",
    ),
    citation="Gandhi and Quint (2009), Nonparametric Methods for Ascending Auctions with "
    "Unobserved Heterogeneity, section 3.",
    options=EntryTestOptions,
    mechanisms=("english", "second_price"),
    observed=("all_bids", "winning_bid"),
    select=select,
    estimate=estimate,
    headline=headline,
    handles=("binding_reserve", "dependent_bids"),
    needs_varying_bidders=True,
)
