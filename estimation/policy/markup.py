"""How far bids lie from values."""

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import Environment
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import RANKS
from estimation.numerics.sorting import known, quantile, sorting_known

_EVEN_RANKS = (np.arange(200) + 0.5) / 200


def markup(bids: FloatArray, values: FloatArray, sign: int) -> FloatArray:
    """|value - bid| over the value in a sale, and over the bid in procurement.

    Prices are in the user's terms. The markup is NaN where its base is not positive.
    """
    base = values if sign > 0 else bids
    return np.asarray(np.abs(values - bids) / _positive(base))


def _positive(prices: FloatArray) -> FloatArray:
    return prices if (prices > 0).all() else np.where(prices > 0, prices, np.nan)


def median_markup(markups: FloatArray) -> FloatArray:
    """Along the last axis, among the markups that are defined; NaN where none is."""
    rows = markups.reshape(-1, markups.shape[-1])
    return np.reshape([quantile(known(row), 0.5) for row in rows], markups.shape[:-1])


def fitted_markup(environment: Environment) -> Drawn:
    """The median over all bids of the markup that the curves imply; NaN if none is defined."""
    sign, markets = environment.scale.sign, environment.markets
    bids = np.hstack([interpolate(_EVEN_RANKS, RANKS, market.bids.rows) for market in markets])
    values = np.hstack([interpolate(_EVEN_RANKS, RANKS, market.values.rows) for market in markets])
    markups = markup(sign * bids, sign * values, sign)
    if np.isnan(markups).all(axis=1).any():
        return Drawn(np.full(1, np.nan))
    bidding = [market.bidders * (1 - market.ranks.estimate[0]) for market in markets]
    weights = np.repeat(bidding, len(_EVEN_RANKS))
    return Drawn(np.array([_weighted_median(row, weights) for row in markups]))


def _weighted_median(markups: FloatArray, weights: FloatArray) -> float:
    order = sorting_known(markups)
    reached = np.cumsum(weights[order])
    return float(markups[order[np.searchsorted(reached / reached[-1], 0.5)]])
