"""Joint characteristic functions of bids from one auction (Grundl and Zhu, appendix C.1).

If each bid's level is a private part plus a common shock, with characteristic functions phi and
chi, then three distinct bids of one auction have

    E exp(i (t1 y1 + t2 y2 + t3 y3)) = phi(t1) phi(t2) phi(t3) chi(t1 + t2 + t3).

With t3 = 0 this is equation 18, for pairs. Where auctions have three bids, the frequencies that
add up to zero are used too: they describe the private part however large the shock is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.bundles import Bundles
from estimation.errors import InputError
from estimation.numerics.distance import NUDGE

ComplexArray = NDArray[np.complex128]

_SIDE = 17  # the grid has 2 * 17 + 1 frequencies a side
_REACH = 6.0  # the highest frequency, times the spread of the private part
_COARSEST_SHOCK_STEP = 0.55  # times the spread of bids: several points before chi dies out
_MOST_REFINEMENT = 12
_FEWEST_TRIPLES = 30
_RIDGE_AUCTIONS = 100  # weights lean towards equal ones by this over the number of auctions
_LEAST_RIDGE = 0.03  # neighbouring frequencies are almost collinear at any sample size
_CHUNK = 500  # auctions whose moments fit in the processor's cache
# Beyond so many, single precision halves the work, and errs a thousand times less than sampling.
_MANY_AUCTIONS = 1_000
_ALONE = np.ones((1, 2))


@dataclass(frozen=True)
class Law:
    """Points and their masses. Where there are several rows, later ones are nudged parameters'."""

    points: FloatArray
    masses: FloatArray

    def characteristic(self, frequencies: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """The function of the first row, and its derivative towards each later row."""
        points, masses = np.broadcast_arrays(self.points, self.masses)
        waves = np.exp(1j * np.outer(frequencies, points[0]))
        moved = waves @ ((points[1:] - points[0]) * masses[0]).T
        change = 1j * frequencies[:, None] * moved
        if self.masses.ndim > 1:
            change += waves @ (masses[1:] - masses[0]).T
        return waves @ masses[0], change / NUDGE


class Moments:
    """One group's sample moments, whitened, and their sampling noise.

    `levels` are bids grouped by auction, `sizes` the auctions' numbers of bids, and `bundle`
    numbers each auction's unit of resampling, rising from 0.
    """

    def __init__(self, levels: FloatArray, sizes: IntArray, bundle: IntArray) -> None:
        self.spread, self.total_spread = spreads(levels, sizes)
        step = _REACH / _SIDE / self.spread
        finer = min(int(step * self.total_spread / _COARSEST_SHOCK_STEP) + 1, _MOST_REFINEMENT)
        grid, repeats = _grid(finer, int(np.sum(sizes > 2)) >= _FEWEST_TRIPLES)
        signed = np.vstack([grid.T, grid.sum(axis=1)])
        distinct, position = np.unique(np.abs(signed), return_inverse=True)
        self._frequencies = distinct * step / finer
        self._index = position.reshape(signed.shape) + len(distinct) * (signed < 0)
        self._factors = self._index[:3].T.ravel(), 3 * np.arange(len(grid) + 1)
        self._triple = grid[:, 2] != 0
        self._sum = signed[3] * step / finer
        self._root = np.sqrt(repeats / repeats.sum())

        precision = np.float32 if len(sizes) > _MANY_AUCTIONS else np.float64
        self._observed, errors = self._sample(levels, sizes, bundle, precision)
        noise = self._real(errors.T)
        covariance = noise @ noise.T
        typical = np.sum(covariance**2, dtype=float) / np.trace(covariance)
        ridge = max(_RIDGE_AUCTIONS / len(sizes), _LEAST_RIDGE)
        covariance[np.diag_indices_from(covariance)] += ridge * typical
        covariance /= 1 + ridge
        self._factor = linalg.cholesky(
            covariance.T, lower=True, overwrite_a=True, check_finite=False
        )

        # Weights taken from the same auctions would bias the fit and the tests, so each bundle
        # counts as it would under weights that leave it out.
        solve = linalg.get_blas_funcs("trsm", [noise])
        self._noise = solve(1, self._factor, noise, lower=1, overwrite_b=1).T
        leverage = np.einsum("ij,ij->i", self._noise, self._noise) / (1 + ridge)
        self._noise /= np.sqrt(1 - leverage)[:, None]
        self._observed = self._observed + leverage / (1 - leverage) @ errors
        self.leverage = float(np.average(leverage, weights=leverage))

    @classmethod
    def of(
        cls, bundles: Bundles, levels: FloatArray, auctions: BoolArray
    ) -> tuple["Moments", IntArray]:
        """The moments of the flagged auctions' bids, and the bundles that they consist of."""
        sample, chosen = bundles.sample, np.flatnonzero(auctions)
        chosen = chosen[np.argsort(bundles.of_auction[chosen], kind="stable")]
        used, bundle = np.unique(bundles.of_auction[chosen], return_inverse=True)
        return cls(levels[sample.rows_of(chosen)], sample.sizes[chosen], bundle), used

    def __len__(self) -> int:
        return len(self._factor)

    def gaps(
        self, privates: Sequence[Law], shock: Law, shares: FloatArray = _ALONE
    ) -> tuple[FloatArray, FloatArray]:
        """The model's moments less the sample's, and their Jacobian.

        A group that mixes private parts has a row of `shares` for each: that of the auctions with
        pairs of bids, and with triples.
        """
        chi, chi_change = map(_with_negatives, shock.characteristic(self._frequencies))
        (i, j, k, s), product, change = self._index, np.zeros(1), np.zeros(1)
        for private, share in zip(privates, shares[:, 1 * self._triple], strict=True):
            phi, phi_change = map(_with_negatives, private.characteristic(self._frequencies))
            product = product + share * phi[i] * phi[j] * phi[k]
            others = np.column_stack([phi[j] * phi[k], phi[k] * phi[i], phi[i] * phi[j]])
            by_factor = ((share * chi[s])[:, None] * others).ravel(), *self._factors
            change = change + sparse.csr_array(by_factor, (len(s), len(phi))) @ phi_change
        change = change + chi_change[s] * product[:, None]
        both = np.column_stack([product * chi[s] - self._observed, change])
        whitened = self._whitened(self._real(both))
        return whitened[:, 0], whitened[:, 1:]

    def noise(self, weights: FloatArray, shifts: FloatArray) -> FloatArray:
        """The moments' change for each row of weights on bundles, with all bids shifted too."""
        moved = (weights - 1).astype(self._noise.dtype) @ self._noise
        return np.asarray(moved + np.outer(shifts, self._per_shift))

    @cached_property
    def _per_shift(self) -> FloatArray:
        return self._whitened(self._real((1j * self._sum * self._observed)[:, None]))

    def relative_size(self, whitened: FloatArray, gap: FloatArray) -> FloatArray:
        """Each row's squared length without whitening, over that of the sample's moments.

        The first result is for the rows as they are, and the second with `gap` added.
        """
        multiply = linalg.get_blas_funcs("trmm", [self._factor])
        plain = multiply(1, self._factor, np.vstack([gap, whitened]).T, lower=1).T
        plain = np.stack([plain[1:], plain[1:] + plain[0]])
        size = np.sum(self._real(self._observed[:, None]) ** 2)
        return np.asarray(np.sum(plain**2, axis=-1) / size)

    def _sample(
        self, levels: FloatArray, sizes: IntArray, bundle: IntArray, precision: type[np.floating]
    ) -> tuple[ComplexArray, ComplexArray]:
        """The means over auctions, and each bundle's part in their error."""
        edges = np.append(0, np.cumsum(sizes))
        sums = np.zeros((bundle[-1] + 1, len(self._triple)), np.result_type(precision, 1j))
        for first in range(0, len(sizes), _CHUNK):
            bounds, own = edges[first : first + _CHUNK + 1], bundle[first : first + _CHUNK]
            angles = np.outer(levels[bounds[0] : bounds[-1]], self._frequencies).astype(precision)
            waves = np.cos(angles) + 1j * np.sin(angles)
            totals = _with_negatives(_in_runs(waves, bounds - bounds[0]).T)
            each = auction_moments(totals, np.diff(bounds), self._index).T
            runs = np.searchsorted(own, np.arange(own[0], own[-1] + 2))
            sums[own[0] : own[-1] + 1] += _in_runs(each, runs)
        counts = np.column_stack([np.bincount(bundle), np.bincount(bundle, sizes > 2)])
        kind = self._triple.astype(np.intp)
        total = counts.sum(axis=0)[kind]
        means = sums.sum(axis=0, dtype=complex) / total
        sums -= counts.astype(precision).take(kind, axis=1) * means.astype(sums.dtype)
        sums *= (1 / total).astype(precision)
        return means, sums

    def _real(self, columns: ComplexArray) -> FloatArray:
        """Each row becomes two: its real part, and then its imaginary one."""
        rows = np.ascontiguousarray(columns.T)
        real = rows.view(rows.real.dtype)
        return np.asarray(real * np.repeat(self._root, 2).astype(real.dtype)).T

    def _whitened(self, columns: FloatArray) -> FloatArray:
        solve = linalg.get_blas_funcs("trsm", [self._factor])
        return np.asarray(solve(1, self._factor, columns, lower=1), dtype=float)


def auction_moments(totals: ComplexArray, n: IntArray, index: IntArray) -> ComplexArray:
    """Each auction's average over its distinct bids, from the sums of exp(i t y) over all n.

    `totals` has a row for each frequency, 0 first. A column of `index` holds the rows of t1, t2,
    t3 and their sum.
    """
    each, triple = np.empty((index.shape[1], len(n)), dtype=totals.dtype), index[2] != 0
    n = n.astype(totals.real.dtype)
    i, j, _, s = index[:, ~triple]
    each[~triple] = (totals[i] * totals[j] - totals[s]) * (1 / (n * (n - 1)))
    i, j, k, _ = index[:, triple]
    power = np.abs(totals) ** 2
    distinct = totals[i] * totals[j] * totals[k] - (power[i] + power[j] + power[k] - 2 * n)
    each[triple] = distinct * ((n > 2) / np.maximum(n * (n - 1) * (n - 2), 1))
    return each


def spreads(levels: FloatArray, sizes: IntArray) -> tuple[float, float]:
    """Standard deviations that outliers do not move: of the private part, and of bids."""
    n = np.repeat(sizes, sizes)
    means = np.add.reduceat(levels, np.cumsum(sizes) - sizes) / sizes
    within = (levels - np.repeat(means, sizes)) * np.sqrt(n / (n - 1))
    private, total = (
        1.28 * float(np.minimum(gaps, np.quantile(gaps, 0.95)).mean())
        for gaps in (np.abs(within), np.abs(levels - np.median(levels)))
    )
    if private <= 1e-9 * max(total, float(np.median(np.abs(levels)))):
        raise InputError(
            "no_variation",
            "Nearly all bids equal the others in their auction, so they have no private part. "
            "Check the `bid` and `auction` columns.",
        )
    return private, total


@cache
def _grid(finer: int, triples: bool) -> tuple[IntArray, IntArray]:
    """Frequencies (t1, t2, t3) in whole steps, once each up to symmetry, and how often each occurs.

    Pairs fill the paper's square. A shock much wider than the private part would fall between its
    points, so t1 + t2 then takes steps that are `finer` times smaller.
    """
    side = finer * np.arange(-_SIDE, _SIDE + 1)
    widest = 2 * _SIDE if finer == 1 else _SIDE
    first, total = (a.ravel() for a in np.meshgrid(side, np.arange(-widest, widest + 1)))
    points = np.column_stack([first, total - first, 0 * first])
    if triples:
        first, second = (a.ravel() for a in np.meshgrid(side, side))
        balanced = np.column_stack([first, second, -first - second])
        points = np.vstack([points, balanced[balanced.all(axis=1)]])
    points = points[(np.abs(points).max(axis=1) <= side[-1]) & points.any(axis=1)]
    points = np.take_along_axis(points, np.lexsort((points, -np.abs(points))), axis=1)
    points *= np.sign(points[:, :1])
    return np.unique(points, axis=0, return_counts=True)


def _in_runs(rows: ComplexArray, edges: IntArray) -> ComplexArray:
    """The sums of the rows between these edges, several times as fast as by `reduceat`."""
    if len(edges) > len(rows):
        return rows
    real = rows.real.dtype
    runs = sparse.csr_array((np.ones(len(rows), real), np.arange(len(rows)), edges))
    return np.asarray(runs @ np.ascontiguousarray(rows).view(real)).view(rows.dtype)


def _with_negatives(at_positive: ComplexArray) -> ComplexArray:
    return np.concatenate([at_positive, at_positive.conj()])
