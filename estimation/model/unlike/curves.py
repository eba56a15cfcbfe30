"""Quantile functions of values, read at log ranks and inverted, many at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_expit

from estimation.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class ValueCurves:
    """Each row of `table` rises strictly, at the evenly spaced `logits` of the rank.

    A curve is linear in the logit between these and below them. Above the last it is linear in the
    log of the rank, so that the highest value is finite.
    """

    table: FloatArray
    logits: FloatArray

    def values(self, rows: IntArray, log_ranks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values at these log ranks, and their derivatives. The arguments broadcast."""
        inner = np.minimum(log_ranks, log_expit(self.logits[-1]))
        above = -np.expm1(inner)
        place = (inner - np.log(above) + (log_ranks - inner) / above - self.logits[0]) / self._step
        cell = np.clip(place, 0, len(self.logits) - 2).astype(np.intp)
        low, rise = self._cell(rows, cell)
        return low + (place - cell) * rise, rise / (self._step * above)

    def log_ranks(self, rows: IntArray, values: FloatArray) -> FloatArray:
        """The log of the distribution function."""
        found = np.searchsorted(self._in_line, self._lined_up(rows, values), side="right")
        cell = np.clip(found - rows * len(self.logits) - 1, 0, len(self.logits) - 2)
        low, rise = self._cell(rows, cell)
        logits = self.logits[0] + self._step * np.maximum(cell + (values - low) / rise, -1e9)
        inner = np.minimum(logits, self.logits[-1])
        logs = log_expit(inner)
        return np.asarray(np.minimum(logs - (logits - inner) * np.expm1(logs), 0))

    @property
    def _step(self) -> float:
        return float(self.logits[1] - self.logits[0])

    def _cell(self, rows: IntArray, cell: IntArray) -> tuple[FloatArray, FloatArray]:
        first = rows * len(self.logits) + cell
        low = self.table.take(first)
        return low, self.table.take(first + 1) - low

    def _lined_up(self, rows: IntArray, values: FloatArray) -> FloatArray:
        """Row j is mapped into 2j to 2j + 1, so that one search serves all rows."""
        low, high = self.table[rows, 0], self.table[rows, -1]
        return np.asarray(2 * rows + np.clip((values - low) / (high - low), 0, 1))

    @cached_property
    def _in_line(self) -> FloatArray:
        return self._lined_up(np.arange(len(self.table))[:, None], self.table).ravel()
