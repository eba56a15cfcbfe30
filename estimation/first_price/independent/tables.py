"""The values, quantiles and distribution tables, in the user's terms."""

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.first_price.independent.inversion import Inversion
from estimation.numerics.intervals import interval_estimate, pointwise, uniform_band
from estimation.policy.markup import markup
from estimation.policy.revenue import RANKS
from estimation.prose import percent, with_interval
from estimation.result import Findings, Plot, Series

_SHOWN = np.arange(1, 100) / 100


def value_findings(lots: Homogenised, inversion: Inversion, confidence: float) -> Findings:
    sample = lots.sample
    values = lots.to_own_lot(inversion.values)
    markups = markup(sample.bid, values, lots.sign)
    median = interval_estimate(
        float(np.nanmedian(markups)), inversion.median_markup_draws, confidence
    )
    return Findings(
        summary=[
            f"In {sample.auctions:,} auctions with {len(sample):,} bids, the median markup is "
            f"{with_interval(median, confidence, percent)}."
        ],
        estimates={"median_markup": median},
        tables={"values": sample.identify().with_columns(value=values, markup=markups).sort("row")},
    )


def curve_findings(inversion: Inversion, sign: int, confidence: float) -> Findings:
    curves = {None: inversion.pooled} | {m.n_bidders: m.values for m in inversion.markets}
    quantiles = pl.concat(_quantiles(n, rows, sign, confidence) for n, rows in curves.items())
    pooled = quantiles.filter(pl.col("n_bidders").is_null())["value"].to_numpy()
    with np.errstate(divide="ignore"):
        density = np.gradient(_SHOWN) / np.gradient(pooled)
    plot = Plot(
        title=f"{'Values' if sign > 0 else 'Costs'} by rank",
        table="quantiles",
        x="u",
        x_label="Share of bidders below",
        y_label="At the reference lot",
        series=(Series(label="Estimate", y="value", low="band_low", high="band_high"),),
        group="n_bidders",
    )
    distribution = pl.DataFrame({"value": pooled, "cdf": _SHOWN, "density": density})
    return Findings(tables={"quantiles": quantiles, "distribution": distribution}, plots=[plot])


def _quantiles(n: int | None, values: FloatArray, sign: int, confidence: float) -> pl.DataFrame:
    ranks = _SHOWN if sign > 0 else 1 - _SHOWN
    rows = sign * np.array([np.interp(ranks, RANKS, row) for row in values])
    ci, band = (limits(rows[0], rows[1:], confidence) for limits in (pointwise, uniform_band))
    return pl.DataFrame(
        {
            "n_bidders": pl.Series([n] * len(_SHOWN), dtype=pl.Int64),
            "u": _SHOWN,
            "value": rows[0],
            "ci_low": ci[0],
            "ci_high": ci[1],
            "band_low": band[0],
            "band_high": band[1],
        }
    )
