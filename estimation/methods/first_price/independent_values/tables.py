"""The quantiles, distribution and competition tables, in the user's terms."""

from dataclasses import replace

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.findings.competition import competition_findings
from estimation.findings.plots import curve, value_plot
from estimation.findings.quantiles import quantile_table, value_quantiles
from estimation.model.environment import Rules
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.intervals import pointwise
from estimation.numerics.ranks import MIDDLE_RANKS, PERCENTILES, RANKS
from estimation.prose import terms
from estimation.result import Findings

from .inversion import Inversion
from .kernel import second_step_density
from .options import IndependentValuesOptions

_CENTRAL = 0.05, 0.95


def curve_findings(
    inversion: Inversion, options: IndependentValuesOptions, rules: Rules
) -> Findings:
    if not inversion.lots.sample.tabulated:
        return Findings()
    sign, confidence = inversion.lots.sign, options.confidence
    counts = sorted({group.n_bidders for group in inversion.groups if group.n_bidders})
    most = int(inversion.screening.n_bidders.max())
    pooled, identified = inversion.pooled()
    quantiles = [_quantiles(None, pooled, identified, sign, confidence)]
    quantiles += [_quantiles(n, *inversion.pooled(n), sign, confidence) for n in counts]
    everyone = replace(
        inversion.environment.markets[0], values=Drawn(pooled), ranks=Drawn(RANKS[None])
    )
    floor = np.min(inversion.floors, axis=0)
    everyone = everyone.above(floor) if np.isfinite(floor[0]) else everyone
    title, series = f"Density of {terms(sign).value}s", curve("density", "density_ci")
    distribution = Findings(
        tables={"distribution": _distribution(inversion, pooled, identified, options)},
        plots=[value_plot(title, "distribution", sign, series, y_label="Density")],
    )
    return (
        value_quantiles(pl.concat(quantiles), quantiles[0], sign)
        + distribution
        + competition_findings(everyone, most, inversion.lots.scale, rules, confidence)
    )


def _shown_ranks(identified: float, sign: int) -> tuple[FloatArray, FloatArray]:
    """The user's ranks that the data identify, and the same as a sale's."""
    ranks = PERCENTILES if sign > 0 else PERCENTILES[::-1]
    kept = ranks >= min(identified, ranks.max())
    return PERCENTILES[kept], ranks[kept]


def _quantiles(
    n: int | None, values: FloatArray, identified: float, sign: int, confidence: float
) -> pl.DataFrame:
    """The band is calibrated on the central ranks, and beyond them on all."""
    shown = _shown_ranks(identified, sign)[0]
    table = quantile_table("value", {n: values}, sign, confidence, shown=shown)
    central = shown[(shown >= _CENTRAL[0]) & (shown <= _CENTRAL[1])]
    if not len(central) or len(values) == 1:
        return table
    inner = quantile_table("value", {n: values}, sign, confidence, shown=central)
    return table.update(inner.select("u", "band_low", "band_high"), on="u")


def _distribution(
    inversion: Inversion, pooled: FloatArray, identified: float, options: IndependentValuesOptions
) -> pl.DataFrame:
    """The distribution at the values of the quantiles table."""
    sign = inversion.lots.sign
    shown, ranks = _shown_ranks(identified, sign)
    values = np.interp(ranks, RANKS, pooled[0])
    below = interpolate(values, pooled, RANKS)[1:]
    cdf_ci = np.clip(pointwise(shown, below, options.confidence), 0, 1)
    if options.estimator == "kernel":
        groups, curves = inversion.groups, inversion.curves
        density = second_step_density(values, groups, curves, options.kernel_name)
        density_ci: FloatArray = np.full((2, len(values)), np.nan)
    else:
        logs = _log_density(pooled, np.vstack([ranks, below]))
        with np.errstate(over="ignore"):
            density = np.exp(logs[0])
            density_ci = np.exp(pointwise(logs[0], logs[1:], options.confidence))
    return pl.DataFrame(
        {
            "value": sign * values,
            "cdf": shown,
            "density": density,
            "cdf_ci_low": cdf_ci[0],
            "cdf_ci_high": cdf_ci[1],
            "density_ci_low": density_ci[0],
            "density_ci_high": density_ci[1],
        }
    )


def _log_density(values: FloatArray, ranks: FloatArray) -> FloatArray:
    """Minus the logarithm of each curve's slope, at that row's ranks."""
    steps = np.maximum(np.diff(values), 1e-12 * np.ptp(values[0]))
    logs = np.log(np.diff(RANKS) / steps)
    return interpolate(ranks, MIDDLE_RANKS, logs)
