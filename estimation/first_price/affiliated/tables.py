"""The values and quantiles tables, in the user's terms."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.first_price.affiliated.inversion import AffiliatedMarket
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolator
from estimation.numerics.intervals import interval_estimate, pointwise, uniform_band
from estimation.policy.markup import markup, median_markup
from estimation.policy.revenue import RANKS
from estimation.prose import percent, with_interval
from estimation.result import Findings, Plot, Series

_SHOWN = np.arange(1, 100) / 100
_BIDS_IN_MEDIAN = 1_000


def value_findings(
    lots: Homogenised, markets: Sequence[AffiliatedMarket], confidence: float
) -> Findings:
    sample, values = lots.sample, lots.bids()
    for market in markets:
        bids, shading = values[market.group.rows], market.values[0] - market.bids[0]
        values[market.group.rows] = bids + np.interp(bids, market.bids[0], shading)
    values = lots.to_own_lot(values)
    markups = markup(sample.bid, values, lots.sign)
    median = interval_estimate(
        float(median_markup(markups)), _median_draws(lots, markets), confidence
    )
    negative = int(np.sum((values < 0) & (sample.bid > 0)))
    message = (
        f"{negative:,} bids are so far below their rivals' that only a negative cost explains "
        "them. The model does not fit those bids; check them for errors."
    )
    return Findings(
        warnings=[Notice(code="negative_costs", message=message, count=negative)] * (negative > 0),
        summary=[
            f"Allowing for affiliation, the median markup in {sample.auctions:,} auctions is "
            f"{with_interval(median, confidence, percent)}."
        ],
        estimates={"median_markup": median},
        tables={"values": sample.identify().with_columns(value=values, markup=markups).sort("row")},
    )


def quantile_findings(
    markets: Sequence[AffiliatedMarket], sign: int, confidence: float
) -> Findings:
    """The marginal quantiles for each number of bidders, and their average over all bids."""
    ranks = _SHOWN if sign > 0 else 1 - _SHOWN
    curves = [sign * market.values @ interpolator(ranks, RANKS).T for market in markets]
    pooled = np.average(curves, axis=0, weights=[len(market.group.rows) for market in markets])
    counts = [None, *(market.group.n_bidders for market in markets)]
    parts = []
    for n, rows in zip(counts, [pooled, *curves], strict=True):
        limits = [*pointwise(rows[0], rows[1:], confidence)]
        limits += uniform_band(rows[0], rows[1:], confidence)
        part = pl.DataFrame(
            np.column_stack([_SHOWN, rows[0], *limits]),
            schema=["u", "value", "ci_low", "ci_high", "band_low", "band_high"],
        )
        parts.append(part.select(pl.lit(n, pl.Int64).alias("n_bidders"), pl.all()))
    plot = Plot(
        title=f"Affiliated {'values' if sign > 0 else 'costs'} by rank",
        table="quantiles",
        x="u",
        x_label="Share of bidders below",
        y_label="At the reference lot",
        series=(Series(label="Estimate", y="value", low="band_low", high="band_high"),),
        group="n_bidders",
    )
    return Findings(tables={"quantiles": pl.concat(parts)}, plots=[plot])


def _median_draws(lots: Homogenised, markets: Sequence[AffiliatedMarket]) -> FloatArray:
    """Each draw's median, over bids at evenly spaced ranks. Only additive covariates alter it."""
    shift = lots.to_own_lot(np.zeros(len(lots.sample)))
    stride = max(len(shift) / _BIDS_IN_MEDIAN, 1.0)
    markups = []
    for market in markets:
        rows = market.group.rows
        places = np.arange(min(stride, len(rows)) / 2, len(rows), stride)
        at_places = interpolator(places / len(rows), RANKS).T
        bids, values = (
            lots.sign * curve[1:] @ at_places + shift[rows[places.astype(np.intp)]]
            for curve in (market.bids, market.values)
        )
        markups.append(markup(bids, values, lots.sign))
    return median_markup(np.hstack(markups))
