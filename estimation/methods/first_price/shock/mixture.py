"""A shock of any form, as a mixture of kinds of lot (Grundl and Zhu, remark 2).

Bidders see the lot's kind, and the analyst does not. Each kind has its own distribution of values,
and may have its own beliefs; neither depends on the number of bidders n, but the kinds' shares do.
Given the kind, bids are independent. So with c_j of its bids in cell j, an auction's likelihood is

    sum over kinds k of share(k | n) * product over cells j of P(j | k, n)^c_j,

where P follows from the kind's equilibrium. Three bids an auction identify such a mixture (Hu,
McAdams and Shum, 2013, as Grundl and Zhu cite them).

Each kind's bids end abruptly, which would give the likelihood a kink and a false peak wherever an
end crosses a cell's edge. So a little logistic noise is added to the bids, and to the model alike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.special import expit, log_softmax, logsumexp, softmax

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.scale import Scale
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.numerics.distance import NUDGE, Prior, nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import midpoints
from estimation.numerics.ranks import fine_in_tails
from estimation.numerics.shapes import (
    MASSES,
    NODES,
    SHAPE_CENTRE,
    SHAPE_FLOOR,
    SHAPE_SPREAD,
    flexible_quantiles,
)

# 32 cells, narrower in the tails, where the ends of the kinds' bids lie.
_EDGE_RANKS = fine_in_tails(32)[1:-1]
# The noise's scale, in spreads of the private part: about a cell's width, for 3% more variance.
_BLUR = 0.1
_STRAY = 1e-4  # the chance of a bid that lands anywhere, so that an outlier cannot decide the fit
_BLOCKS = 6  # groups of cells in the test of fit: as many as there can be kinds
# A kind's values, in spreads of the private part: their level, log spread and shape. The first two
# priors only keep an empty kind in sight of the bids.
_CENTRE = np.concatenate([[0, 0], SHAPE_CENTRE])
_SPREAD = np.concatenate([[10, 1], SHAPE_SPREAD])
_FLOOR = np.concatenate([[-np.inf, -np.inf], SHAPE_FLOOR])
_LOG_ODDS_SPREAD = 1.0  # of a kind's share, both overall and for one n: odds of 7 to 1 are in reach
# Legendre terms of the log of aggression. A belief in F^2 is 1.4 spreads from correct.
_BELIEF_SPREAD = 0.5 / 2.0 ** np.arange(4)
_OWN_BELIEFS = 0.5  # one kind's departure from the others' beliefs, as a part of that spread


@dataclass(frozen=True)
class Counted:
    """The auctions with one number of bidders, and each one's bids by cell.

    `edges` are the levels between cells.
    """

    n_bidders: int
    auctions: IntArray
    edges: FloatArray
    counts: FloatArray


def count_bids(lots: Homogenised, unit: float) -> list[Counted]:
    """`unit` is the spread of the private part."""
    sample, groups = lots.sample, []
    noise = np.random.default_rng(0).logistic(size=len(sample))  # `seed` must move no estimate
    levels = lots.scale.level(lots.bids()) + _BLUR * unit * noise
    for n in np.unique(sample.n_bidders).tolist():
        rows = sample.n_bidders == n
        auctions, place = np.unique(sample.auction[rows], return_inverse=True)
        edges = np.quantile(levels[rows], _EDGE_RANKS)
        counts = np.zeros((len(auctions), len(edges) + 1))
        np.add.at(counts, (place, np.searchsorted(edges, levels[rows])), 1)
        groups.append(Counted(n, auctions, edges, counts))
    return groups


@dataclass(frozen=True)
class Mixture:
    """Maps rows of parameters to curves by row and kind. Prices are a sale's.

    Parameters are each kind's values, each n's log odds of the kinds, and then any beliefs.
    Levels are measured from `centre` in `unit`s.
    """

    groups: list[Counted]
    scale: Scale
    centre: float
    unit: float
    risk_aversion: float
    kinds: int
    free_beliefs: bool

    @cached_property
    def prior(self) -> Prior:
        odds = _about_a_mean(len(self.groups), 1.0) / _LOG_ODDS_SPREAD
        roots = [np.diag(np.tile(1 / _SPREAD, self.kinds)), np.kron(odds, np.eye(self.kinds))]
        if self.free_beliefs:
            beliefs = _about_a_mean(self.kinds, _OWN_BELIEFS)
            roots.append(np.kron(beliefs, np.diag(1 / _BELIEF_SPREAD)))
        root = block_diag(*roots)
        rest = np.zeros(len(root) - self.kinds * len(_CENTRE))
        centre, floor = (np.tile(own, self.kinds) for own in (_CENTRE, _FLOOR))
        return Prior(np.append(centre, rest), root, np.append(floor, rest - np.inf))

    @property
    def first_belief(self) -> int:
        return self.kinds * (len(_CENTRE) + len(self.groups))

    def start(self, levels: FloatArray) -> FloatArray:
        """Kinds that differ only in these levels of their values."""
        parameters = self.prior.centre.copy()
        parameters[: self.kinds * len(_CENTRE) : len(_CENTRE)] = (levels - self.centre) / self.unit
        return parameters

    def value_levels(self, parameters: FloatArray) -> FloatArray:
        """At `NODES`."""
        own = parameters[:, : self.kinds * len(_CENTRE)].reshape(-1, len(_CENTRE))
        shapes = flexible_quantiles(own[:, 2:])[0]
        levels = own[:, :1] + np.exp(np.clip(own[:, 1:2], -8, 3)) * shapes
        return (self.centre + self.unit * levels).reshape(len(parameters), self.kinds, -1)

    def belief_slopes(self, parameters: FloatArray, ranks: FloatArray) -> FloatArray:
        """The derivative of log Fb with respect to log F, which is 1 if beliefs are correct."""
        if not self.free_beliefs:
            return np.ones((len(parameters), self.kinds, len(ranks)))
        terms = parameters[:, self.first_belief :].reshape(len(parameters), self.kinds, -1)
        return np.exp(terms @ legendre.legvander(2 * ranks - 1, len(_BELIEF_SPREAD) - 1).T)

    def log_shares(self, parameters: FloatArray) -> FloatArray:
        """By row, number of bidders and kind."""
        odds = parameters[:, self.kinds * len(_CENTRE) : self.first_belief]
        return np.asarray(log_softmax(odds.reshape(len(odds), -1, self.kinds), axis=2))

    def log_likelihood(self, parameters: FloatArray) -> float:
        parts = zip(self.groups, *self._log_chances(parameters[None]), strict=True)
        joints = (group.counts @ cells[0].T + shares[0] for group, cells, shares in parts)
        return float(sum(logsumexp(joint, axis=1).sum() for joint in joints))

    def scores(self, parameters: FloatArray) -> FloatArray:
        """By auction and parameter: those of each kind, weighted by its posterior chance."""
        found = np.empty((sum(len(group.auctions) for group in self.groups), len(parameters)))
        parts = zip(self.groups, *self._log_chances(nudged(parameters)), strict=True)
        for group, cells, shares in parts:
            posterior = softmax(group.counts @ cells[0].T + shares[0], axis=1)
            expected = (posterior[:, :, None] * group.counts[:, None]).reshape(len(posterior), -1)
            change = expected @ (cells[1:] - cells[0]).reshape(len(parameters), -1).T
            found[group.auctions] = (change + posterior @ (shares[1:] - shares[0]).T) / NUDGE
        return found

    def level_scores(self, scores: FloatArray) -> FloatArray:
        """Each auction's score for a rise in the level of every kind."""
        levels = scores[:, : self.kinds * len(_CENTRE) : len(_CENTRE)]
        return np.asarray(levels.sum(axis=1) / self.unit)

    def pairs(self, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each auction's shares of pairs of rivals in two blocks of cells, and the model's."""
        both = np.zeros((2, sum(len(group.auctions) for group in self.groups), _BLOCKS, _BLOCKS))
        for group, cells, shares in zip(
            self.groups, *self._log_chances(parameters[None]), strict=True
        ):
            masses = group.counts.sum(axis=0) / group.counts.sum()
            to_block = np.eye(_BLOCKS)[(_BLOCKS * (np.cumsum(masses) - masses / 2)).astype(int)]
            counts, each = group.counts @ to_block, np.exp(cells[0]) @ to_block
            pairs = counts[:, :, None] * (counts[:, None] - np.eye(_BLOCKS))
            both[0, group.auctions] = pairs / pairs.sum(axis=(1, 2), keepdims=True)
            both[1, group.auctions] = each.T * np.exp(shares[0]) @ each
        seen, expected = both.reshape(2, both.shape[1], -1)
        return seen, expected

    def _log_chances(self, parameters: FloatArray) -> tuple[list[FloatArray], FloatArray]:
        """For each number of bidders: of the cells by row and kind, and of the kinds by row.

        Any rows after the first are its `nudged` ones.
        """
        rows = len(parameters) * self.kinds
        values = Drawn(self.scale.price(self.value_levels(parameters)).reshape(rows, -1))
        slopes = self.belief_slopes(parameters, midpoints(NODES)).reshape(rows, -1)
        aggression, cells = Drawn(slopes / (1 - self.risk_aversion)), []
        blur = _BLUR * self.unit
        for group in self.groups:
            turnout = Turnout.of(group.n_bidders)
            market = Market(turnout, 1.0, values, ranks=Drawn(NODES[None]), aggression=aggression)
            bids = self.scale.level(market.bids.rows).reshape(len(parameters), self.kinds, -1)
            passed = expit((group.edges - bids[0, :, :, None]) / blur)
            moves = (bids - bids[0]).swapaxes(0, 1) * MASSES @ (passed * (passed - 1) / blur)
            chances = np.diff(MASSES @ passed + moves.swapaxes(0, 1), prepend=0, append=1)
            cells.append(np.log((1 - _STRAY) * chances + _STRAY / chances.shape[2]))
        return cells, self.log_shares(parameters).swapaxes(0, 1)


def _about_a_mean(count: int, own: float) -> FloatArray:
    """The root of the precision of terms that share a mean of spread 1, and differ by `own`."""
    return np.linalg.inv(np.linalg.cholesky(1 + own**2 * np.eye(count)))
