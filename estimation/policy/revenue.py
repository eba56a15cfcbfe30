"""Expected outcomes of a standard auction with independent private values.

All prices are a sale's. By revenue equivalence the winner pays, on average, the larger of the
reserve r and the second-highest value. With F the value distribution, x = F(r), v its quantile
function and psi(u) = n u^(n-1) - (n-1) u^n, the seller's payoff is

    v0 x^n + n (1 - x) x^(n-1) r + the integral of v dpsi from x to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray

# Ranks on which value curves are held: fine in the tails, and including both ends.
RANKS: FloatArray = (1 - np.cos(np.linspace(0, np.pi, 401))) / 2


@dataclass(frozen=True)
class Market:
    """Auctions with one number of bidders, and their share of all auctions.

    `values` holds non-decreasing value quantiles at `RANKS`: the estimate in its first row, and a
    bootstrap draw in each later one.
    """

    n_bidders: int
    share: float
    values: FloatArray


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
    """Averages over the markets. Bidder surplus is the total of all bidders in an auction."""
    shape = (len(markets[0].values), len(reserves))
    payoff, sold, surplus = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for market in markets:
        n, values = market.n_bidders, market.values
        excluded = np.array([np.interp(reserves, row, RANKS) for row in values])
        paid = n * (1 - excluded) * excluded ** (n - 1) * reserves
        paid += _integral_above(values, second_highest_cdf(RANKS, n), excluded)
        payoff += market.share * (seller_value * excluded**n + paid)
        sold += market.share * (1 - excluded**n)
        surplus += market.share * (_integral_above(values, RANKS**n, excluded) - paid)
    return Outcomes(payoff, sold, surplus)


def expected_value(values: FloatArray, cdf: FloatArray) -> FloatArray:
    """For each row of quantiles, the mean of the order statistic with this CDF at `RANKS`."""
    return ((values[:, 1:] + values[:, :-1]) / 2) @ np.diff(cdf)


def _integral_above(values: FloatArray, cdf: FloatArray, start: FloatArray) -> FloatArray:
    pieces = (values[:, 1:] + values[:, :-1]) / 2 * np.diff(cdf)
    tails = np.pad(np.cumsum(pieces[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
    return np.array([np.interp(x, RANKS, tail) for x, tail in zip(start, tails, strict=True)])
