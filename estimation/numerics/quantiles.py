"""A smooth quantile function Q and its derivative q, with no bandwidth to choose.

Gaps between sorted bids are nearly independent exponentials with mean q(u) / N. They are summed
in bins, finer in the tails, and log q is fitted to the sums as a gamma regression on a penalised
spline with log u and log(1 - u) terms. Fits are averaged over penalties by marginal likelihood.
Outliers take no part. After the sort, the cost does not depend on the number of bids.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.errors import InputError
from estimation.numerics.interpolation import interpolate
from estimation.numerics.outliers import fences
from estimation.numerics.ranks import fine_in_tails

_BINS = 200  # ten for each segment of the spline, so that binning loses nothing
_SEGMENTS = 20
_PENALTIES = np.logspace(6, -1, 8)  # from a straight line to almost no smoothing
_TAIL_PRECISION = 1.0
_NEWTON_STEPS = 50
# In log q. Beside a gulf between bids, a linear step would overshoot by many powers of ten.
_LONGEST_STEP = 2.0
_KNOTS = np.arange(-3, _SEGMENTS + 4) / _SEGMENTS


@dataclass(frozen=True)
class QuantileCurve:
    """Q, interpolated between `levels` at `ranks`, and the coefficients of log q."""

    ranks: FloatArray
    levels: FloatArray
    coefficients: FloatArray

    def quantile(self, u: FloatArray) -> FloatArray:
        return np.interp(u, self.ranks, self.levels)

    def slope(self, u: FloatArray) -> FloatArray:
        """q(u), held constant beyond the first and last bins."""
        inner = np.clip(u, self.ranks[:2].mean(), self.ranks[-2:].mean())
        return np.exp(_known_basis(inner.tobytes()) @ self.coefficients)

    def rank(self, bids: FloatArray) -> FloatArray:
        """The distribution function."""
        return np.interp(bids, self.levels, self.ranks)


@dataclass(frozen=True)
class QuantileFit:
    """A fitted curve, and the linear smoother that moves it to a bootstrap draw.

    `outliers` counts the lowest and the highest bids that the curve leaves out.
    """

    curve: QuantileCurve
    smoother: FloatArray
    outliers: tuple[int, int] = (0, 0)

    def redraw(self, bids: FloatArray, weights: FloatArray) -> QuantileCurve:
        """The curve for the same bids with a weight each; they may have shifted a little."""
        ranks = self.curve.ranks
        order = np.argsort(bids)[self.outliers[0] : len(bids) - self.outliers[1]]
        order = order[weights[order] > 0]
        mass = np.cumsum(weights[order])
        positions = (mass - (weights[order] - 1) / 2) / (mass[-1] + 1)
        levels = np.interp(ranks, positions, _untied(bids[order]))
        step = self.smoother @ (np.diff(levels) - np.diff(self.curve.levels))
        return QuantileCurve(ranks, levels, self.curve.coefficients + step)

    def moved(self, earlier: FloatArray, u: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Q and q at `u`, for draws whose knots are the bids that had the ranks `earlier`."""
        curve = self.curve
        levels = curve.quantile(earlier)
        steps = (np.diff(levels) - np.diff(curve.levels)) @ self.smoother.T
        with np.errstate(over="ignore"):
            slopes = replace(curve, coefficients=(curve.coefficients + steps).T).slope(u).T
        limits = curve.slope(u) * np.exp([[-_LONGEST_STEP], [_LONGEST_STEP]])
        return interpolate(u, curve.ranks, levels), np.clip(slopes, *limits)


