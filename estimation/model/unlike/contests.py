"""Auctions among unlike bidders, as the solver takes them. Prices are a sale's.

A preference multiplies a type's bids by a factor before they are compared. Such a bidder acts as
one whose value is multiplied likewise, so the solver works with these scores throughout, and a
reserve is held against the score.
"""

from dataclasses import dataclass, replace

import numpy as np

from estimation.arrays import FloatArray, IntArray
from estimation.model.unlike.curves import ValueCurves

_LEAST_LOG_RANK = -1e6  # stands for a rank of 0


@dataclass(frozen=True)
class Contests:
    """Arrays have a row for each contest, and all but `reserves` a column for each type in it.

    `kinds` are rows of `curves`. Every count is at least 1, and each contest has two bidders or
    more. `aggression` is as in `Market`.
    """

    curves: ValueCurves
    kinds: IntArray
    counts: FloatArray
    factors: FloatArray
    reserves: FloatArray
    aggression: float = 1.0

    def __len__(self) -> int:
        return len(self.kinds)

    def take(self, rows: IntArray) -> "Contests":
        names = ("kinds", "counts", "factors", "reserves")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def under(self, tables: FloatArray) -> "Contests":
        """All the contests with the first of these tables of values, then with the second, ..."""
        many = self.take(np.tile(np.arange(len(self)), len(tables)))
        offsets = np.repeat(np.arange(len(tables)), len(self))[:, None] * tables.shape[1]
        curves = replace(self.curves, table=tables.reshape(-1, tables.shape[2]))
        return replace(many, curves=curves, kinds=many.kinds + offsets)

    def scores(self, log_ranks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values as they are compared, and their derivatives, by contest, type and point."""
        values, slopes = self.curves.values(self.kinds[..., None], log_ranks)
        return values * self.factors[..., None], slopes * self.factors[..., None]

    def log_ranks(self, scores: FloatArray) -> FloatArray:
        """Each type's log rank at scores by contest and point."""
        own = scores[:, None] / self.factors[..., None]
        return np.maximum(self.curves.log_ranks(self.kinds[..., None], own), _LEAST_LOG_RANK)

    def total(self, logs: FloatArray) -> FloatArray:
        """The sum over a contest's bidders of an array by contest, type and point."""
        return np.asarray(np.einsum("ck,ckp->cp", self.counts, logs))

    def excluded(self) -> FloatArray:
        """The log of the share of each type that the reserve keeps out, at one point."""
        return self.log_ranks(self.reserves[:, None])

    def ladder(self, ranks: FloatArray) -> FloatArray:
        """In rising order, every type's scores at these ranks among those who bid."""
        out = np.exp(self.excluded())
        scores = self.scores(np.log(out + (1 - out) * ranks))[0].reshape(len(self), -1)
        return np.sort(np.maximum(scores, self.reserves[:, None]), axis=1)
