"""What auctions among unlike bidders yield, over all mixes and shocks. Prices are a sale's.

A shock to the lot moves every value alike, so it acts as a change in the reserve. Each mix is
therefore solved once for each of some reserves, and the rest is interpolation.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy
from scipy.special import expit, logit

from estimation.arrays import FloatArray, IntArray
from estimation.model.environment import Rules
from estimation.model.outcomes import Outcomes
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.model.unlike.totals import PAID, SOLD, SURPLUS, WINS, totals, typical_price
from estimation.numerics.interpolation import midpoints, sums_above
from estimation.numerics.ranks import RANKS
from estimation.numerics.shapes import NODES, coarse_nodes

NO_RESERVE = np.full(1, -np.inf)
# An error beyond this share of the price would rival the sampling error of a large file.
MOST_ERROR = 0.003
_KNOTS = 25  # the curve between them is then within about 1e-4 of the price
_ALL_COME = np.ones(1)


@dataclass(frozen=True)
class Schedule:
    """`table` is by row of the bidders, mix, reserve and total: without one, then at `knots`.

    `mixes` are the bidders' own, and with `thinned` all that are left when some stay away.
    `errors` are the payments', and `error` is the largest of their mean at any reserve, as a share
    of a typical price.
    """

    bidders: UnlikeBidders
    rules: Rules
    mixes: IntArray
    knots: FloatArray
    table: FloatArray
    errors: FloatArray
    error: float

    @classmethod
    def of(
        cls,
        bidders: UnlikeBidders,
        rules: Rules,
        *,
        reserves: bool = True,
        thinned: bool = False,
        known: "Schedule | None" = None,
    ) -> "Schedule":
        """Without `reserves` it serves only `NO_RESERVE`, and is much quicker.

        `known` is a schedule of the same types under the same rules, whose mixes are reused.
        """
        mixes = np.unique(_parts(bidders.mixes) if thinned else bidders.mixes, axis=0)
        mixes, knots = mixes[mixes.sum(axis=1) > 1], _knots(bidders) if reserves else np.zeros(0)
        rows, floors = len(bidders.values), np.append(NO_RESERVE, knots)
        table = np.empty((rows, len(mixes), len(floors), WINS + len(bidders.types)))
        errors, new = np.empty(table.shape[1:3]), np.ones(len(mixes), dtype=bool)
        if known is not None:
            ours, theirs = np.nonzero(_chances(mixes, known.mixes, _ALL_COME)[0])
            table[:, ours], errors[ours] = known.table[:rows, theirs], known.errors[theirs]
            new[ours] = False
        for part in (np.zeros(1, dtype=int), np.arange(1, len(floors))):
            mix, floor = (each.ravel() for each in np.meshgrid(np.flatnonzero(new), part))
            found = totals(bidders, mixes[mix], floors[floor], rules.format)
            table[:, mix, floor], errors[mix, floor] = found.rows, found.errors
        weights = bidders.shares @ _chances(bidders.mixes, mixes, np.array([1, 0.5][: 1 + thinned]))
        error = np.max(weights @ errors) + _spline_error(knots, weights[0] @ table[0, :, 1:, PAID])
        return cls(bidders, rules, mixes, knots, table, errors, error / typical_price(bidders))

    @property
    def trusted(self) -> bool:
        return self.error <= MOST_ERROR

    def outcomes(self, reserves: FloatArray, *, draws: bool = True) -> Outcomes:
        found = self.means(reserves, draws=draws)[:, 0]
        bidders = self.bidders if draws else self.bidders.without_draws()
        parts = self.payoff(found), found[..., SOLD], found[..., SURPLUS]
        return Outcomes(*map(bidders.drawn, parts))

    def payoff(self, means: FloatArray) -> FloatArray:
        return means[..., PAID] + self.rules.outside_value * (1 - means[..., SOLD])

    def means(
        self, reserves: FloatArray, comers: FloatArray = _ALL_COME, *, draws: bool = True
    ) -> FloatArray:
        """By row, share of the bidders who come, reserve and total; NaN unless `trusted`.

        A bidder who knows that it is alone pays the reserve, or without one the outside value.
        """
        bidders, rows = self.bidders, len(self.bidders.values) if draws else 1
        crowds = np.zeros(len(bidders.mixes)) if bidders.crowds is None else bidders.crowds
        alone = np.eye(len(bidders.types), dtype=int)
        chances = [
            _chances(bidders.mixes, mixes, comers) * bidders.shares[:, None]
            for mixes in (self.mixes, alone)
        ]
        shocks, masses = shock_nodes(bidders)
        found = np.zeros((rows, len(comers), len(reserves), self.table.shape[-1]))
        for row, crowd in product(range(rows), np.unique(crowds)):
            levels = shocks[row, :, None] + (
                0 if bidders.drift is None else bidders.drift[row] * crowd
            )
            rivalled, lone = (each[:, crowds == crowd].sum(axis=1) for each in chances)
            table = np.einsum("pm,mrt->rpt", rivalled, self.table[row])
            at = self._interpolated(table, bidders.scale.moved(reserves, -levels))
            if lone.any():
                floors = np.where(np.isneginf(reserves), self.rules.outside_value, reserves)
                at += lone @ _lone(bidders, row, bidders.scale.moved(floors, -levels))
            if bidders.scale.multiplicative:
                at[..., [PAID, SURPLUS]] *= bidders.scale.moved(np.ones(1), levels)[..., None, None]
            else:
                at[..., PAID] += levels[..., None] * at[..., SOLD]
            found[row] += np.tensordot(masses, at, 1).swapaxes(0, 1)
        return found if self.trusted else found * np.nan

    def _interpolated(self, table: FloatArray, reserves: FloatArray) -> FloatArray:
        """No reserve binds below the first knot, and nothing sells beyond the last."""
        if np.isneginf(reserves).all():
            return np.tile(table[0], (*reserves.shape, 1, 1))
        found = spline(self.knots, table[1:], np.clip(reserves, *self.knots[[0, -1]]))
        found[reserves < self.knots[0]], found[reserves > self.knots[-1]] = table[0], 0
        return np.asarray(found)


def shock_nodes(bidders: UnlikeBidders) -> tuple[FloatArray, FloatArray]:
    """The shock's levels by row and node, and the masses of the nodes."""
    if bidders.shocks is None:
        return np.zeros((len(bidders.values), 1)), np.ones(1)
    quartiles = np.array([0.25, 0.75])
    own = np.diff(bidders.scale.level(bidders.quantiles(quartiles)[0])).min()
    stride, masses = coarse_nodes(np.ptp(np.interp(quartiles, NODES, bidders.shocks[0])), own)
    return bidders.shocks[:, ::stride], masses


