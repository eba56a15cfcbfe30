"""The distributions of one bidder's value and of an auction's best two. Prices are a sale's.

Prices show the distribution S of the second-best value. The best is a draw from F above it, so

    T(r) = S(r) - the mean, over lots sold at y <= r, of (1 - F(r)) / (1 - F(y)).

Those two settle the payoff under any reserve, so the number of bidders is never needed.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.methods.english.grid import outlying_prices
from estimation.model.environment import Environment
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap
from estimation.numerics.drawn import Drawn
from estimation.numerics.outliers import fences
from estimation.numerics.ranks import RANKS
from estimation.options import Options
from estimation.progress import Progress

from .gaps import Gaps


@dataclass(frozen=True)
class Curves:
    """`cdf` is F at `values`, among the bidders above the first of them."""

    values: FloatArray
    cdf: Drawn
    environment: Environment
    notices: list[Notice]


def fit_curves(gaps: Gaps, options: Options, progress: Progress) -> Curves:
    auctions, lowest = gaps.auctions, gaps.knots[0]
    every, sold = np.arange(auctions.sample.auctions), auctions.bid(1) >= auctions.opening
    sold &= np.isfinite(auctions.bid(1))
    paid = np.where(sold, np.maximum(auctions.bid(2), auctions.opening), -np.inf)
    prices = np.sort(np.maximum(auctions.at_reference(paid, every)[sold], lowest))
    ordinary = prices[prices <= fences(prices)[1]]
    points = np.interp(RANKS, np.linspace(0, 1, len(gaps.knots)), gaps.knots)
    values = np.interp(RANKS, -np.expm1(-gaps.hazard(points, None)), points)
    values = np.append(np.minimum(values[:-1], ordinary[-1]), ordinary[-1])

    def curves(weights: FloatArray | None) -> FloatArray:
        each = np.ones(len(every)) if weights is None else weights
        second = auctions.at_reference(paid, every, weights)
        hazards = np.split(gaps.hazard(np.append(values, second), weights), [len(values)])
        above, reach = np.exp(-hazards[0]), sold * each * np.exp(hazards[1])
        place = np.searchsorted(values + auctions.tolerance, second)
        below, reached = (
            np.cumsum(np.bincount(place, part, len(values) + 1))[:-1] / each.sum()
            for part in (each, reach)
        )
        return np.concatenate([1 - above, np.maximum(below - above * reached, 0), below])

    draws = bootstrap(
        curves, 3 * len(values), 0 * every, options, progress, clusters=auctions.sample.clusters
    )
    cdf, top, second = map(Drawn, np.split(np.vstack([curves(None), draws.values]), 3, axis=1))
    market = Market(Turnout.of(1), 1.0, Drawn(values[None]), ranks=top, runner_up=second)
    outliers = outlying_prices(len(prices) - len(ordinary), auctions.sign * ordinary[-1])
    return Curves(
        values, cdf, Environment((market,), auctions.lots.scale), draws.notices + outliers
    )