def fit_quantiles(bids: FloatArray) -> QuantileFit:
    ordered = np.sort(bids)
    low, high = (int(end) for end in np.searchsorted(ordered, fences(ordered)))
    ordered = _untied(ordered[low:high])
    edges = bin_edges(len(ordered))
    ranks, levels = (edges + 1) / (len(ordered) + 1), ordered[edges]
    gaps = np.diff(edges).astype(float)
    slopes = np.diff(levels) / np.diff(ranks)
    scale = np.median(slopes)
    basis = _basis((ranks[1:] + ranks[:-1]) / 2)

    fits, smoothers, evidence = [], [], []
    start: FloatArray = np.zeros(basis.shape[1])
    for strength in _PENALTIES:
        penalty = _penalty(strength)
        start, loss = _gamma_regression(basis, slopes / scale, gaps, penalty, start)
        information = basis.T @ (basis * gaps[:, None]) + penalty
        fits.append(start)
        smoothers.append(np.linalg.solve(information, basis.T * gaps / np.exp(basis @ start)))
        prior = (_SEGMENTS + 1) * np.log(strength)
        evidence.append((prior - np.linalg.slogdet(information)[1]) / 2 - loss)
    weights = np.exp(np.array(evidence) - max(evidence))
    weights /= weights.sum()

    coefficients = weights @ np.array(fits)
    coefficients[:-2] += np.log(scale)
    smoother = np.tensordot(weights, np.array(smoothers), 1) / (scale * np.diff(ranks))
    return QuantileFit(
        QuantileCurve(ranks, levels, coefficients), smoother, (low, len(bids) - high)
    )


def bin_edges(count: int) -> IntArray:
    """Places among so many sorted bids, closer together in the tails."""
    shares = fine_in_tails(_BINS)
    return np.unique(np.round(shares * (count - 1)).astype(np.intp))


def _untied(ordered: FloatArray) -> FloatArray:
    """Spread equal bids evenly between their neighbours, as if they had been rounded."""
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > 0)
    if len(starts) < 3:
        raise InputError(
            "no_variation",
            "Bids with the same number of bidders take fewer than three distinct values, so they "
            "have no density. Check the `bid` column.",
        )
    if len(starts) == len(ordered):
        return ordered
    middles = (starts + np.append(starts[1:], len(ordered)) - 1) / 2
    distinct = ordered[starts]
    positions = np.concatenate(
        [[2 * middles[0] - middles[1]], middles, [2 * middles[-1] - middles[-2]]]
    )
    levels = np.concatenate(
        [[2 * distinct[0] - distinct[1]], distinct, [2 * distinct[-1] - distinct[-2]]]
    )
    return np.asarray(np.interp(np.arange(len(ordered)), positions, levels))


@lru_cache(maxsize=32)
def _known_basis(ranks: bytes) -> FloatArray:
    """Every draw asks for the same ranks."""
    return _basis(np.frombuffer(ranks))


def _basis(u: FloatArray) -> FloatArray:
    splines = scipy.interpolate.BSpline.design_matrix(u, _KNOTS, 3).toarray()
    return np.column_stack([splines, np.log(u), np.log1p(-u)])


def _penalty(strength: float) -> FloatArray:
    curvature = np.diff(np.eye(_SEGMENTS + 3), 2, axis=0)
    penalty = np.eye(_SEGMENTS + 5) * _TAIL_PRECISION
    penalty[:-2, :-2] = strength * curvature.T @ curvature
    return penalty


def _gamma_regression(
    basis: FloatArray, slopes: FloatArray, gaps: FloatArray, penalty: FloatArray, start: FloatArray
) -> tuple[FloatArray, float]:
    """Minimise the penalised loss, which is convex, by Newton steps halved until they descend."""

    def loss(coefficients: FloatArray) -> float:
        fitted = basis @ coefficients
        with np.errstate(over="ignore"):
            misfit = gaps @ (slopes * np.exp(-fitted) + fitted)
        return float(misfit + coefficients @ penalty @ coefficients / 2)

    coefficients, current = start, loss(start)
    for _ in range(_NEWTON_STEPS):
        ratio = gaps * slopes * np.exp(-basis @ coefficients)
        gradient = basis.T @ (gaps - ratio) + penalty @ coefficients
        step = np.linalg.solve(basis.T @ (basis * ratio[:, None]) + penalty, gradient)
        if gradient @ step < 1e-6:
            return coefficients - step, current
        while (trial := loss(coefficients - step)) > current:
            step = step / 2
        coefficients, current = coefficients - step, trial
    raise InputError(
        "not_converged",
        "The density of bids could not be fitted. Check the `bid` column for extreme values.",
    )
