"""Bids that come from one distribution, summarised by about a hundred order statistics.

A group is the auctions with one number of bidders, if bidders know it, and with like reserves where
they bind. A bid at rank w among the group's bids comes from a bidder at rank u among all potential
bidders, with

    u^m = x^m + (1 - x^m) w,

where x is the share screened by the reserve, and m is n if only winners are seen and otherwise 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.screening import Screening
from estimation.errors import InputError
from estimation.model.turnout import Turnout
from estimation.numerics.outliers import fences, pooled_fences
from estimation.numerics.ranks import RANKS
from estimation.numerics.sorting import in_order, known

_TAIL_SHARES = 1e-5 * 2.0 ** np.arange(7)
_EDGE_SHARES = np.concatenate(
    [(1 - np.cos(np.linspace(0, np.pi, 101))) / 2, _TAIL_SHARES, 1 - _TAIL_SHARES]
)
_FEWEST_FOR_OWN_FENCES = 30  # bids; the spread of fewer is itself moved by two outliers
_FEWEST_FOR_SCREENING = 20  # auctions; smaller groups take the share of their class
_FEWEST_SPACINGS = 4
# Above this, numbers of bidders within a factor of two add 2% to the variance of the winning bid.
_LARGE_FIELD = 12


@dataclass(frozen=True)
class Group:
    """`rows` are positions in the sample, and `bids` their bids for the reference lot.

    `ordered` has those bids sorted. `levels` are chosen order statistics of the `ordinary` bids,
    and `places` their positions from 1, tied bids taking the middle one. `reserve` is minus
    infinity unless it screens bidders. `held` is the number of `auctions` plus the unsold lots
    that the data are estimated to omit.
    """

    turnout: Turnout
    risk_aversion: float
    winners_only: bool
    auctions: int
    held: float
    rows: IntArray
    bids: FloatArray
    ordered: FloatArray
    ordinary: BoolArray
    levels: FloatArray
    places: FloatArray
    reserve: float
    screened: float
    screening_influence: FloatArray | None

    @property
    def n_bidders(self) -> int | None:
        """None if bidders do not know it."""
        return int(self.turnout.mean) if len(self.turnout.counts) == 1 else None

    @property
    def may_be_alone(self) -> bool:
        """Whether even the lowest value wins at times, and so bids below itself."""
        return bool(self.turnout.counts[0] == 1) and not self.screened

    @property
    def order(self) -> float:
        return self.turnout.mean if self.winners_only else 1

    def spacing(self, ranks: FloatArray) -> FloatArray:
        """s in the first-order condition v = Q + s q."""
        return (1 - self.risk_aversion) * self.turnout.spacing(ranks)

    def log_chance(self, ranks: FloatArray) -> FloatArray:
        """The integral of 1 / s."""
        return self.turnout.log_chance(ranks) / (1 - self.risk_aversion)

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.ordinary))

    @property
    def shares(self) -> FloatArray:
        """w at each level."""
        return self.places / (self.size + 1)

    @cached_property
    def ranks(self) -> FloatArray:
        """u at each level."""
        return self.rank(self.shares)

    def rank(self, shares: FloatArray) -> FloatArray:
        unseen = self.screened**self.order
        return np.asarray((unseen + (1 - unseen) * shares) ** (1 / self.order))

    def rank_slope(self, ranks: FloatArray) -> FloatArray:
        """du / dw."""
        return np.asarray((1 - self.screened**self.order) / self.order / ranks ** (self.order - 1))

    @cached_property
    def shading_map(self) -> FloatArray:
        """v - Q at each level, as a linear map of v' between neighbouring `RANKS`.

        It is the integral of A(t) / A(u) v'(t), and in each cell A is taken to be a power of t.
        """
        cells, log_ranks = self._cells(), Turnout.of(2).log_chance(RANKS)
        chances = np.exp(self.log_chance(cells) - self.log_chance(self.ranks)[:, None])
        return np.diff(cells * chances) / (np.diff(self.log_chance(RANKS)) / np.diff(log_ranks) + 1)

    @property
    def bid_map(self) -> FloatArray:
        """The same for Q - v(x)."""
        return np.diff(self._cells()) - self.shading_map

    def _cells(self) -> FloatArray:
        """For each level, `RANKS` cut to the stretch from x to its rank."""
        return np.minimum(np.maximum(RANKS, self.screened), self.ranks[:, None])

    @cached_property
    def precision(self) -> FloatArray:
        """One over the variance of each spacing of levels, relative to its mean.

        That is the count of gaps in it, or less where heaps at round numbers make it rougher.
        The log slope over g gaps has variance 1 / (g - 1/2), so its second difference has those of
        three neighbours with weights 1, 4, 1. Squared differences over that variance average 1
        without heaps. Each is capped at five standard errors, so that one gulf does not count as
        roughness, and their mean must exceed 1 by about three of its own standard errors.
        """
        gaps = np.diff(self.places)
        wide = gaps[gaps >= 3]
        if len(wide) < 10:
            return gaps
        bends = np.diff(np.log(np.diff(self.levels) / gaps)[gaps >= 3], 2)
        scores = np.minimum(bends**2 / np.convolve(1 / (wide - 0.5), [1, 4, 1], "valid"), 25)
        return gaps / max(1.0, float(scores.mean() - 6 / np.sqrt(len(scores))))


def with_like_counts(screening: Screening) -> Screening:
    """Rare large numbers of bidders take the geometric mean of like ones, if only winners are seen.

    One winning bid has no spacing, and would leave the tail that it lies in to extrapolation.
    """
    n = screening.n_bidders
    rare = (np.bincount(n)[n] < _FEWEST_FOR_OWN_FENCES) & (n > _LARGE_FIELD)
    if not (screening.winners_only and rare.any()):
        return screening
    band, logs, pooled = np.log2(n[rare] / _LARGE_FIELD).astype(int), np.log(n[rare]), n.copy()
    pooled[rare] = np.round(np.exp(np.bincount(band, logs)[band] / np.bincount(band)[band]))
    return replace(screening, n_bidders=pooled)


def group_bids(lots: Homogenised, screening: Screening, risk_aversion: float) -> list[Group]:
    sample, bids = lots.sample, lots.bids()
    labels = screening.labels
    seen = ~np.isnan(bids)
    present = np.flatnonzero(np.bincount(labels, sample.turnout))
    overall = -np.inf, np.inf
    if len(present) > 1:
        overall = pooled_fences(known(bids))
    groups = []
    for label in present:
        auctions = labels == label
        rows = np.flatnonzero(auctions.take(sample.auction) & seen)
        own = bids if len(rows) == len(bids) else bids[rows]
        ordered = in_order(own)
        ordinary, kept = _ordinary(own, ordered, overall)
        levels, places = _order_statistics(kept)
        turnout, count = Turnout.seen_in(screening.n_bidders[auctions]), int(auctions.sum())
        if turnout.mean == 1:
            raise InputError(
                "too_few_bids",
                "No auction with these reserves has two bids, so they reveal no value. "
                "Leave them out with `where`.",
            )
        alike = screening.classes == screening.classes[auctions][0]
        screened, influence = screening.share(alike if count < _FEWEST_FOR_SCREENING else auctions)
        group = Group(
            turnout=turnout,
            risk_aversion=risk_aversion,
            winners_only=screening.winners_only,
            auctions=count,
            held=count / float(1 - turnout.winner(np.array(screened)))
            if screening.truncated
            else count,
            rows=rows,
            bids=own,
            ordered=ordered,
            ordinary=ordinary,
            levels=levels,
            places=places,
            reserve=float(np.median(screening.reserves[auctions])) if screened else -np.inf,
            screened=screened,
            screening_influence=influence if screened else None,
        )
        groups.append(group)
    if sum(len(group.levels) - 1 for group in groups) < _FEWEST_SPACINGS:
        raise InputError(
            "no_variation",
            "Bids with the same number of bidders take too few distinct values to have a density. "
            "Check the `bid` and `n_bidders` columns.",
        )
    return groups


def _ordinary(
    bids: FloatArray, ordered: FloatArray, overall: tuple[float, float]
) -> tuple[BoolArray, FloatArray]:
    """Flags on the bids that are no outliers, and those bids sorted.

    A small group is also held to the `overall` fences. If it has only outliers, one stands in at
    the fence.
    """
    low, high = fences(ordered)
    if len(bids) < _FEWEST_FOR_OWN_FENCES:
        low, high = max(low, overall[0]), min(high, overall[1])
    flags = (bids >= low) & (bids <= high)
    if not flags.any():
        return np.arange(len(bids)) == 0, np.clip(bids[:1], *overall)
    return flags, ordered[np.searchsorted(ordered, low) : np.searchsorted(ordered, high, "right")]


def _order_statistics(ordered: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Distinct bids, closer in the tails. Bids that differ only by rounding error are tied."""
    noise = 1e-12 * np.abs(ordered[[0, -1]]).max()
    bounds = np.flatnonzero(np.concatenate([[True], np.diff(ordered) > noise, [True]]))
    starts = bounds[:-1]
    wanted = np.round(_EDGE_SHARES * (len(ordered) - 1)).astype(np.intp)
    chosen = np.unique(np.searchsorted(starts, wanted, side="right") - 1)
    return ordered[starts[chosen]], (bounds[chosen] + bounds[chosen + 1] + 1) / 2
