"""Expected outcomes of a first-price auction with independent private values.

All prices are a sale's. With v the value quantile function, a reserve r that excludes a share x of
the n bidders, and k = (n - 1) / (1 - risk aversion), a bidder at rank u bids v(u) less the
integral of (t / u)^k dv(t) from x to u. Averaging over the winner's rank gives

    the winner's value = r (1 - x^n) + the integral of (1 - t^n) dv(t) from x to 1,
    the winner's margin = the integral of n (t^k - t^n) / (n - k) dv(t) from x to 1,

and the price is their difference. Without risk aversion every standard auction yields the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from estimation.arrays import FloatArray, IntArray

# Ranks on which value curves are held: fine in the tails, and including both ends.
RANKS: FloatArray = (1 - np.cos(np.linspace(0, np.pi, 401))) / 2
MIDDLE_RANKS: FloatArray = (RANKS[1:] + RANKS[:-1]) / 2
TRUSTED_RANK = 0.95


@dataclass(frozen=True)
class Market:
    """Auctions with one number of bidders, and their share of all auctions.

    `values` holds non-decreasing value quantiles at `RANKS`: the estimate in its first row, and a
    bootstrap draw in each later one. `floor` is a reserve already in force, one number or one for
    each row; values below it are never used.
    """

    n_bidders: int
    share: float
    values: FloatArray
    risk_aversion: float = 0.0
    floor: float | FloatArray = -np.inf


@dataclass(frozen=True)
class Outcomes:
    """Rows as in `Market.values`, and a column for each reserve."""

    payoff: FloatArray
    sale_probability: FloatArray
    bidder_surplus: FloatArray


def second_highest_cdf(u: FloatArray, n: int) -> FloatArray:
    """psi: the distribution of the second-highest of n uniforms."""
    return n * u ** (n - 1) - (n - 1) * u**n


def outcomes(markets: Sequence[Market], reserves: FloatArray, seller_value: float) -> Outcomes:
    """Averages over the markets. Bidder surplus is the total of all bidders in an auction.

    A reserve of minus infinity changes nothing. Under a heavy tail, surplus counts no value above
    the trusted rank.
    """
    shape = (len(markets[0].values), len(reserves))
    payoff, sold, surplus = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    counted = trusted_ranks(average_values(markets))
    for market in markets:
        n, values = market.n_bidders, market.values
        binding = np.maximum(reserves, np.maximum(market.floor, values[:, 0])[:, None])
        places = np.array(
            [np.interp(r, row, np.arange(len(row))) for r, row in zip(binding, values, strict=True)]
        )
        cell = np.minimum(places.astype(np.intp), len(RANKS) - 2)
        left = cell + 1 - places
        unsold = (RANKS[cell + 1] - left * np.diff(RANKS)[cell]) ** n
        price, margin = price_and_margin_weights(n, market.risk_aversion)
        steps = np.diff(values)
        paid = binding * (1 - unsold) + _sum_above(steps * price, cell, left)
        payoff += market.share * (seller_value * unsold + paid)
        sold += market.share * (1 - unsold)
        surplus += market.share * _sum_above(steps * (margin * counted), cell, left)
    return Outcomes(payoff, sold, surplus)


def price_and_margin_weights(n: int, risk_aversion: float = 0.0) -> tuple[FloatArray, FloatArray]:
    """What a unit rise in values between neighbouring `RANKS` adds to each."""
    k, logs = (n - 1) / (1 - risk_aversion), np.log(MIDDLE_RANKS)
    margin = -n * logs * MIDDLE_RANKS ** min(k, n) * exprel(abs(n - k) * logs)
    return 1 - MIDDLE_RANKS**n - margin, margin


def average_values(markets: Sequence[Market]) -> FloatArray:
    """The estimated quantiles, averaged over the markets."""
    shares = [market.share for market in markets]
    return np.asarray(np.average([market.values[0] for market in markets], 0, shares))


def has_heavy_tail(values: FloatArray) -> bool:
    """Whether the top hundredth weighs more than under a power law that just has a variance.

    The weight is its part of the mean excess of values over their median.
    """
    excess = np.diff(values) * (1 - MIDDLE_RANKS)
    top = excess[MIDDLE_RANKS > 0.99].sum()
    return bool(top > excess[MIDDLE_RANKS > 0.5].sum() / 6)


def trusted_ranks(values: FloatArray) -> FloatArray:
    """1 for each of `MIDDLE_RANKS` that counts towards margins, which a heavy tail would swamp."""
    return np.where((MIDDLE_RANKS > TRUSTED_RANK) & has_heavy_tail(values), 0.0, 1.0)


def _sum_above(pieces: FloatArray, cell: IntArray, left: FloatArray) -> FloatArray:
    """In each row, the pieces after `cell`, and the share `left` of that one."""
    totals = np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1]
    inside = np.take_along_axis(pieces, cell, axis=1)
    return np.asarray(np.take_along_axis(totals, cell, axis=1) - (1 - left) * inside)
