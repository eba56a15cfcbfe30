"""What each auction says about its bidders' ranked values.

Ranks count from the best value, which is rank 1. Nobody bids beyond its value, so the k-th best
bid is a floor under the k-th best value. Nobody lets a rival win at a price it would beat, so the
price plus one increment is a ceiling on the second-best value. A floor that the data do not give
is minus infinity, and such a ceiling plus infinity. All prices are a sale's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.rank_regression import Spells, rank_regression
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates, with_rivals
from estimation.errors import InputError
from estimation.numerics.bootstrap import Draws, Resampler, replicate
from estimation.options import IncrementOptions, Options
from estimation.progress import Progress

FEWEST_FOR_EACH_COUNT = 10  # a share of fewer auctions bounds almost nothing
_FEWEST_AUCTIONS = 20
_MOST_COUNTS = 40  # these three cap the number of inequalities, and so the time
_MOST_RANKS = 30
_BEST_RANKS = 10


class Statistic(NamedTuple):
    """The floor, or else the ceiling, of one ranked value in auctions with `n` bidders."""

    n: int
    rank: int
    floor: bool


@dataclass(frozen=True)
class Auctions:
    """Arrays have an entry per auction, in the lot's own units unless they say otherwise.

    `button` says that the runner-up bid up to its value, and `sealed` that everybody did.
    """

    sample: Sample
    lots: Homogenised
    increment: float
    button: bool
    sealed: bool

    @property
    def sign(self) -> int:
        return self.sample.description.sign

    @property
    def prices_alone(self) -> bool:
        return self.sample.description.observed == "winning_bid"

    @property
    def counts_silent_bidders(self) -> bool:
        """False if the number of bidders is only a count of those who bid."""
        return bool(self.sample.description.n_bidders or np.isnan(self.sample.bid).any())

    @cached_property
    def n_bidders(self) -> IntArray:
        return self.sample.n_bidders[self.sample.starts]

    @cached_property
    def members(self) -> dict[int, IntArray]:
        """The auctions that have each number of bidders, in rising order of that number."""
        return {int(n): np.flatnonzero(self.n_bidders == n) for n in np.unique(self.n_bidders)}

    @cached_property
    def common(self) -> list[int]:
        """The numbers of bidders that are frequent enough to be studied by themselves."""
        by_size = sorted(self.members, key=lambda n: -len(self.members[n]))[:_MOST_COUNTS]
        return sorted(n for n in by_size if len(self.members[n]) >= FEWEST_FOR_EACH_COUNT)

    @cached_property
    def opening(self) -> FloatArray:
        opening = self.sign * self.sample.reserve[self.sample.starts]
        return np.where(np.isnan(opening), -np.inf, opening)

    @cached_property
    def tolerance(self) -> float:
        """Prices of the reference lot that are closer than this are equal."""
        return 1e-10 * float(np.quantile(np.abs(self.winning_bids), 0.9))

    @cached_property
    def winning_bids(self) -> FloatArray:
        """For the reference lot, without the auctions that had no bid."""
        bids = self.lots.bids()
        return bids[~np.isnan(bids)]

    def ranks(self, n: int) -> list[int]:
        """The ranks whose floors are used: all of them, unless the auction is very large."""
        if self.prices_alone:
            return [1, 2] if self.button else [1]
        if n <= _MOST_RANKS:
            return list(range(1, n + 1))
        spread = np.linspace(_BEST_RANKS + 1, n, _MOST_RANKS - _BEST_RANKS).astype(int)
        return [*range(1, _BEST_RANKS + 1), *spread.tolist()]

    def bid(self, rank: int, among: IntArray | slice = slice(None)) -> FloatArray:
        """The bid of this rank; minus infinity for a bidder who never bid."""
        present = self.sample.sizes[among] >= rank
        bids = self.sign * self.sample.bid[np.where(present, self._best[among] - rank + 1, 0)]
        return np.where(present & ~np.isnan(bids), bids, -np.inf)

    def prices(self, statistic: Statistic) -> FloatArray:
        """A floor or ceiling for each of `members[statistic.n]`."""
        bound = self._floor if statistic.floor else self._ceiling
        return bound(statistic.rank, self.members[statistic.n])

    def at_reference(
        self, prices: FloatArray, among: IntArray, weights: FloatArray | None = None
    ) -> FloatArray:
        """Prices in the auctions `among`, as the reference lot's under a draw's regression."""
        if not self.lots.coefficients.size:
            return prices
        index = self.lots.index(weights)
        if self.lots.multiplicative:
            return prices * np.exp(-index)[among]
        return prices - self.sign * index[among]

    def observed(self, ranks: Sequence[int] | None = None, *, floor: bool) -> FloatArray:
        """The finite floors or ceilings of these ranks, or of all, sorted, at the reference lot."""
        prices = np.concatenate(
            [
                self.at_reference(self.prices(Statistic(n, rank, floor)), members)
                for n, members in self.members.items()
                for rank in ranks or self.ranks(n)
            ]
        )
        return np.sort(prices[np.isfinite(prices)])

    def resample(
        self,
        statistic: Callable[[FloatArray, np.random.Generator], FloatArray],
        width: int,
        options: Options,
        progress: Progress,
        *,
        stream: int = 0,
    ) -> Draws:
        """`statistic` of each draw's weights. Rare numbers of bidders share one stratum."""
        strata = np.where(np.isin(self.n_bidders, self.common), self.n_bidders, 0)
        weights = Resampler(strata, self.sample.clusters)
        return replicate(
            lambda rng: statistic(weights(rng), rng), width, options, progress, stream=stream
        )

    @cached_property
    def _best(self) -> IntArray:
        return self.sample.best

    def _floor(self, rank: int, among: IntArray) -> FloatArray:
        if not self.button or self.sealed:
            return self.bid(rank, among)
        price = self.bid(1, among)
        if rank == 1:
            return np.minimum(price, self._ceiling(2, among))
        if self.prices_alone:
            return np.where(price > self.opening[among], price - self.increment, -np.inf)
        return self.bid(rank, among)

    def _ceiling(self, rank: int, among: IntArray) -> FloatArray:
        """Of rank 2, or of any rank if `sealed`. Silence means a value below the opening price."""
        price = self.bid(1, among) + self.increment
        dropout = self.button and not self.prices_alone
        own = self.bid(rank, among) + self.increment if dropout else price
        ceiling = np.maximum(own, self.opening[among])
        ceiling = np.where(np.isfinite(ceiling), ceiling, price)
        return np.where(np.isfinite(ceiling), ceiling, np.inf)


