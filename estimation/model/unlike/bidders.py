"""Types of bidder, the mixes in which they meet, and changes to either. Prices are a sale's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_expit

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.scale import Scale
from estimation.model.unlike.contests import Contests
from estimation.model.unlike.curves import ValueCurves
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolate
from estimation.numerics.shapes import MASSES

_NODES_AT_ONCE = 4_000  # of contests by rows by types: their arrays then take tens of megabytes


@dataclass(frozen=True)
class UnlikeBidders:
    """Independent private values with a distribution for each type. Bidders know the mix.

    An equilibrium for every draw would be slow, so sampling error is carried to first order.
    `values`, `shocks` and `drift` have the estimate in their first row, and then a row for a small
    step in each direction of error. A row of `loadings` says how many of each step a draw takes.
    """

    types: tuple[str, ...]
    scale: Scale
    logits: FloatArray  # evenly spaced ranks, at which `values` are held
    values: FloatArray  # by row, type and rank: for the reference lot and the average shock
    mixes: IntArray  # by mix and type: how many bid
    shares: FloatArray  # of all auctions, by mix
    preference: FloatArray  # by type
    loadings: FloatArray
    risk_aversion: float = 0.0
    shocks: FloatArray | None = None  # by row: levels, at `shapes.NODES`, of a shock that all see
    # Lots that drew more bidders may be better: their level is `drift` times `crowds`, which is
    # the log of each mix's size as held, less its mean.
    drift: FloatArray | None = None
    crowds: FloatArray | None = None

    @property
    def curves(self) -> ValueCurves:
        return ValueCurves(self.values[0], self.logits)

    @property
    def factors(self) -> FloatArray:
        """What each type's bids are multiplied by before they are compared."""
        return (1 + self.preference) ** self.scale.sign

    @property
    def turnout(self) -> FloatArray:
        """The bidders of each type in an average auction."""
        return self.shares @ self.mixes

    def drawn(self, rows: FloatArray) -> Drawn:
        """From anything that was computed for each row."""
        moves = np.tensordot(self.loadings, rows[1:] - rows[0], 1)
        return Drawn(np.concatenate([rows[:1], rows[0] + moves]))

    def quantiles(self, ranks: FloatArray) -> FloatArray:
        """Values by row, type and rank."""
        every = ValueCurves(self.values.reshape(-1, len(self.logits)), self.logits)
        rows = np.arange(len(every.table)).reshape(*self.values.shape[:2], 1)
        return every.values(rows, np.log(ranks))[0]

    def weakest(self) -> int:
        """The type with the lowest mean value."""
        return int(np.argmin(self.quantiles(np.cumsum(MASSES) - MASSES / 2)[0] @ MASSES))

    def contests(
        self, mixes: IntArray, reserves: FloatArray
    ) -> Iterator[tuple[IntArray, Contests]]:
        """A contest for each mix and its reserve, in batches, each after its positions."""
        present = np.count_nonzero(mixes, axis=1)
        for width in np.unique(present):
            alike = np.flatnonzero(present == width)
            batches = -(-len(alike) * len(self.values) * width // _NODES_AT_ONCE)
            for rows in np.array_split(alike, min(batches, len(alike))):
                kinds = np.nonzero(mixes[rows])[1].reshape(-1, width)
                counts = np.take_along_axis(mixes[rows], kinds, axis=1).astype(float)
                terms = self.factors[kinds], reserves[rows], 1 / (1 - self.risk_aversion)
                yield rows, Contests(self.curves, kinds, counts, *terms)

    def without_draws(self) -> "UnlikeBidders":
        return replace(
            self,
            values=self.values[:1],
            loadings=np.zeros((0, 0)),
            shocks=None if self.shocks is None else self.shocks[:1],
            drift=None if self.drift is None else self.drift[:1],
        )

    def among(self, mix: IntArray) -> "UnlikeBidders":
        """These bidders alone, at a lot that drew an average crowd."""
        return replace(self, mixes=mix[None], shares=np.ones(1), drift=None, crowds=None)

    def joined_by(self, chances: FloatArray, count: int = 1) -> "UnlikeBidders":
        """`count` more bidders in every auction, of each type in proportion to `chances`."""
        whole, parts = np.divmod(count * chances + 1e-12, 1)
        joined = replace(self, mixes=self.mixes + whole.astype(int))
        parts *= parts > 1e-9
        for _ in range(round(parts.sum())):  # those left over are of a type drawn at random
            joined = joined._changed(1, np.tile(parts / parts.sum(), (len(joined.mixes), 1)))
        return joined

    def numbering(self, count: int) -> "UnlikeBidders":
        """The mixes of this size, or else the nearest with typical bidders added or taken away."""
        sizes = self.mixes.sum(axis=1)
        nearest = sizes[np.abs(sizes - count).argmin()]
        kept = sizes == nearest
        shares = self.shares[kept] / self.shares[kept].sum()
        crowds = None if self.crowds is None else self.crowds[kept]
        found = replace(self, mixes=self.mixes[kept], shares=shares, crowds=crowds)
        for _ in range(nearest - count):
            found = found.left_by(np.ones(len(self.types)))
        return found.joined_by(self.turnout / self.turnout.sum(), max(count - nearest, 0))

    def left_by(self, among: FloatArray) -> "UnlikeBidders":
        """One bidder fewer wherever there is one of the flagged types; each is as likely to go."""
        present = self.mixes * among
        untouched = ~present.any(axis=1)
        chances = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
        chances[untouched, 0] = 1
        return self._changed(np.where(untouched, 0, -1), chances)

    def set_aside_for(self, eligible: Sequence[int]) -> "UnlikeBidders":
        """Other types are barred from the auctions in which two eligible bidders take part."""
        kept = self.mixes * np.isin(np.arange(len(self.types)), eligible)
        return replace(self, mixes=np.where(kept.sum(axis=1, keepdims=True) > 1, kept, self.mixes))

    def merged(self, first: int, second: int) -> "UnlikeBidders":
        """Wherever they meet, two bidders become one of a new last type, with the better value.

        It keeps the smaller of their preferences.
        """
        logs, pair = log_expit(np.linspace(1.5, -1.5, 4 * len(self.logits)) * self.logits[0]), []
        for table in self.values:
            curves, both = ValueCurves(table, self.logits), np.array([[first], [second]])
            points = np.sort(curves.values(both, logs)[0], axis=None)
            best = np.minimum(curves.log_ranks(both, points).sum(axis=0), -1e-300)
            pair.append(interpolate(self.logits, best - np.log(-np.expm1(best)), points))
        meet = meetings(self.mixes, first, second).astype(int)[:, None]
        gone = meet * np.bincount([first, second], minlength=len(self.types))
        return replace(
            self,
            types=(*self.types, f"{self.types[first]} + {self.types[second]}"),
            values=np.concatenate([self.values, strictly_rising(np.array(pair))], axis=1),
            mixes=np.hstack([self.mixes - gone, meet]),
            preference=np.append(self.preference, self.preference[[first, second]].min()),
        )

    def _changed(self, counts: IntArray | int, chances: FloatArray) -> "UnlikeBidders":
        mix, kind = np.nonzero(chances)
        mixes = self.mixes[mix]
        mixes[np.arange(len(mix)), kind] += np.broadcast_to(counts, len(chances))[mix]
        crowds = np.zeros(len(mix)) if self.crowds is None else self.crowds[mix]
        _, firsts, same = np.unique(
            np.column_stack([mixes, crowds]), axis=0, return_index=True, return_inverse=True
        )
        shares = np.bincount(same, self.shares[mix] * chances[mix, kind]).astype(float)
        kept = None if self.crowds is None else crowds[firsts]
        return replace(self, mixes=mixes[firsts], shares=shares, crowds=kept)


def meetings(mixes: IntArray, first: int, second: int) -> BoolArray:
    """Which mixes have a bidder of each of these types, or two of the one."""
    return np.asarray((mixes >= np.bincount([first, second], minlength=mixes.shape[1])).all(axis=1))


def strictly_rising(values: FloatArray) -> FloatArray:
    """Quantiles along the last axis, parted by a hair where rounding made them equal."""
    middle = values.shape[-1] // 2
    hair = 1e-11 * np.abs(values[..., middle - 1 : middle + 2]).max(axis=-1, keepdims=True)
    return np.asarray(values + hair * (np.arange(values.shape[-1]) - middle))
