"""First-price against second-price auctions, which differ when values are affiliated."""

import numpy as np
import polars as pl

from estimation.findings.plots import curve, reserve_plot, revenue_title
from estimation.findings.reserve import edge_notices, gain_findings, revenue_table
from estimation.model.environment import AuctionFormat, Environment, Rules
from estimation.model.fit import Fit
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import midpoints, sums_above
from estimation.numerics.ranks import RANKS
from estimation.options import PolicyOptions
from estimation.policy.outside_value import outside_value
from estimation.policy.reserve import search_reserve
from estimation.prose import gain_in_words, terms, with_interval
from estimation.result import Findings

# The formats cannot be compared if the best hundredth of bids makes over a quarter of their gap.
_TAIL_RANK, _MOST_IN_TAIL = 0.99, 0.25
_TABLES: dict[AuctionFormat, str] = {
    "first_price": "revenue",
    "second_price": "second_price_revenue",
}


def format_findings(fit: Fit, options: PolicyOptions) -> Findings:
    """The tables `formats`, `revenue` (first-price) and `second_price_revenue`."""
    assert fit.environment is not None
    sign, confidence = fit.lots.scale.sign, options.confidence
    outside, warnings = outside_value(options, fit.lots)
    words, found, rows, held = terms(sign), Findings(), [], []
    for name, table in _TABLES.items():
        search, kind = search_reserve(fit.environment, Rules(outside, name)), name.replace("_", "-")
        reserve, gain = search.reserve(sign, confidence), search.gain.summary(confidence)
        revenue = revenue_table(search, sign, confidence)
        labels = pl.DataFrame({"format": name, "reserve_rule": ["none", "optimal"]})
        rows.append(labels.hstack(revenue[[0, search.best]].drop("band_low", "band_high")))
        held.append(search.held.rows)
        finding = (
            f"the best {words.reserve} is {with_interval(reserve, confidence)}, which would "
            f"{words.add} {gain_in_words(gain, fit.lots.revenue, sign, confidence)}"
            if search.best
            else f"no {words.reserve} that turns bidders away is estimated to pay"
        )
        estimate = "gain_over_held" if name == "first_price" else "second_price_gain"
        marker, title = f"{name}_reserve", revenue_title(sign, f", in a {kind} auction")
        found += Findings(
            summary=[f"In {kind} auctions, {finding}."],
            estimates={marker: reserve, estimate: gain},
            tables={table: revenue.sort("reserve")},
            plots=[reserve_plot(title, table, sign, curve("revenue"), marker=marker)],
            warnings=[
                notice.model_copy(update={"message": f"In a {kind} auction: {notice.message}"})
                for notice in edge_notices(search, sign)
            ],
        )
        if name == "first_price":
            found += gain_findings(search, sign, confidence, marker)
    switch, heavy_tail = Drawn(held[1] - held[0]).summary(confidence), _heavy_tail(fit.environment)
    formats = pl.concat(rows).with_columns(
        reserve=pl.when(pl.col("reserve_rule") == "optimal").then("reserve")
    )
    return found + Findings(
        summary=[
            "A few extreme bids decide whether second-price auctions would do better."
            if heavy_tail
            else f"Without a {words.reserve}, changing to second-price auctions would {words.add} "
            f"{gain_in_words(switch, fit.lots.revenue, sign, confidence)}."
        ],
        estimates={"format_gain": switch},
        tables={"formats": formats},
        warnings=warnings + heavy_tail,
    )


def _heavy_tail(environment: Environment) -> list[Notice]:
    """The formats differ by the runner-up's markup, less the gap to the winner's bid."""
    pieces = [
        m.share * midpoints(m.values.estimate - m.bids.estimate) * np.diff(m.runner_up.estimate)
        for m in environment.markets
        if m.runner_up
    ]
    tail, whole = np.interp([_TAIL_RANK, 0], RANKS, sums_above(np.array(pieces)).sum(axis=0))
    message = (
        f"The best {1 - _TAIL_RANK:.0%} of bids account for {tail / whole:.0%} of the runners-up's "
        f"margins, so a few auctions decide second-price {terms(environment.scale.sign).revenue} "
        "and `format_gain`: rely on neither, nor on those bids' values. Lots probably differ in "
        "ways that the covariates miss. Add covariates, or use unobserved_heterogeneity."
    )
    return [Notice(code="heavy_tail", message=message)] if tail > _MOST_IN_TAIL * whole else []
