"""A score for each auction: its screens against those that competition would give in this market.

Competition is simulated. Rivals draw independently from the market's deviations of a bid from its
auction's mean. Each simulated auction is then stretched, so that the dispersion of bids has the
market's own level, and varies as much from lot to lot. Each screen becomes a normal score against
the simulated auctions with as many bids, and the score is their standardised sum.

The market includes its rigged auctions unless a benchmark is stated, which makes the scores too
low, and leaves their order much as it is.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
import scipy
from scipy.special import ndtri

from estimation.arrays import BoolArray, FloatArray
from estimation.data.distinct import DistinctBids
from estimation.numerics.bootstrap import generator
from estimation.options import Options

from .screens import NAMES, SCORED, screens

_DRAWS = 4_000  # places a p-value of 0.05 within 0.007
_MOST_SQUARES = 10_000_000  # draws times n^2, the work of the subset screen
_FEWEST_DRAWS = 100
_STREAM = 1
_WIDEST, _NARROWEST = 20.0, 1e-13  # in logs: simulated prices must neither overflow nor merge


@dataclass(frozen=True)
class Competition:
    """The log of an auction's stretch is normal, with this `centre` and `spread`.

    The stretch is the same for every number of bids. A ring chooses how many bid, so a stretch
    fitted to that number would take the ring's own dispersion for the competitive one.
    """

    deviations: FloatArray
    centre: float = 0.0
    spread: float = 0.0

    @classmethod
    def fit(cls, levels: list[FloatArray], rng: np.random.Generator) -> "Competition":
        """`levels` has a block of auctions for each number of bids."""
        centred = [block - block.mean(axis=1, keepdims=True) for block in levels]
        pooled = np.sort(np.concatenate([x.ravel() / np.sqrt(1 - 1 / x.shape[1]) for x in centred]))
        seen, drawn = [], []
        for block in levels:
            count, n = block.shape
            chance = np.log(cls(pooled).draw(n, rng).std(axis=1))
            seen.append(np.log(block.std(axis=1)) - np.median(chance))
            drawn.append(np.quantile(chance, (np.arange(count) + 0.5) / count) - np.median(chance))
        excess, noise = np.concatenate(seen), np.concatenate(drawn)
        total, by_chance = (scipy.stats.iqr(x, scale="normal") ** 2 for x in (excess, noise))
        return cls(pooled, float(np.median(excess)), np.sqrt(max(total - by_chance, 0)))

    def draw(self, n: int, rng: np.random.Generator) -> FloatArray:
        """Levels from best to worst. They are interpolated, and parted if they still tie."""
        count = int(np.clip(_MOST_SQUARES // n**2, _FEWEST_DRAWS, _DRAWS))
        places = rng.uniform(0, len(self.deviations) - 1, (count, n))
        levels = np.interp(places, np.arange(len(self.deviations)), self.deviations)
        levels += rng.normal(0, 1e-6 * np.abs(self.deviations).mean(), levels.shape)
        stretch = rng.lognormal(self.centre, self.spread, (count, 1))
        return np.asarray(-np.sort(-levels) * stretch)


def auction_scores(
    bids: DistinctBids, benchmark: BoolArray | None, options: Options
) -> pl.DataFrame:
    """A row for each auction. One whose bids are all equal has no score."""
    columns = {name: np.full(len(bids.sizes), np.nan) for name in ("score", "p_value", *NAMES)}
    blocks = {int(n): bids.prices_of(n) for n in np.unique(bids.sizes) if n >= 2}
    usual = [x if benchmark is None else x[benchmark[bids.sizes == n]] for n, x in blocks.items()]
    usual = [bids.level(block) for block in usual if len(block)]
    rng, scale = generator(options, _STREAM), bids.scale
    competition = Competition.fit(usual, rng)
    for n, prices in blocks.items():
        levels = competition.draw(n, rng)
        if scale.multiplicative:
            levels *= _WIDEST / np.maximum(np.abs(levels).max(axis=1, keepdims=True), _WIDEST)
            levels -= _NARROWEST * np.arange(n)
        seen, drawn = (screens(x, scale.multiplicative) for x in (prices, scale.price(levels)))
        own, null = (
            sum(
                ndtri(_share_below(sign * each[name], sign * drawn[name]))
                for name, sign in SCORED.items()
                if name in each
            )
            for each in (seen, drawn)
        )
        seen["score"] = (own - np.mean(null)) / np.std(null)
        seen["p_value"] = 1 - _share_below(np.asarray(own), np.asarray(null))
        for name, numbers in seen.items():
            columns[name][bids.sizes == n] = numbers
    columns["skewness"] *= scale.sign
    return pl.DataFrame(columns)


def _share_below(numbers: FloatArray, draws: FloatArray) -> FloatArray:
    return (np.searchsorted(np.sort(draws), numbers) + 0.5) / (len(draws) + 1)
