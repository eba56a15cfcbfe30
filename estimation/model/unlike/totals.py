"""What a contest yields on average, and how far that figure can be trusted. Prices are a sale's.

Each contest is solved twice, the second time with half the step. The error falls with the square
of the step, so the two give a better figure than either (Richardson), and a third of their
difference is the error of the finer one. That is reported, though the figure given is closer.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.model.environment import AuctionFormat
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.model.unlike.contests import Contests
from estimation.model.unlike.equilibrium import Equilibrium, solve, truthful
from estimation.numerics.interpolation import midpoints

# The last axis of a total: the payment, the chance of a sale, the bidders' surplus, the chance that
# a loser valued the lot above the winner, and then each type's chance of winning.
PAID, SOLD, SURPLUS, MISALLOCATED, WINS = 0, 1, 2, 3, 4
# The step is halved until the error is within this share of the price. The figure given is then
# within about 1e-5 (see `benchmarks.asymmetric_values solver`).
TOLERANCE = 5e-4
_FIRST_STEPS, _HOPELESS_STEPS, _MOST_STEPS = 32, 128, 2048
NEVER_SOLD = 1e-5  # a chance of a sale that is taken for none


@dataclass(frozen=True)
class Totals:
    """`rows` is by row of the bidders, contest and total. `errors` are those of the payments."""

    rows: FloatArray
    errors: FloatArray


def totals(
    bidders: UnlikeBidders,
    mixes: IntArray,
    reserves: FloatArray,
    auction: AuctionFormat = "first_price",
    tolerance: float = TOLERANCE,
) -> Totals:
    """For each mix of two bidders or more under its reserve, at the average shock.

    Misallocation is counted only in batches without a reserve.
    """
    rows = np.zeros((len(bidders.values), len(mixes), WINS + len(bidders.types)))
    errors, price = np.zeros(len(mixes)), typical_price(bidders)
    for places, contests in bidders.contests(mixes, reserves):
        sells = np.flatnonzero(contests.total(contests.excluded())[:, 0] < -NEVER_SOLD)
        if len(sells):
            found = _refined(contests.take(sells), bidders.values, auction, tolerance * price)
            rows[:, places[sells]], errors[places[sells]] = found.rows, found.errors
    return Totals(rows, errors)


def typical_price(bidders: UnlikeBidders) -> float:
    """The scale of errors: the largest of the types' quartiles."""
    return float(np.abs(bidders.without_draws().quantiles(np.array([0.25, 0.75]))).max())


def _refined(
    contests: Contests, tables: FloatArray, auction: AuctionFormat, tolerance: float
) -> Totals:
    steps, types, first_price = _FIRST_STEPS, tables.shape[1], auction == "first_price"
    state = solve(contests, steps) if first_price else truthful(contests, steps)
    coarse = _yields(state, types, auction)
    moves: FloatArray = np.zeros((len(tables), *coarse.shape))
    if len(tables) > 1:  # the coarse solution is ample for a standard error
        near = state.nearby(tables) if first_price else truthful(contests.under(tables), steps)
        moves = _yields(near, types, auction).reshape(moves.shape)
    best, errors, rows = coarse.copy(), np.zeros(len(contests)), np.arange(len(contests))
    while len(rows) and steps < _MOST_STEPS:
        steps, own = 2 * steps, state.contests
        finer = solve(own, steps, state) if first_price else truthful(own, steps)
        fine = _yields(finer, types, auction)
        change = (fine - coarse) / 3 * (state.solved & finer.solved)[:, None]
        # Without a solution, all that is known is that the payment lies between the lowest bid
        # and the winner's value.
        span = fine[:, PAID] + fine[:, SURPLUS] - finer.bids[:, 0] * fine[:, SOLD]
        error = np.where(state.solved & finer.solved, np.abs(change[:, PAID]), np.abs(span))
        best[rows], errors[rows] = fine + change, error
        hopeful = state.solved | finer.solved | (steps < _HOPELESS_STEPS)
        again = np.flatnonzero((error > tolerance) & hopeful)
        state, coarse, rows = finer.take(again), fine[again], rows[again]
    return Totals(best + moves - moves[0], errors)


def _yields(state: Equilibrium, types: int, auction: AuctionFormat) -> FloatArray:
    contests, logs = state.contests, np.minimum(state.log_ranks, 0)
    counts, factors = contests.counts[..., None], contests.factors[..., None]
    sold = -np.expm1(contests.total(contests.excluded())[:, 0])
    # Each type wins in proportion to the rise of its log ranks.
    rises = counts * np.maximum(np.diff(logs), 0) + 1e-300
    wins = rises / rises.sum(axis=1, keepdims=True) * np.diff(np.exp(state.clock))[:, None]
    wins *= (sold / (wins.sum(axis=(1, 2)) + 1e-300))[:, None, None]
    values = contests.scores(np.maximum(logs, -700))[0] / factors
    if auction == "first_price":
        paid = np.sum(wins * midpoints(state.bids)[:, None] / factors, axis=(1, 2))
    else:  # a bidder pays its best rival's score, or the reserve, if its own is higher
        values = state.bids[:, None] / factors
        best_rival, higher = np.exp(state.clock[:, None] - logs), -np.expm1(logs)
        pays = values[..., 0] * higher[..., 0] * best_rival[..., 0]
        pays += np.sum(midpoints(values * higher) * np.diff(best_rival), axis=2)
        paid = np.sum(contests.counts * pays, axis=1)
    found = np.zeros((len(contests), WINS + types))
    found[:, PAID], found[:, SOLD] = paid, sold
    found[:, SURPLUS] = np.sum(wins * midpoints(values), axis=(1, 2)) - paid
    if np.isneginf(contests.reserves).all():
        found[:, MISALLOCATED] = np.sum(wins * midpoints(_outvalued(state, values)), axis=(1, 2))
    np.put_along_axis(found, WINS + contests.kinds % types, wins.sum(axis=2), axis=1)
    return found


def _outvalued(state: Equilibrium, values: FloatArray) -> FloatArray:
    """The chance that a rival who bid less has a higher value, by contest, type and node."""
    contests = state.contests
    below = contests.curves.log_ranks(contests.kinds[:, None, :, None], values[:, :, None])
    shortfall = np.minimum(below - state.log_ranks[:, None], 0)
    return np.asarray(-np.expm1(np.einsum("cj,ckjn->ckn", contests.counts, shortfall)))
