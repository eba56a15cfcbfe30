"""The quantiles, distribution and competition tables, in the user's terms."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.first_price.independent.inversion import Inversion
from estimation.first_price.independent.kernel import second_step_density
from estimation.first_price.independent.options import IndependentValuesOptions
from estimation.numerics.interpolation import interpolator
from estimation.numerics.intervals import pointwise, uniform_band
from estimation.policy.competition import competition_findings
from estimation.policy.revenue import MIDDLE_RANKS, RANKS
from estimation.result import Findings, Plot, Series

_SHOWN = np.arange(1, 100) / 100
_CENTRAL = 0.05, 0.95


def curve_findings(
    inversion: Inversion, options: IndependentValuesOptions, seller_value: float
) -> Findings:
    sign, confidence = inversion.lots.sign, options.confidence
    counts = sorted({group.n_bidders for group in inversion.groups})
    pooled, identified = inversion.pooled()
    quantiles = [_quantiles(None, pooled, identified, sign, confidence)]
    quantiles += [_quantiles(n, *inversion.pooled(n), sign, confidence) for n in counts]
    floors = [np.broadcast_to(market.floor, len(pooled)) for market in inversion.markets]
    competition = competition_findings(
        pooled,
        counts[-1],
        sign=sign,
        confidence=confidence,
        risk_aversion=options.risk_aversion,
        floor=np.min(floors, axis=0),
        seller_value=seller_value,
    )
    noun = "Value" if sign > 0 else "Cost"
    by_rank = Plot(
        title=f"{noun}s by rank",
        table="quantiles",
        x="u",
        x_label="Share of bidders below",
        y_label="At the reference lot",
        series=(Series(label="Estimate", y="value", low="band_low", high="band_high"),),
        group="n_bidders",
    )
    density = Plot(
        title=f"Density of {noun.lower()}s",
        table="distribution",
        x="value",
        x_label=f"{noun} of the reference lot",
        y_label="Density",
        series=(
            Series(label="Estimate", y="density", low="density_ci_low", high="density_ci_high"),
        ),
    )
    tables = {
        "quantiles": pl.concat(quantiles),
        "distribution": _distribution(inversion, pooled, identified, options),
    }
    return Findings(tables=tables, plots=[by_rank, density]) + competition


def _shown_ranks(identified: float, sign: int) -> tuple[FloatArray, FloatArray]:
    """The user's ranks that the data identify, and the same as a sale's."""
    ranks = _SHOWN if sign > 0 else _SHOWN[::-1]
    kept = ranks >= min(identified, ranks.max())
    return _SHOWN[kept], ranks[kept]


def _quantiles(
    n: int | None, values: FloatArray, identified: float, sign: int, confidence: float
) -> pl.DataFrame:
    """The band is calibrated on the central ranks, and beyond them on all."""
    shown, ranks = _shown_ranks(identified, sign)
    rows = sign * values @ interpolator(ranks, RANKS).T
    ci, band = (
        pointwise(rows[0], rows[1:], confidence),
        np.array(uniform_band(rows[0], rows[1:], confidence)),
    )
    central = (shown >= _CENTRAL[0]) & (shown <= _CENTRAL[1])
    if central.any():
        band[:, central] = uniform_band(rows[0, central], rows[1:, central], confidence)
    return pl.DataFrame(
        {
            "n_bidders": pl.Series([n] * len(shown), dtype=pl.Int64),
            "u": shown,
            "value": rows[0],
            "ci_low": ci[0],
            "ci_high": ci[1],
            "band_low": band[0],
            "band_high": band[1],
        }
    )


def _distribution(
    inversion: Inversion, pooled: FloatArray, identified: float, options: IndependentValuesOptions
) -> pl.DataFrame:
    """The distribution at the values of the quantiles table."""
    sign = inversion.lots.sign
    shown, ranks = _shown_ranks(identified, sign)
    values = np.interp(ranks, RANKS, pooled[0])
    below = np.array([np.interp(values, row, RANKS) for row in pooled[1:]]).reshape(-1, len(ranks))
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
    return np.array([np.interp(u, MIDDLE_RANKS, row) for u, row in zip(ranks, logs, strict=True)])
