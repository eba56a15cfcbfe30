"""Penalised minimum distance, and its linearisation for bootstrap draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.notices import Notice

# Parameters -> the model's moments less the data's, in units of their noise, and the Jacobian.
Gaps = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

NUDGE = 1e-6
_MOST_EVALUATIONS = 300
# Of the criterion, which is near 100 at a good fit: such a step is a tenth of a standard error.
_SETTLED = 1e-4


@dataclass(frozen=True)
class Prior:
    """The penalty |precision_root (parameters - centre)|^2, and each parameter's least value."""

    centre: FloatArray
    precision_root: FloatArray
    floor: FloatArray

    @classmethod
    def independent(cls, centre: FloatArray, spread: FloatArray, floor: FloatArray) -> "Prior":
        return cls(centre, np.diag(1 / spread), floor)

    def with_parameter(self, place: int, *, centre: float, spread: float) -> "Prior":
        centres, root = self.centre.copy(), self.precision_root.copy()
        centres[place], root[place, place] = centre, 1 / spread
        return Prior(centres, root, self.floor)


@dataclass(frozen=True)
class Minimum:
    """A minimum, and the linear problem around it, whose `curvature` is Gauss's unless given."""

    prior: Prior
    parameters: FloatArray
    gaps: FloatArray
    jacobian: FloatArray
    converged: bool = True
    curvature: FloatArray | None = None

    @cached_property
    def covariance(self) -> FloatArray:
        root = self.prior.precision_root
        own = self.jacobian.T @ self.jacobian if self.curvature is None else self.curvature
        return np.linalg.inv(own + root.T @ root)

    def with_true_curvature(self, gaps: Gaps) -> "Minimum":
        """Gauss's counts noise in the Jacobian as information (Newey and Windmeijer, 2009)."""
        gradients = np.array([np.dot(*gaps(row)) for row in nudged(self.parameters)])
        change = (gradients[1:] - gradients[0]) / NUDGE
        sizes, axes = np.linalg.eigh((change + change.T) / 2)
        return replace(self, curvature=axes * np.maximum(sizes, 0) @ axes.T)

    @property
    def evidence(self) -> float:
        """Twice the log marginal likelihood up to a constant, by Laplace's approximation."""
        root = self.prior.precision_root
        penalty = np.sum((root @ (self.parameters - self.prior.centre)) ** 2)
        shrinkage = np.linalg.slogdet(root @ self.covariance @ root.T)[1]
        return float(shrinkage - self.gaps @ self.gaps - penalty)

    def steps(self, noise: FloatArray) -> FloatArray:
        """How the parameters move under each row of noise in the moments."""
        return noise @ self.jacobian @ self.covariance

    def prior_errors(self, draws: int, rng: np.random.Generator) -> FloatArray:
        """Further steps for what the penalty settles and the data do not.

        Added to `steps`, they widen intervals to allow for the penalty's bias.
        """
        root = self.prior.precision_root
        return rng.standard_normal((draws, len(root))) @ root @ self.covariance

    def leftover(self, noise: FloatArray) -> FloatArray:
        """The part of each row of noise that the model cannot absorb."""
        return noise - self.steps(noise) @ self.jacobian.T

    @property
    def notices(self) -> list[Notice]:
        message = (
            "The fit was still improving when the search ended, so the data say little "
            "about some part of the model. Treat the estimates as rough, or send more auctions."
        )
        return [] if self.converged else [Notice(code="not_converged", message=message)]


@dataclass(frozen=True)
class Restricted:
    """`held` is the fit with some parameters at zero, and `freed` the full model at that point."""

    held: Minimum
    freed: Minimum
    fixed: IntArray

    @classmethod
    def of(cls, held: Minimum, gaps: Gaps, prior: Prior, fixed: IntArray) -> "Restricted":
        """`gaps` and `prior` are the full model's."""
        point = np.insert(held.parameters, fixed - np.arange(len(fixed)), 0.0)
        return cls(held, Minimum(prior, point, *gaps(point)), fixed)

    def statistics(self, noise: FloatArray | None = None) -> FloatArray:
        """The gain from freeing them, and the criterion: in the sample, or for rows of noise."""
        gaps = self.held.gaps[None] if noise is None else self.held.leftover(noise)
        scores = gaps @ self.freed.jacobian[:, self.fixed]
        covariance = self.freed.covariance[np.ix_(self.fixed, self.fixed)]
        return np.column_stack([np.sum(scores @ covariance * scores, 1), np.sum(gaps**2, 1)])


def nudged(parameters: FloatArray) -> FloatArray:
    """The parameters, and then a row with each raised by `NUDGE`, for forward differences."""
    return np.vstack([parameters, parameters + NUDGE * np.eye(len(parameters))])


def minimise(gaps: Gaps, prior: Prior, start: FloatArray, tick: Callable[[], None]) -> Minimum:
    """Minimise the squared gaps plus the penalty. `tick` is called at each step."""
    root = prior.precision_root
    latest: dict[bytes, tuple[FloatArray, FloatArray, FloatArray]] = {}

    def evaluate(parameters: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The gaps, their Jacobian, and a square problem with the same criterion and slopes."""
        key = parameters.tobytes()
        if key not in latest:
            tick()
            latest.clear()
            found, jacobian = gaps(parameters)
            both = np.block(
                [[jacobian, found[:, None]], [root, root @ (parameters - prior.centre)[:, None]]]
            )
            latest[key] = found, jacobian, np.asarray(np.linalg.qr(both, mode="r"), float)
        return latest[key]

    found = scipy.optimize.least_squares(
        lambda parameters: evaluate(parameters)[2][:, -1],
        start,
        lambda parameters: evaluate(parameters)[2][:, :-1],
        bounds=(prior.floor, np.inf),
        ftol=_SETTLED,
        max_nfev=_MOST_EVALUATIONS,
    )
    return Minimum(prior, found.x, *evaluate(found.x)[:2], found.status > 0)