def _knots(bidders: UnlikeBidders) -> FloatArray:
    """Evenly spaced in a blend of the price and the logit of the share of bidders kept out."""
    scores = bidders.quantiles(NODES[8:-2])[0] * bidders.factors[:, None]
    points, kinds = np.unique(scores), np.arange(len(scores))[:, None]
    ranks = np.exp(bidders.curves.log_ranks(kinds, points / bidders.factors[:, None]))
    low, high = np.quantile(points, [0.2, 0.8])
    # The price matters where types lie apart. Its weight is about its span in logits.
    blend = logit(ranks.mean(axis=0)) + 6 * np.clip((points - low) / (high - low), 0, 1)
    return np.asarray(np.interp(np.linspace(blend[0], blend[-1], _KNOTS), blend, points))


def spline(knots: FloatArray, curves: FloatArray, reserves: FloatArray) -> FloatArray:
    """On a scale that draws in long tails, across which a spline in the price would swing."""
    low, middle, high = np.quantile(knots, [0.3, 0.5, 0.7])
    known, wanted = (np.arcsinh((each - middle) / (high - low)) for each in (knots, reserves))
    return np.asarray(scipy.interpolate.CubicSpline(known, curves)(wanted))


def _spline_error(knots: FloatArray, paid: FloatArray) -> float:
    """Half the knots would miss the others by some 16 times the error with all of them."""
    if not len(knots):
        return 0.0
    return float(np.abs(spline(knots[::2], paid[::2], knots) - paid).max() / 16)


def _parts(mixes: IntArray) -> IntArray:
    return np.concatenate([np.indices(mix + 1).reshape(len(mix), -1).T for mix in mixes])


def _chances(invited: IntArray, came: IntArray, comers: FloatArray) -> FloatArray:
    """By share who come, mix invited and mix that came."""
    if (comers == 1).all():
        return np.tile(1.0 * (invited[:, None] == came).all(axis=2), (len(comers), 1, 1))
    counts = np.arange(max(invited.max(), came.max(initial=0)) + 1)
    table = scipy.stats.binom.pmf(counts, counts[:, None], comers[:, None, None])
    found = np.ones((len(comers), len(invited), len(came)))
    for n, k in zip(invited.T, came.T, strict=True):
        found *= table[:, n[:, None], k]
    return found


def _lone(bidders: UnlikeBidders, row: int, reserves: FloatArray) -> FloatArray:
    """Totals by reserve and the type of the one bidder."""
    types, ranks = len(bidders.types), np.clip(RANKS, expit(bidders.logits[0]), 1)
    found = np.zeros((*reserves.shape, types, WINS + types))
    for kind, values in enumerate(bidders.quantiles(ranks)[row]):
        price = reserves / bidders.factors[kind]
        sold = 1 - np.interp(price, values, RANKS)
        excess = sums_above((midpoints(1 - RANKS) * np.diff(values))[None])[0]
        found[..., kind, PAID] = price * sold
        found[..., kind, SOLD] = found[..., kind, WINS + kind] = sold
        found[..., kind, SURPLUS] = np.interp(price, values, excess) + (values[0] - price).clip(0)
    return found
