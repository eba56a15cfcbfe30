"""Quantile functions as tables, in the user's terms."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.plots import curve, plot
from estimation.model.market import Market
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolator
from estimation.numerics.ranks import PERCENTILES, RANKS, mixture
from estimation.prose import terms
from estimation.result import Findings


def quantile_findings(markets: Sequence[Market], sign: int, confidence: float) -> Findings:
    """The tables of values, by number of bidders where they know it.

    In `quantiles` the rows without `n_bidders` average the others, whereas `pooled_quantiles`
    has the quantiles of all bidders together.
    """
    curves, weights = [m.values.rows for m in markets], [m.bidders for m in markets]
    table = quantile_table("value", by_bidders(markets, curves, weights), sign, confidence)
    pooled = quantile_table("value", {None: mixture(curves, weights)}, sign, confidence)
    return value_quantiles(table, pooled, sign)


def by_bidders(
    markets: Sequence[Market], curves: Sequence[FloatArray], weights: Sequence[float]
) -> dict[int | None, FloatArray]:
    """The markets' curves, after their average."""
    known = (pair for pair in zip(markets, curves, strict=True) if len(pair[0].turnout.counts) == 1)
    average = np.average(curves, axis=0, weights=weights)
    return {None: average} | {round(market.turnout.mean): curve for market, curve in known}


def value_quantiles(table: pl.DataFrame, pooled: pl.DataFrame, sign: int) -> Findings:
    title = f"{terms(sign).value.capitalize()}s by rank"
    axes = ("u", "Share of bidders below"), "At the reference lot"
    return Findings(
        tables={"quantiles": table, "pooled_quantiles": pooled.drop("n_bidders")},
        plots=[plot(title, "quantiles", *axes, curve("value"), group="n_bidders")],
    )


def quantile_table(
    name: str,
    curves: Mapping[int | None, FloatArray],
    sign: int,
    confidence: float,
    *,
    ranks: FloatArray = RANKS,
    shown: FloatArray = PERCENTILES,
) -> pl.DataFrame:
    """A sale's curves at `ranks`, by number of bidders, at the user's ranks `shown`."""
    at_shown = sign * interpolator(shown if sign > 0 else 1 - shown, ranks).T
    return pl.concat(
        pl.DataFrame(
            {"n_bidders": pl.Series([n] * len(shown), dtype=pl.Int64), "u": shown}
            | Drawn(rows @ at_shown).columns(name, confidence)
        )
        for n, rows in curves.items()
    )
