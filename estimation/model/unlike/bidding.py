"""Unlike bidders' bids under a reserve, the prices that they make, and the best reply to them.

As in `schedule`, each mix is solved for some reserves and the rest is interpolation. Prices are a
sale's, and draws are not used.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.arrays import FloatArray
from estimation.model.bidding import mixed_quantiles, reply_to
from estimation.model.unlike.equilibrium import node_ranks, solve, truthful
from estimation.model.unlike.schedule import NO_RESERVE, Schedule, shock_nodes, spline
from estimation.model.unlike.totals import NEVER_SOLD

_STEPS = 96  # bids are then within about 0.1% of the equilibrium's
_NUDGE = 0.02  # of the typical spread of values: the width over which a density is measured


@dataclass(frozen=True)
class Paths:
    """Bids as they are compared, and each type's ranks there, with a row for each mix and shock."""

    masses: FloatArray
    levels: FloatArray
    counts: FloatArray
    bids: FloatArray
    ranks: FloatArray

    def winning(self) -> FloatArray:
        """The chance that such a bid wins, by row, the bidder's type and node."""
        rivals = np.maximum(self.counts[:, None] - np.eye(self.counts.shape[1]), 0)
        return np.asarray(np.exp(rivals @ np.log(self.ranks)))


@dataclass(frozen=True)
class UnlikeBidding:
    schedule: Schedule

    def price_quantiles(self, reserve: float, chances: FloatArray) -> tuple[float, FloatArray]:
        """The chance of a sale, and quantiles of the price given one."""
        paths = self.under(reserve)
        rises = paths.counts[..., None] * np.diff(np.log(paths.ranks)) + 1e-300
        sold = np.diff(np.prod(paths.ranks ** paths.counts[..., None], axis=1))[:, None]
        wins = np.cumsum(rises / rises.sum(axis=1, keepdims=True) * sold, axis=2)
        wins = np.pad(wins, ((0, 0), (0, 0), (1, 0)))
        if self.schedule.rules.format == "second_price":  # a higher bid pays no more than this one
            wins += paths.counts[..., None] * (1 - paths.ranks) * paths.winning()
        row, kind = np.nonzero(paths.counts)
        bids = paths.bids[row] / self.schedule.bidders.factors[kind, None]
        return mixed_quantiles(paths.masses[row], bids, wins[row, kind], chances, bids[:, 1:])

    def best_reply(self, reserve: float, value: float, kind: int | None) -> tuple[float, float]:
        """As `model.bidding.best_reply`, for one of the bidders: of this type, or of any."""
        bidders, paths = self.schedule.bidders, self.under(reserve)
        row, kinds = np.nonzero(
            paths.counts * (kind is None or np.arange(len(bidders.types)) == kind)
        )
        step = _NUDGE * np.ptp(bidders.quantiles(np.array([0.25, 0.75]))[0], axis=1).mean()
        own = bidders.scale.moved(value + np.array([-step, step]), -paths.levels[row, None])
        # A value says which shocks and types are likely. A trace serves values that none allows.
        likely = np.ptp(np.exp(bidders.curves.log_ranks(kinds[:, None], own)), axis=1) + 1e-12
        return reply_to(
            paths.masses[row] * paths.counts[row, kinds] * likely,
            paths.bids[row] / bidders.factors[kinds, None],
            paths.winning()[row, kinds],
            value,
            bidders.risk_aversion,
            self.schedule.rules.format,
        )

    def under(self, reserve: float) -> Paths:
        """Without a reserve, a lone bidder bids the outside value."""
        bidders, knots = self.schedule.bidders, self.schedule.knots
        shocks, masses = shock_nodes(bidders)
        levels = np.tile(shocks[0], (len(bidders.mixes), 1))
        if bidders.drift is not None and bidders.crowds is not None:
            levels += bidders.drift[0] * bidders.crowds[:, None]
        alone = bidders.mixes.sum(axis=1, keepdims=True) == 1
        floors = np.where(alone & np.isneginf(reserve), self.schedule.rules.outside_value, reserve)
        cutoffs = bidders.scale.moved(floors, -levels)
        found = np.repeat(self._loose, len(masses), axis=1)
        if len(knots) and (binds := cutoffs >= knots[0]).any():
            weights = spline(knots, np.eye(len(knots)), np.clip(cutoffs, knots[0], knots[-1]))
            found[binds] = np.einsum("msr,mrkn->mskn", weights, self._bound, optimize=True)[binds]
        flat = alone | (cutoffs > np.append(np.inf, knots)[-1])
        found[flat] = self._flat(cutoffs[flat])
        found = np.maximum.accumulate(found, axis=3).reshape(levels.size, *found.shape[2:])
        bids = np.maximum(found[:, 0], cutoffs.reshape(-1, 1))
        return Paths(
            np.outer(bidders.shares, masses).ravel(),
            levels.ravel(),
            np.repeat(bidders.mixes, len(masses), axis=0).astype(float),
            bidders.scale.moved(bids, levels.reshape(-1, 1)),
            found[:, 1:].clip(1e-300, 1),
        )

    @cached_property
    def _loose(self) -> FloatArray:
        return self._solved(NO_RESERVE)

    @cached_property
    def _bound(self) -> FloatArray:
        return self._solved(self.schedule.knots)

    def _solved(self, reserves: FloatArray) -> FloatArray:
        """By mix, reserve, curve and node. The bids are the first curve, and the ranks follow."""
        bidders = self.schedule.bidders.without_draws()
        mixes = np.repeat(bidders.mixes, len(reserves), axis=0)
        floors = np.tile(reserves, len(bidders.mixes))
        found, rivalled = self._flat(floors), np.flatnonzero(mixes.sum(axis=1) > 1)
        for places, contests in bidders.contests(mixes[rivalled], floors[rivalled]):
            sells = np.flatnonzero(contests.total(contests.excluded())[:, 0] < -NEVER_SOLD)
            if len(sells):
                rows, state = rivalled[places[sells]], solve(contests.take(sells), _STEPS)
                bids, logs = state.bids, state.log_ranks
                if self.schedule.rules.format == "second_price":
                    bids, logs = truthful(state.contests, _STEPS).at(state.clock)
                found[rows, 0], found[rows[:, None], 1 + state.contests.kinds] = bids, np.exp(logs)
        return found.reshape(len(bidders.mixes), len(reserves), *found.shape[1:])

    def _flat(self, reserves: FloatArray) -> FloatArray:
        """The curves where all who bid at all bid the reserve."""
        bidders = self.schedule.bidders
        kinds, floors = np.arange(len(bidders.types))[:, None], reserves[:, None, None]
        out = np.exp(bidders.curves.log_ranks(kinds, floors / bidders.factors[:, None]))
        ranks = out + (1 - out) * node_ranks(_STEPS)
        return np.concatenate([np.broadcast_to(floors, ranks[:, :1].shape), ranks], axis=1)
