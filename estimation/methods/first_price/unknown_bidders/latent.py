"""The latent-class model of one bid with its auction's measures, and its EM step.

    P(bid, count, proxy, instrument) = sum over n of
        P(n, instrument) P(count | n) P(proxy | n) g(bid | n)

This is the paper's equation 16; the count or the proxy drops out where there is only one of
them. As in the paper, bids enter one at a time. Their product within an auction would be
sharper, but would read any unobserved quality of the lot as a difference in competition.

Under binomial participation every whole n is a state, and classes only pool what is reported: one
bid distribution for a wide class would bias the screening probability. Many states share a few
shapes of bid distribution, mixed linearly in 1 / n. Otherwise each class is one state and shape.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray

from .cells import Cells, indicator, shares
from .classes import classify
from .measures import Measures
from .participation import LEAST_SCREENING, MOST_SCREENING, CountLaw

_TINY = 1e-100
# With 3,000 auctions of 2 to 12 bidders and half screened, four shapes put that share 0.02 too low
# and one for each state 0.03 too high. Beyond some 30,000 auctions, more shapes are borne.
_FEWEST_SHAPES, _MOST_SHAPES = 5, 8


@dataclass(frozen=True)
class Parameters:
    """The first axis runs over problems."""

    states: FloatArray  # P(instrument, state)
    counts: FloatArray  # P(group of counts | class); under binomial participation, F(r)
    proxies: FloatArray  # P(class of proxy | class)
    bids: FloatArray  # P(coarse bin | shape), with the shape first

    def flat(self) -> FloatArray:
        parts = (self.states, self.counts, self.proxies, self.bids)
        return np.hstack([part.reshape(len(part), -1) for part in parts])


def _knots(measures: Measures, bidders: IntArray) -> IntArray:
    """The numbers of bidders that have a shape of their own.

    More screening spreads auctions over more states. If each brought a new shape with which to
    follow noise, the likelihood would favour it. So where the counts leave open how many states
    are in use, the shapes are few, and none lies beyond the largest count.
    """
    most, shapes = int(bidders[-1]), _MOST_SHAPES
    if measures.pooled:
        most = max(int(measures.count.max()), int(measures.levels[-1]))
        shapes = int(np.clip(round(len(measures.count) ** (1 / 6)), _FEWEST_SHAPES, _MOST_SHAPES))
    if most - bidders[0] < shapes:
        return bidders[bidders <= most]
    return np.unique(np.geomspace(bidders[0], most, shapes).round().astype(np.intp))


class LatentClasses:
    """The layout of the parameters for one table of cells."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.model = cells, cells.measures.model
        levels, classes = cells.measures.levels, len(cells.measures.levels)
        most = cells.measures.most_bidders
        self.bidders = np.arange(levels[0], most + 1) if self.model.binomial else levels
        self.state_class = classify(self.bidders, levels)
        self.to_class = indicator(self.state_class, classes)
        self.knots = _knots(cells.measures, self.bidders) if self.model.binomial else levels
        self.to_shape = np.column_stack(
            [np.interp(-1 / self.bidders, -1 / self.knots, hat) for hat in np.eye(len(self.knots))]
        )
        self.law = CountLaw(np.arange(1, most + 1), self.bidders)

        # Counts in the lowest class stay apart: single bids say most about screening.
        self.tops = np.concatenate([np.arange(1, levels[0]), levels[:-1]])
        self.tops = self.tops if self.model.counted else self.tops[:0]
        self.group = np.searchsorted(self.tops, cells.count)
        self.group_class = np.append(classify(self.tops, levels), classes - 1)
        self.proxy = cells.proxy * self.model.separate_proxy
        self.by_group = indicator(self.group, len(self.tops) + 1).T
        self.by_proxy = indicator(self.proxy, classes if self.model.separate_proxy else 1).T
        self.by_bin = indicator(cells.instrument, cells.instrument.max() + 1).T
        self._same_count = [
            (int(count), slice(*np.searchsorted(cells.count, [count, count + 1])))
            for count in np.unique(cells.count)
        ]
        self._possible_counts, self._possible_proxies = self._possible(classes)
        self._sizes = [
            (len(self.by_bin), len(self.bidders)),
            (1, 1) if self.model.binomial else (len(self.by_group), classes),
            (len(self.by_proxy), classes),
            (len(self.knots), len(cells.coarse)),
        ]
        self._ends = np.cumsum([rows * columns for rows, columns in self._sizes])[:-1]

    def unpack(self, flat: FloatArray) -> Parameters:
        states, counts, proxies, bids = (
            part.reshape(-1, *shape)
            for part, shape in zip(np.split(flat, self._ends, axis=1), self._sizes, strict=True)
        )
        if self.model.binomial:
            counts = np.clip(counts, LEAST_SCREENING, MOST_SCREENING)
        else:
            counts = shares(counts, 1) * self._possible_counts
        proxies = shares(proxies, 1) * self._possible_proxies
        return Parameters(shares(states, (1, 2)), counts, proxies, shares(bids, 2))

    def cell_probabilities(self, at: Parameters) -> FloatArray:
        """P(cell, state)."""
        joint = at.states[:, self.cells.instrument]
        if self.model.binomial:
            joint *= self.law(at.counts[:, 0, 0])[:, self.cells.count - 1]
        else:
            joint *= at.counts[:, self.group]
        if self.model.separate_proxy:
            joint *= at.proxies[:, :, self.state_class][:, self.proxy]
        return joint

    def bid_probabilities(self, at: Parameters) -> FloatArray:
        """P(coarse bin of the recorded bid | cell, shape). The first axis of cells may be one."""
        if not (self.model.winning and self.model.counted):
            return at.bids[:, None]
        cdf = at.bids.cumsum(axis=2)[:, None]
        return np.asarray(np.diff(cdf ** self.cells.count[:, None, None], prepend=0))

    def step(
        self, flat: FloatArray, tables: FloatArray, *, pinned: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The next parameters, and the log likelihood of the present ones.

        `pinned` holds the screening probability where it is.
        """
        at = self.unpack(flat)
        joint = self.cell_probabilities(at)
        by_shape = joint @ self.to_shape
        if self.model.winning and self.model.counted:
            fitted, credit, bids = self._expect_winning(at, by_shape, tables)
        else:
            fitted = by_shape @ at.bids + _TINY
            ratio = tables / fitted
            credit = ratio @ at.bids.mT
            bids = at.bids * (by_shape.mT @ ratio)

        auctions = joint * (credit @ self.to_shape.T)
        states = self.by_bin @ auctions
        if pinned:
            counts = at.counts
        elif self.model.binomial:
            invited = states.sum(axis=1) / (1 - at.counts[:, 0] ** self.bidders) @ self.bidders
            present = auctions.sum(axis=2) @ self.cells.count
            counts = np.maximum(1 - present / invited, 0)
        else:
            counts = shares(self.by_group @ auctions, 1)
        proxies = shares(self.by_proxy @ auctions @ self.to_class, 1)
        following = Parameters(shares(states, (1, 2)), counts, proxies, shares(bids, 2))
        return following.flat(), np.einsum("dcb,dcb->d", tables, np.log(fitted))

    def _possible(self, classes: int) -> tuple[FloatArray, FloatArray]:
        """Zeros where a count or a proxy would exceed the true number, if that is ruled out."""
        model, under, free = self.model, np.triu(np.ones((classes, classes))), np.ones(classes)
        triangular = model.ordering == "triangular"
        bounded = model.counted and (triangular or model.separate_proxy)
        return (
            under[self.group_class] if bounded else free,
            under if triangular and model.separate_proxy else free,
        )

    def _expect_winning(
        self, at: Parameters, by_shape: FloatArray, tables: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The winner is the best of `count` bids, and the losing ones are missing data."""
        cdf = np.concatenate([np.zeros_like(at.bids[..., :1]), at.bids.cumsum(axis=2)], axis=2)
        fitted = np.empty((len(by_shape), *tables.shape[1:]))
        credit, level, higher = np.empty_like(by_shape), np.zeros_like(cdf), np.zeros_like(at.bids)
        for count, rows in self._same_count:
            rivals = cdf ** (count - 1)
            winner = np.diff(rivals * cdf)
            fitted[:, rows] = by_shape[:, rows] @ winner + _TINY
            ratio = tables[:, rows] / fitted[:, rows]
            credit[:, rows] = ratio @ winner.mT
            pull = count * by_shape[:, rows].mT @ ratio
            level[..., 1:] += pull * rivals[..., 1:]
            higher += pull * np.diff(rivals)
        level[..., :-1] += higher[..., ::-1].cumsum(axis=2)[..., ::-1]
        return fitted, credit, at.bids * level[..., 1:]
