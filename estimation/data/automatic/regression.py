"""Least squares on a growing set of terms, with what each further term would gain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from estimation.arrays import FloatArray

_WILDEST = 6.0  # median absolute residuals, or four standard deviations


@dataclass(frozen=True)
class Regression:
    """`basis` has orthonormal columns, and a row for each entry of `outcome`."""

    outcome: FloatArray
    basis: FloatArray

    def plus(self, *blocks: sparse.csr_array) -> "Regression":
        added = [self._added(sparse.hstack(blocks, format="csr"))] if blocks else []
        return Regression(self.outcome, np.hstack([self.basis, *added]))

    @cached_property
    def residuals(self) -> FloatArray:
        """With wild ones drawn in, so that a few mistyped bids choose nothing."""
        outcome = self.outcome
        for _ in range(3):
            fitted = self.basis @ (outcome @ self.basis)
            limit = _WILDEST * np.median(np.abs(self.outcome - fitted))
            outcome = fitted + np.clip(self.outcome - fitted, -limit, limit)
        return np.asarray(outcome - self.basis @ (outcome @ self.basis))

    @cached_property
    def _free(self) -> FloatArray:
        """One less each row's leverage: a residual over this is the error had it been left out."""
        return np.asarray(1 - np.einsum("ij,ij->i", self.basis, self.basis))

    def gain(self, block: sparse.csr_array, level: float) -> float:
        """The share of the leave-one-out error that a term removes, if a score test passes it."""
        added, residuals = self._added(block), self.residuals
        sums, scores = residuals @ added, added * residuals[:, None]
        if not scores.any():
            return 0.0
        if (
            chdtrc(len(sums), sums @ np.linalg.pinv(scores.T @ scores, hermitian=True) @ sums)
            > level
        ):
            return 0.0
        left = self._free - np.einsum("ij,ij->i", added, added)
        before = residuals / np.maximum(self._free, 1e-6)
        # An auction alone in its category is predicted as it was without the category.
        after = np.where(left < 1e-6, before, (residuals - added @ sums) / np.maximum(left, 1e-6))
        return float(1 - after @ after / (before @ before))

    def _added(self, block: sparse.csr_array) -> FloatArray:
        """An orthonormal basis for what the block adds."""
        columns = block.toarray()
        sizes = np.linalg.norm(columns, axis=0)
        columns -= self.basis @ (block.T @ self.basis).T
        left = np.linalg.norm(columns, axis=0)
        columns = columns[:, left > 1e-9 * sizes] / left[left > 1e-9 * sizes]
        strengths, axes = np.linalg.eigh(columns.T @ columns)
        kept = strengths > 1e-9
        return np.asarray(columns @ (axes[:, kept] / np.sqrt(strengths[kept])))