def usable_auctions(sample: Sample, options: IncrementOptions) -> Sample:
    """Auctions with known competition. Silent bidders and unsold lots are information, and stay."""
    sample = with_covariates(with_rivals(opened_within(sample, options.opening_limit)), options)
    sample.require_auctions(_FEWEST_AUCTIONS, "to bound the distribution of values")
    prices = sample.bid[sample.best]
    if len(np.unique(prices[~np.isnan(prices)])) < 2:
        raise InputError(
            "no_variation",
            "The auctions that can be used have fewer than two distinct winning bids, so they "
            "trace no distribution. Check the `bid` column and `where`.",
        )
    return sample


def read_auctions(sample: Sample, options: IncrementOptions, *, button: bool = False) -> Auctions:
    """Covariates are fitted to winning bids: early bids need bear no relation to the lot."""
    lots = homogenise(sample.winners, options)
    second_price = sample.description.mechanism == "second_price"
    sealed = second_price and _shows_every_value(sample)
    auctions = Auctions(sample, lots, options.increment, button or second_price, sealed)
    if auctions.counts_silent_bidders and lots.biased_by_reserve():
        return replace(auctions, lots=rank_regression(lots, _above_opening(auctions)))
    return auctions


def _above_opening(auctions: Auctions) -> Spells:
    """Only a price above the opening one shows a value.

    If the file has unsold lots, all others are known to lie below theirs, and spells run downwards
    from infinity. Otherwise they run upwards from the opening price, and the others are left out.
    """
    price, opening = (auctions.lots.levels(each) for each in (auctions.bid(1), auctions.opening))
    priced, n = price > opening, auctions.n_bidders
    if np.isneginf(price).any():
        end = -np.maximum(price, opening)
        known = np.flatnonzero(np.isfinite(end))
        return Spells(known, n[known], np.full(len(known), -np.inf), end[known], priced[known], -1)
    return Spells(np.flatnonzero(priced), n[priced], opening[priced], price[priced], priced[priced])


def opened_within(sample: Sample, limit: float | None) -> Sample:
    if limit is None:
        return sample
    if not sample.description.reserve:
        raise InputError(
            "invalid_option",
            "The option 'opening_limit' needs opening prices. Upload the data with `reserve` set "
            "to the column that holds them.",
        )
    beyond = sample.description.sign * (sample.reserve - limit) > 0
    return sample.drop(beyond, "beyond_opening_limit", None)


def _shows_every_value(sample: Sample) -> bool:
    """False if bids are missing without a reserve, or the winner's is recorded as the price."""
    if sample.description.observed == "winning_bid":
        return False
    placed = np.bincount(sample.auction, ~np.isnan(sample.bid))
    silent = placed < sample.n_bidders[sample.starts]
    best = sample.best[placed >= 2]
    tied = np.sum(sample.bid[best] == sample.bid[best - 1])
    return bool(2 * tied < len(best) and not np.isnan(sample.reserve[sample.starts][silent]).any())
