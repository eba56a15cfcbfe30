"""What online_values reports, in the user's terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from estimation.findings.plots import curve, value_plot
from estimation.findings.reserve import reserve_findings
from estimation.model.environment import Rules
from estimation.model.fit import Bounds, LotModel
from estimation.model.outcomes import outcomes
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import PERCENTILES, RANKS
from estimation.policy.reserve import candidate_reserves, search_reserve
from estimation.prose import amount, gain_in_words, terms, with_interval
from estimation.result import Estimate, Findings

from .curves import Curves
from .gaps import Gaps

_FEW_BELOW = 0.01  # of losing bids; leaving them out moves the median by half a percentile
_UNKNOWN = Notice(
    code="bidding_unknown",
    message="Bids alone do not show whether the third-best bidder got to bid its value, so figures "
    "are bounds between two readings. For one figure, set `late` or `revealed`.",
    severity="note",
)


def reading_findings(
    gaps: Gaps, curves: Curves, lots: LotModel, rules: Rules, confidence: float
) -> Findings:
    sign = gaps.auctions.sign
    shown = np.unique(np.interp(PERCENTILES, RANKS, curves.values))
    cdf = interpolate(shown, curves.values, curves.cdf.rows)
    columns = Drawn(cdf if sign > 0 else 1 - cdf).columns("cdf", confidence)
    table = pl.DataFrame({"value": sign * shown} | {k: v.clip(0, 1) for k, v in columns.items()})
    medians = interpolate(np.full(1, 0.5), curves.cdf.rows, curves.values)[:, 0]
    title = f"The distribution of {terms(sign).value}s"
    found = Findings(
        estimates={
            "median_value": Drawn(sign * medians).summary(confidence),
            "value_limit": Estimate(value=sign * curves.values[0]),
        },
        tables={"distribution": table.sort("value")},
        warnings=curves.notices,
        plots=[value_plot(title, "distribution", sign, curve("cdf"))],
    ) + reserve_findings(search_reserve(curves.environment, rules), lots, confidence)
    tables = {
        name: table.select(pl.lit(gaps.reading).alias("reading"), pl.exclude("^bidder_surplus.*$"))
        for name, table in found.tables.items()
    }
    return replace(found, tables=tables)


def one_reading(found: Findings, gaps: Gaps, confidence: float) -> Findings:
    """Bidders below the limit are left out, so if they are many the median is only bounded."""
    auctions, median = gaps.auctions, found.estimates["median_value"]
    sample, sign = auctions.sample, auctions.sign
    losing = np.delete(auctions.at_reference(sign * sample.bid, sample.auction), sample.best)
    if np.mean(losing[~np.isnan(losing)] < gaps.knots[0]) <= _FEW_BELOW:
        return Findings(summary=[_median_sentence(median, sign, confidence)]) + found
    end = "high" if sign > 0 else "low"
    bound = Estimate.model_validate(
        {f"bound_{end}": median.value, f"ci_{end}": getattr(median, f"ci_{end}")}
    )
    sentence = (
        f"The bids show only the {terms(sign).value}s {'above' if sign > 0 else 'below'} "
        f"{amount(sign * gaps.knots[0])}. Among those, the median is "
        f"{with_interval(median, confidence)}."
    )
    return Findings(summary=[sentence]) + found + Findings(estimates={"median_value": bound})


def both_readings(each: Sequence[Findings], lots: LotModel, confidence: float) -> Findings:
    """Bounds between them. That no reserve gains is rejected only if both reject it."""
    first, sign = each[0], lots.scale.sign
    words = terms(sign)
    estimates = {name: _span([f.estimates[name] for f in each]) for name in first.estimates}
    reserve = with_interval(estimates["optimal_reserve"], confidence)
    gain = gain_in_words(estimates["revenue_gain"], lots.revenue, sign, confidence)
    return Findings(
        summary=[
            _median_sentence(estimates["median_value"], sign, confidence),
            f"The best {words.reserve} is {reserve}, and {words.add}s {gain}.",
        ],
        estimates=estimates,
        tests={
            name: max((f.tests[name] for f in each), key=lambda test: test.p_value or 1)
            for name in first.tests
        },
        tables={name: pl.concat(f.tables[name] for f in each) for name in first.tables},
        warnings=[_UNKNOWN, *(notice for f in each for notice in f.warnings)],
        plots=[plot.model_copy(update={"group": "reading"}) for plot in first.plots],
    )


def bounded_outcomes(each: Sequence[Curves], rules: Rules, confidence: float) -> Bounds:
    reserves = candidate_reserves(each[0].environment, rules.outside_value)
    reserves = np.union1d(reserves, [curves.values[0] for curves in each])
    found = [outcomes(curves.environment, reserves, rules) for curves in each]
    rows = (
        [one.payoff.estimate for one in found],
        [end for one in found for end in one.payoff.band(confidence)],
        [one.sale_probability.estimate for one in found],
    )
    payoff, band, sold = (np.array([np.min(own, axis=0), np.max(own, axis=0)]) for own in rows)
    return Bounds(rules.outside_value, reserves, payoff, band, sold)


def _span(estimates: Sequence[Estimate]) -> Estimate:
    values, lows, highs = np.array([[e.value, e.ci_low, e.ci_high] for e in estimates], float).T
    return Estimate(
        bound_low=values.min(), bound_high=values.max(), ci_low=lows.min(), ci_high=highs.max()
    )


def _median_sentence(median: Estimate, sign: int, confidence: float) -> str:
    return (
        f"Among those who would meet the loosest opening price, the median {terms(sign).value} is "
        f"{with_interval(median, confidence)}."
    )
