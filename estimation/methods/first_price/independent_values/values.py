"""A value for every bid, and the median markup."""

import numpy as np

from estimation.arrays import BoolArray, FloatArray
from estimation.data.checks import flagged
from estimation.findings.values import negative_costs
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolator
from estimation.numerics.intervals import interval_estimate
from estimation.numerics.ranks import RANKS
from estimation.numerics.sorting import sorting
from estimation.policy.markup import markup, median_markup
from estimation.progress import Progress
from estimation.prose import percent, with_interval
from estimation.result import Estimate, Findings, with_nulls

from .inversion import Inversion
from .options import IndependentValuesOptions

_FOLLOWED_BIDS = 401  # places a median to a quarter of a percentile
_EXTREME = 10  # times the gap from the median to the 90th percentile; it only warns


def value_findings(
    inversion: Inversion, options: IndependentValuesOptions, progress: Progress
) -> Findings:
    lots, groups, curves = inversion.lots, inversion.groups, inversion.curves
    sample, confidence = lots.sample, options.confidence
    shading = inversion.for_each_bid([curve.shading for curve in curves])
    scale = np.exp(lots.index()) if lots.multiplicative and lots.coefficients.size else 1.0
    values = sample.bid + lots.sign * scale * shading
    markups = markup(sample.bid, values, lots.sign)
    outliers = np.zeros(len(sample), dtype=bool)
    outliers[np.concatenate([group.rows[~group.ordinary] for group in groups])] = True
    table = sample.identify().with_columns(value=values, markup=markups, outlier=outliers)
    if options.estimator == "kernel":
        trimmed = inversion.for_each_bid([1.0 * curve.trimmed for curve in curves]) == 1
        table = table.with_columns(trimmed=trimmed)
    if sample.tabulated:
        table = with_nulls(sample.in_file_order(table))
        progress.table_ready("values", table)

    median = Estimate(value=float(median_markup(markups)))
    if median.value is not None and options.replications:
        draws = _median_draws(inversion, shading, markups)
        median = interval_estimate(median.value, draws[np.isfinite(draws)], confidence)
    warnings = _value_notices(inversion, values, markups, outliers)
    if options.estimator == "kernel":
        warnings += flagged(
            table.filter("trimmed")["row"],
            "trimmed_bids",
            "{} bids lie so near an end of the range that the kernel overstates their markups. "
            "They are flagged as `trimmed`; the auto estimator values every bid.",
        )
    noun = "winning bids" if inversion.screening.winners_only else "bids"
    summary = (
        f"In {sample.auctions:,} auctions with {table['bid'].count():,} {noun}, the median markup "
        f"is {with_interval(median, confidence, percent)}."
    )
    return Findings(
        summary=[summary],
        estimates={"median_markup": median},
        tables={"values": table},
        warnings=warnings,
    )


def _median_draws(inversion: Inversion, shading: FloatArray, markups: FloatArray) -> FloatArray:
    """Follow bids at evenly spaced markups through the draws, each keeping its rank."""
    lots = inversion.lots
    defined = np.flatnonzero(~np.isnan(markups))
    order = defined[sorting(markups[defined])]
    followed = np.zeros(len(markups), dtype=bool)
    followed[
        order[((np.arange(_FOLLOWED_BIDS) + 0.5) * len(order) / _FOLLOWED_BIDS).astype(int)]
    ] = True
    columns = []
    for group, errors, curves in zip(
        inversion.groups, inversion.errors, inversion.curves, strict=True
    ):
        chosen = followed[group.rows]
        rows, between = group.rows[chosen], interpolator(group.bids[chosen], group.levels).T
        if lots.multiplicative:
            bids = lots.sign * group.bids[chosen]
        else:
            bids = lots.sample.bid[rows] + errors.mix[:, None]
        bids = bids - lots.sign * (curves.slopes * errors.ranks) @ between
        margins = np.maximum(shading[rows] + curves.shading_errors @ between, 0)
        columns.append(markup(bids, bids + lots.sign * margins, lots.sign))
    return median_markup(np.hstack(columns))


def _value_notices(
    inversion: Inversion, values: FloatArray, markups: FloatArray, outliers: BoolArray
) -> list[Notice]:
    sample = inversion.lots.sample
    rows = sample.bids["row"]
    median, high = np.interp([0.5, 0.9], RANKS, inversion.environment.average_values())
    extreme = inversion.lots.to_reference(values) > median + _EXTREME * (high - median)
    return [
        *flagged(
            rows.filter(outliers),
            "outlying_bids",
            "{} bids lie far from all comparable ones. They are flagged as `outlier`, shape no "
            "curve, and have values that are little more than guesses.",
        ),
        *flagged(
            rows.filter(extreme & ~outliers),
            "extreme_values",
            "{} bids beat their rivals by so much that only an extreme value or cost makes them "
            "rational. Those estimates rest on very few bids.",
        ),
        *negative_costs(inversion.lots, values),
        *flagged(
            rows.filter(np.isnan(markups) & ~np.isnan(values)),
            "undefined_markups",
            "{} bids have no markup, since it would be a share of a price that is not positive. "
            "The median leaves them out.",
        ),
    ]
