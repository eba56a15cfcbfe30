"""Minimise the objective, check that it was minimised, and estimate the sampling error.

Parameters are the coefficients of `Auctions.design` and then log sigma.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from estimation.arrays import FloatArray
from estimation.numerics.bootstrap import sum_of_squares
from estimation.numerics.gram import gram
from estimation.progress import Progress

from .objective import Objective, derivatives
from .options import LEAST_SIGMA, MOST_SIGMA

_ITERATIONS = 100
_LONGEST_STRIDE, _CONVERGED_STRIDE = 0.7, 0.05  # in logs: a step at most doubles a price
_HALVINGS = 8
_FINISHED, _CONVERGED = 0.01, 0.2  # standard errors from the minimum
_SINGULAR = 1e-9
_LOG_SIGMA_RANGE = (np.log(LEAST_SIGMA), np.log(MOST_SIGMA))


@dataclass(frozen=True)
class Solution:
    """A point in parameter space, with the sandwich estimate of its sampling error."""

    objective: Objective
    parameters: FloatArray
    sigma_fixed: bool

    @cached_property
    def location(self) -> FloatArray:
        return np.asarray(self.objective.auctions.design @ self.parameters[:-1])

    @property
    def sigma(self) -> float:
        return float(np.exp(self.parameters[-1]))

    @cached_property
    def loss(self) -> float:
        return float(self.objective.loss(self.location, self.sigma).mean())

    @cached_property
    def scores(self) -> sparse.csr_array:
        """Each auction's gradient. A simulated objective's includes the simulation's noise."""
        return self.chain(self.objective.gradient(self.location, self.sigma, self.slopes))

    @property
    def inverse_curvature(self) -> FloatArray:
        return self._inversion[0]

    @property
    def identified(self) -> bool:
        return self._inversion[1]

    @cached_property
    def covariance(self) -> FloatArray:
        count, width = self.scores.shape
        meat = (
            sum_of_squares(self.scores, self.objective.auctions.clusters) * count / (count - width)
        )
        return np.asarray(self.inverse_curvature @ meat @ self.inverse_curvature)

    @cached_property
    def step(self) -> FloatArray:
        return np.asarray(-self.inverse_curvature @ self.scores.sum(axis=0))

    @cached_property
    def distance(self) -> float:
        """How far the minimum still is, in standard errors, for the parameter that is farthest."""
        se = np.sqrt(np.maximum(np.diag(self.covariance), 1e-24))
        return float(np.max(np.abs(self.step) / se))

    @cached_property
    def stride(self) -> float:
        """The same distance as the largest change in log sigma or in an auction's location."""
        moves = np.append(self.objective.auctions.design @ self.step[:-1], self.step[-1])
        return float(np.abs(moves).max())

    @property
    def converged(self) -> bool:
        """Judged from the gradient and curvature here, whatever the search that led here did."""
        near = self.distance < _CONVERGED and self.stride < _CONVERGED_STRIDE
        return near and self.identified and not self.at_limit

    @property
    def at_limit(self) -> bool:
        return not self.sigma_fixed and self.parameters[-1] in _LOG_SIGMA_RANGE

    def chain(self, slopes: FloatArray) -> sparse.csr_array:
        """From each auction's derivatives in location and log sigma to those in the parameters."""
        design, places = self.objective.auctions.by_parameter
        entries = design.data * (slopes * [[1], [not self.sigma_fixed]]).take(places)
        return sparse.csr_array((entries, design.indices, design.indptr), shape=design.shape)

    @cached_property
    def slopes(self) -> FloatArray:
        """Of the expected moments, by location or log sigma, moment and auction."""
        return derivatives(self.objective.expected, self.location, self.sigma)

    @cached_property
    def _inversion(self) -> tuple[FloatArray, bool]:
        """The Gauss-Newton curvature is the exact one's, which a simulated one has on average."""
        curvature = 2 * np.sum([gram(self.chain(each)) for each in self.slopes.swapaxes(0, 1)], 0)
        scale = np.sqrt(np.maximum(np.diag(curvature), 1e-200))
        sizes, axes = np.linalg.eigh(curvature / scale / scale[:, None])
        kept = sizes > _SINGULAR
        scaled = axes[:, kept] / scale[:, None]
        return (scaled / sizes[kept]) @ scaled.T, int(np.sum(~kept)) == self.sigma_fixed


def minimise(fit: Solution, progress: Progress) -> Solution:
    """Gauss-Newton steps from `fit`, each shortened until the loss falls."""
    for iteration in range(_ITERATIONS):
        progress(iteration / (iteration + 5), "fitting the distribution")
        if fit.distance < _FINISHED and fit.stride < _CONVERGED_STRIDE:
            break
        step = fit.step / max(1.0, fit.stride / _LONGEST_STRIDE)
        trials = (_moved(fit, step / 2**halving) for halving in range(_HALVINGS))
        better = next((trial for trial in trials if trial.loss < fit.loss), None)
        if better is None or (better.at_limit and fit.at_limit):
            break
        fit = better
    return fit


def starting_fit(objective: Objective, slopes: FloatArray, sigma: float, fixed: bool) -> Solution:
    """The first stage's slopes, with the intercept that would fit prices without a reserve."""
    auctions = objective.auctions
    index = auctions.design[:, 1:] @ slopes
    typical = np.median(auctions.n_bidders)
    error = objective.family.error(np.asarray(ndtri((typical - 1) / (typical + 1))))
    logs = np.log(np.abs(auctions.price)) + auctions.log_scale - index
    intercept = np.mean(logs[auctions.sold]) - sigma * error
    return Solution(objective, np.concatenate([[intercept], slopes, [np.log(sigma)]]), fixed)


def _moved(fit: Solution, step: FloatArray) -> Solution:
    parameters = fit.parameters + step
    parameters[-1] = np.clip(parameters[-1], *_LOG_SIGMA_RANGE)
    return Solution(fit.objective, parameters, fit.sigma_fixed)
