"""How far bids lie from values."""

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.environment import Environment
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.ranks import RANKS
from estimation.numerics.sorting import known, quantile

_EVEN_RANKS = (np.arange(200) + 0.5) / 200


def markup(bids: FloatArray, values: FloatArray, sign: int) -> FloatArray:
    """|value - bid| over the value in a sale, and over the bid in procurement.

    Prices are in the user's terms. The markup is NaN where its base is not positive.
    """
    base = values if sign > 0 else bids
    shares = np.asarray(values - bids, dtype=float)
    np.abs(shares, out=shares)
    shares /= _positive(base)
    return shares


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
    order = np.argsort(markups, axis=1, kind="stable")  # those that are undefined come last
    ordered = np.take_along_axis(markups, order, axis=1)
    reached = np.cumsum(np.where(np.isnan(ordered), 0, weights[order]), axis=1)
    middle = np.argmax(reached / reached[:, -1:] >= 0.5, axis=1)
    return Drawn(ordered[np.arange(len(ordered)), middle])
