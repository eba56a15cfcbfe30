"""The first-price equilibrium among unlike bidders, for many contests at once.

Let s be the log of the chance that no bid exceeds b, x_k the log of the chance that one bidder of
type k bids no more, and V_k(x_k) the value that goes with it. With primes for derivatives in s,

    (1)  the sum of n_k x_k is s;
    (2)  x_k' >= 0  and  b' >= (V_k - b) (1 - x_k'),  one of them with equality.

The second equality is the first-order condition. The first lets a type stay away from some bids,
as weak bidders do from the highest. Every x_k is 0 at the top, and b starts at the lowest bid.

Errors in b die out upwards, and errors in x downwards, so shooting from either end is unstable
(Fibich and Gavish, 2011). Here b' is a second-order difference from below, x' one from above, and
Newton's method solves all nodes together. Condition 2 is written as one smooth equation (Fischer,
1992; Kanzow, 1996), whose smoothing is taken away as the steps close in.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.model.market import equilibrium_bids
from estimation.model.unlike.contests import Contests
from estimation.numerics.interpolation import interpolate, midpoints

_MOST_STEPS = 60
_HALVINGS = 4  # then the step is taken anyway, which gets a stalled search moving again
_SOLVED = 1e-7  # the root mean square residual, as a share of a margin
_LEAST_SMOOTHING = 1e-7
# The smoothing to begin with. A contest that fails is tried again from the next.
_FIRST_SMOOTHING = (0.05, 0.5, 0.005, 2.0)
_FROM_NEAR = 1e-3, 12  # the smoothing, and the steps after which a fresh start is quicker
_AT_RESERVE = 1e-3  # of the range of bids: a lowest bid so near the reserve is held there
_RAREST = 1e6  # beyond this, rounding would swamp a type's share
_MOST_EXCLUDED = 1 - 1e-6
_LOWEST_BIDS = np.linspace(0, 1, 33) ** 2  # candidates, from the lowest winner's value downwards


def node_ranks(steps: int) -> FloatArray:
    """A typical bidder's ranks at the nodes. They crowd at both ends, where curves bend most."""
    even = np.maximum(np.arange(steps + 1), 0.5) / steps
    return np.asarray(even**3 / (even**3 + (1 - even) ** 3))


