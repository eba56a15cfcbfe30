"""Invert the first-order condition for each number of bidders, in the sample and in each draw."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap
from estimation.numerics.quantiles import QuantileCurve, fit_quantiles
from estimation.options import Options
from estimation.policy.markup import markup
from estimation.policy.revenue import RANKS, Market
from estimation.progress import Progress


@dataclass(frozen=True)
class Inversion:
    """Values at the reference lot, as a sale's. Curves hold the estimate and then the draws."""

    values: FloatArray
    markets: list[Market]
    pooled: FloatArray
    median_markup_draws: FloatArray
    notices: list[Notice]


def invert_bids(lots: Homogenised, options: Options, progress: Progress) -> Inversion:
    sample, bids = lots.sample, lots.bids()
    counts = [int(n) for n in np.unique(sample.n_bidders)]
    members = [np.flatnonzero(sample.n_bidders == n) for n in counts]
    fits = [fit_quantiles(bids[rows]) for rows in members]

    def value_each_bid(curves: list[QuantileCurve], bids: FloatArray) -> FloatArray:
        values = np.empty(len(bids))
        for n, rows, curve in zip(counts, members, curves, strict=True):
            levels = curve.quantile(RANKS)
            values[rows] = bids[rows] + np.interp(bids[rows], levels, _values(curve, n) - levels)
        return values

    def redraw(weights: FloatArray) -> FloatArray:
        moved, each = lots.bids(weights), weights[sample.auction]
        curves = [f.redraw(moved[rows], each[rows]) for f, rows in zip(fits, members, strict=True)]
        values = lots.to_own_lot(value_each_bid(curves, moved), weights)
        markups = np.repeat(markup(sample.bid, values, lots.sign), each.astype(int))
        return np.concatenate([*map(_values, curves, counts), [np.nanmedian(markups)]])

    strata = sample.n_bidders[sample.starts]
    draws = bootstrap(redraw, len(counts) * len(RANKS) + 1, strata, options, progress)
    curves = [fit.curve for fit in fits]
    redrawn = np.split(draws.values[:, :-1], len(counts), axis=1)
    markets = [
        Market(n, float(np.mean(strata == n)), np.vstack([_values(curve, n), drawn]))
        for n, curve, drawn in zip(counts, curves, redrawn, strict=True)
    ]
    shares = [len(rows) / len(sample) for rows in members]
    pooled = np.tensordot(shares, [market.values for market in markets], 1)
    return Inversion(
        value_each_bid(curves, bids), markets, pooled, draws.values[:, -1], draws.notices
    )


def _values(curve: QuantileCurve, n_bidders: int) -> FloatArray:
    values = curve.quantile(RANKS) + RANKS * curve.slope(RANKS) / (n_bidders - 1)
    monotone = isotonic_regression(values, weights=np.gradient(RANKS)).x
    return np.asarray(np.maximum(monotone, curve.quantile(RANKS)))