@dataclass(frozen=True)
class Equilibrium:
    """By contest and node: s as `clock`, b as `bids`, and each type's x as `log_ranks`.

    The first and last nodes hold the boundary conditions. A contest that is not `solved` has
    the first guess.
    """

    contests: Contests
    clock: FloatArray
    bids: FloatArray
    log_ranks: FloatArray
    solved: BoolArray

    def take(self, rows: IntArray) -> "Equilibrium":
        clock, bids, log_ranks = (part[rows] for part in (self.clock, self.bids, self.log_ranks))
        return Equilibrium(self.contests.take(rows), clock, bids, log_ranks, self.solved[rows])

    def at(self, clock: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The bids and the log ranks at other values of s."""
        curves = self.bids, *self.log_ranks.swapaxes(0, 1)
        bids, *logs = (interpolate(clock, self.clock, curve) for curve in curves)
        return bids, np.stack(logs, axis=1)

    def strategies(self, ranks: FloatArray) -> FloatArray:
        """Bids as they are paid, by contest, type and rank, where no reserve keeps anyone out.

        Those who cannot win keep the margin of the weakest who can.
        """
        contests, shape = self.contests, self.log_ranks.shape
        logs = np.maximum.accumulate(self.log_ranks[..., 1:], axis=2)
        wanted = np.broadcast_to(np.log(ranks), (*shape[:2], len(ranks)))
        bids = np.repeat(self.bids[:, 1:], shape[1], axis=0)
        found = interpolate(np.log(ranks), logs.reshape(len(bids), -1), bids).reshape(wanted.shape)
        short = np.minimum(contests.scores(wanted)[0] - contests.scores(logs[..., :1])[0], 0)
        return np.asarray((found + short) / contests.factors[..., None])

    def moved(self, step: FloatArray) -> "Equilibrium":
        """`step` is by contest, inner node and unknown, with the bid last."""
        bids, log_ranks = self.bids.copy(), self.log_ranks.copy()
        bids[:, 1:-1] += step[..., -1]
        log_ranks[..., 1:-1] += step[..., :-1].transpose(0, 2, 1)
        bids[:, -1] = bids[:, -2]
        # At the lowest bid, the types have the shares that they have just above it.
        rises = np.maximum(log_ranks[..., 2:3] - log_ranks[..., 1:2], 1e-300)
        fall = (self.clock[:, 1:2] - self.clock[:, :1]) / self.contests.total(rises)
        log_ranks[..., :1] = log_ranks[..., 1:2] - rises * fall[:, None]
        return replace(self, bids=bids, log_ranks=log_ranks)

    def nearby(self, tables: FloatArray) -> "Equilibrium":
        """That of `contests.under(tables)`, by one Newton step, if the tables differ little."""
        count, contests, others = len(tables), self.contests, self.contests.under(tables)
        many = self.take(np.tile(np.arange(len(contests)), count))
        clock = _clock(others, self.clock.shape[1] - 1)
        # Bidders keep their ranks among those who bid, and the lowest bid moves with their values.
        out, new_out = (np.exp(each.excluded()) for each in (many.contests, others))
        shift = (new_out - out) * np.expm1(-np.maximum(many.log_ranks, -30)) / (1 - out + 1e-9)
        log_ranks = many.log_ranks + shift * (out > 1e-9)
        bids = many.bids.copy()
        lowest = others.scores(log_ranks[..., :1])[0] - many.contests.scores(log_ranks[..., :1])[0]
        free = bids[:, 0] - others.reserves > _AT_RESERVE * (bids[:, -1] - bids[:, 0])
        bids[:, 0] += np.where(free, lowest.mean(axis=1)[:, 0], 0)
        start = Equilibrium(others, clock, bids, log_ranks, many.solved)

        units, smoothing = _units(self), np.full(len(contests), _LEAST_SMOOTHING)
        here = _Conditions.at(self, units, smoothing)
        there = _Conditions.at(start, np.tile(units, (count, 1)), np.tile(smoothing, count))
        changes = here.changes_to(there)
        changes[:, ~self.solved] = 0
        return start.moved(-here.solve(changes).reshape(there.residuals.shape))


def solve(contests: Contests, steps: int, near: Equilibrium | None = None) -> Equilibrium:
    """`near` solves like contests, perhaps with other steps, and gives the first guess."""
    guess = _first_guess(contests, steps)
    found, attempts = (
        guess.take(np.arange(len(contests))),
        [(guess, s, _MOST_STEPS) for s in _FIRST_SMOOTHING],
    )
    if near is not None:
        attempts.insert(0, (_resampled(near, guess), *_FROM_NEAR))
    for start, smoothing, most in attempts:
        rows = np.flatnonzero(~found.solved)
        if not len(rows):
            break
        tried = _newton(start.take(rows), smoothing, most)
        _put(found, rows[tried.solved], tried.take(np.flatnonzero(tried.solved)))
    return found


def truthful(contests: Contests, steps: int) -> Equilibrium:
    """The equilibrium of a second-price auction, in which everyone bids its value."""
    scores = contests.ladder(np.append(1e-300, node_ranks(steps)))
    logs, solved = contests.log_ranks(scores), np.ones(len(contests), dtype=bool)
    return Equilibrium(contests, contests.total(logs), scores, logs, solved)


def _put(target: Equilibrium, rows: IntArray, source: Equilibrium) -> None:
    for name in ("bids", "log_ranks", "solved"):
        getattr(target, name)[rows] = getattr(source, name)


def _clock(contests: Contests, steps: int) -> FloatArray:
    bidders = contests.counts.sum(axis=1, keepdims=True)
    out = np.minimum(np.exp(contests.total(contests.excluded()) / bidders), _MOST_EXCLUDED)
    return np.asarray(bidders * np.log(out + (1 - out) * node_ranks(steps)))


def _first_guess(contests: Contests, steps: int) -> Equilibrium:
    """The highest value wins, and bids about what it would pay in a second-price auction."""
    clock, honest = _clock(contests, steps), truthful(contests, steps)
    values, log_ranks = honest.at(clock)
    shares = np.diff(log_ranks) / np.diff(clock)[:, None]
    hazard = contests.aggression * np.maximum(1 - contests.total(shares**2), 0) * np.diff(clock)
    lowest = _lowest_bid(contests, values[:, :1], log_ranks[..., 0], honest.bids[:, :1])
    bids = equilibrium_bids(values, hazard, values[:, :1] - lowest)
    return Equilibrium(contests, clock, bids, log_ranks, np.zeros(len(contests), dtype=bool))


def _lowest_bid(
    contests: Contests, value: FloatArray, log_ranks: FloatArray, floor: FloatArray
) -> FloatArray:
    """The strongest bidder's best reply to rivals who bid their values (Maskin and Riley, 2000).

    Under a reserve that keeps some of every type out, that is the reserve.
    """
    rivals = contests.counts - np.eye(contests.counts.shape[1])[log_ranks.argmin(axis=1)]
    low, high = np.zeros_like(value), np.ones_like(value)
    for _ in range(3):
        shares = low + (high - low) * _LOWEST_BIDS
        chances = replace(contests, counts=rivals).total(
            contests.log_ranks(value - shares * (value - floor))
        )
        best = np.argmax(np.log(shares + 1e-300) + contests.aggression * chances, axis=1)[:, None]
        ends = np.clip([best - 1, best + 1], 0, len(_LOWEST_BIDS) - 1)
        low, high = (np.take_along_axis(shares, end, axis=1) for end in ends)
    return np.asarray(value - high * (value - floor))


def _resampled(near: Equilibrium, guess: Equilibrium) -> Equilibrium:
    (bids, logs), below = near.at(guess.clock), guess.clock < near.clock[:, 1:2]
    below[:, 0] = True
    bids = np.where(below, guess.bids, bids)
    return replace(guess, bids=bids, log_ranks=np.where(below[:, None], guess.log_ranks, logs))


def _units(state: Equilibrium) -> FloatArray:
    """A typical margin at each inner node, against which condition 2 is measured."""
    contests = state.contests
    margins = np.abs(contests.scores(state.log_ranks[..., 1:-1])[0] - state.bids[:, None, 1:-1])
    typical = contests.total(margins) / contests.counts.sum(axis=1, keepdims=True)
    rounding = 1e-8 * np.abs(state.bids[:, 1:-1]) / np.diff(state.clock)[:, :-1]  # spoils b'
    return np.asarray(typical + 1e-3 * np.median(typical, axis=1, keepdims=True) + rounding)


def _newton(start: Equilibrium, first_smoothing: float, most_steps: int) -> Equilibrium:
    """Each contest halves its own steps, and leaves the batch once it is solved."""
    found, units = start.take(np.arange(len(start.solved))), _units(start)
    rows, smoothing = np.arange(len(units)), np.full(len(units), first_smoothing)
    for _ in range(most_steps):
        state = found.take(rows)
        conditions = _Conditions.at(state, units[rows], smoothing[rows])
        size, step = conditions.size, -conditions.solve(conditions.residuals[None])[0]
        trying, left = np.arange(len(rows)), np.full(len(rows), np.inf)
        for halving in range(_HALVINGS):
            trial = state.take(trying).moved(step[trying] / 2**halving)
            own = rows[trying]
            left[trying] = _Conditions.at(trial, units[own], smoothing[own]).size
            _put(found, own, trial)
            trying = trying[~(left[trying] < np.maximum(size[trying], _SOLVED))]
            if not len(trying):
                break
        done = (left < _SOLVED) & (smoothing[rows] <= _LEAST_SMOOTHING)
        found.solved[rows] = done
        smoothing[rows] = np.clip(left, smoothing[rows] / 30, smoothing[rows]).clip(
            _LEAST_SMOOTHING
        )
        rows = rows[~done & (left < 1e12)]
        if not len(rows):
            break
    # Equation 2 also has roots at which bids fall, and those are no equilibrium.
    falls = (
        np.maximum(-np.diff(found.bids)[:, :-1] / units, 0) @ node_ranks(units.shape[1] + 1)[1:-1]
    )
    return replace(found, solved=found.solved & (falls < 1e-3))


@dataclass(frozen=True)
class _Conditions:
    """Equations 1 and 2 at the inner nodes, and what their Jacobian is built from.

    `residuals` are by contest, node and equation. `down` and `up` are the weights of a node and
    its next two neighbours in b' and in x'.
    """

    residuals: FloatArray
    share: FloatArray
    gap: FloatArray
    sums: FloatArray
    down: FloatArray
    up: FloatArray
    by_share: FloatArray
    by_gap: FloatArray
    margins: FloatArray
    rivalry: FloatArray
    slopes: FloatArray

    @classmethod
    def at(cls, state: Equilibrium, units: FloatArray, smoothing: FloatArray) -> "_Conditions":
        contests, inner = state.contests, state.log_ranks[..., 1:-1]
        widths, bidders = np.diff(state.clock), contests.counts.sum(axis=1)[:, None, None]
        climb, down = _derivative(state.bids, widths)
        shares, up = _derivative(state.log_ranks[..., ::-1], -widths[:, None, ::-1])
        shares, up = shares[..., ::-1], up[..., ::-1]
        values, slopes = contests.scores(inner)
        margins = contests.aggression * (values - state.bids[:, None, 1:-1])
        # A type that the reserve almost excludes has tiny shares, which are put on a par.
        out = np.clip(contests.excluded(), -1, -1e-9)
        par = np.clip(contests.total(out)[:, None] / out, bidders, _RAREST)
        share, gap = par * shares, (climb[:, None] - margins * (1 - shares)) / units[:, None]
        root = np.sqrt(share**2 + gap**2 + smoothing[:, None, None] ** 2)
        reach = -up[0] * bidders  # puts equation 1 on the scale of the shares
        summed = reach * (contests.total(inner) - state.clock[:, 1:-1])[:, None] / bidders
        return cls(
            residuals=np.concatenate([share + gap - root, summed], axis=1).transpose(0, 2, 1),
            share=shares,
            gap=gap * units[:, None],
            sums=reach * contests.counts[..., None] / bidders,
            down=down[:, :, None],
            up=up,
            by_share=par * (1 - share / root),
            by_gap=(1 - gap / root) / units[:, None],
            margins=margins,
            rivalry=contests.aggression * (1 - shares),
            slopes=slopes,
        )

    @property
    def size(self) -> FloatArray:
        masses = midpoints(np.diff(node_ranks(self.residuals.shape[1] + 1)))
        return np.asarray(np.sqrt(np.sum(self.residuals**2, axis=2) @ masses))

    def changes_to(self, others: "_Conditions") -> FloatArray:
        """The first-order change in the residuals, for each set of like contests in `others`."""
        shape = -1, *self.share.shape
        changes = others.residuals.reshape(-1, *self.residuals.shape) - self.residuals
        by_type = self.by_share * (others.share.reshape(shape) - self.share)
        by_type += self.by_gap * (others.gap.reshape(shape) - self.gap)
        changes[..., :-1] = by_type.swapaxes(2, 3)
        return changes

    def solve(self, sides: FloatArray) -> FloatArray:
        """The inverse Jacobian times each of `sides`. All contests make one banded matrix."""
        contests, nodes, width = self.residuals.shape
        types, lower, upper = width - 1, 2 * width - 1, 2 * width
        band = np.zeros((contests, nodes, width, 2 * lower + upper + 1))
        by_slope, centre = self.by_share + self.by_gap * self.margins, lower + upper
        for apart in range(3):
            on_rank, on_bid = by_slope * self.up[apart], self.by_gap * self.down[apart]
            if not apart:
                on_rank = on_rank - self.by_gap * self.rivalry * self.slopes
                on_bid = on_bid + self.by_gap * self.rivalry
            kept = nodes - apart
            band[:, apart:, :types, centre - apart * width] = on_rank[..., :kept].swapaxes(1, 2)
            first = centre + apart * width - types
            band[:, :kept, types, first : first + types] = on_bid[..., apart:].swapaxes(1, 2)
        for k in range(types):
            band[:, :, k, centre + types - k] = self.sums[:, k]
        matrix = np.nan_to_num(band, copy=False).reshape(-1, band.shape[-1]).T
        factors, pivots, _ = lapack.dgbtrf(matrix, lower, upper, overwrite_ab=True)
        factors[centre, factors[centre] == 0] = np.inf  # a singular contest must not spoil the rest
        flat = np.nan_to_num(sides).reshape(len(sides), -1).T
        steps: FloatArray = lapack.dgbtrs(factors, lower, upper, flat, pivots)[0]
        return np.clip(np.nan_to_num(steps.T), -1e30, 1e30).reshape(sides.shape)


def _derivative(curves: FloatArray, widths: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At the inner nodes, from each node and the two before it; and the weights of those three."""
    slopes, near = (np.diff(curves) / widths)[..., :-1], widths[..., :-1]
    far = np.roll(near, 1, axis=-1)
    lean = near / (near + far)
    lean[..., 0] = 0
    own, last = (1 + lean) / near, lean / far
    derivative = (1 + lean) * slopes - lean * np.roll(slopes, 1, axis=-1)
    return derivative, np.array([own, -own - last, last])
