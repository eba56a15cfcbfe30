"""A penalised likelihood for value curves, from the spacings of bids.

The value curve's slope between neighbouring ranks is exp(basis @ coefficients), and equilibrium
makes the mean spacings of bids linear in those slopes. A spacing that spans g gaps is nearly a
gamma variable of shape g. Coefficients have independent normal priors, and fits under several
priors are averaged by their marginal likelihoods, in Laplace's approximation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrs

from estimation.arrays import FloatArray

_MOST_STEPS = 200
_TOLERANCE = 1e-3  # in log likelihood, a few hundredths of a standard error
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Spacings:
    """Observed spacings, their gamma shapes, and the map from slopes to their means."""

    observed: FloatArray
    precision: FloatArray
    equilibrium: FloatArray
    basis: FloatArray

    def part(self, rows: slice) -> "Spacings":
        return Spacings(
            self.observed[rows], self.precision[rows], self.equilibrium[rows], self.basis
        )

    def means(self, coefficients: FloatArray) -> FloatArray:
        return self.equilibrium @ np.exp(self.basis @ coefficients)

    def jacobian(self, coefficients: FloatArray) -> FloatArray:
        """Of the logarithms of the means."""
        slopes = np.exp(self.basis @ coefficients)
        return (
            self.equilibrium @ (slopes[:, None] * self.basis) / (self.equilibrium @ slopes)[:, None]
        )


@dataclass(frozen=True)
class CurveFit:
    """`smoother` maps relative errors in the spacings to errors in the coefficients.

    `carry` does the same for errors in the prior's centre. `covariance` is the posterior's.
    """

    coefficients: FloatArray
    covariance: FloatArray
    smoother: FloatArray
    carry: FloatArray
    evidence: float
    converged: bool

    def unexplained(self, precision: FloatArray) -> FloatArray:
        """A square root of the posterior covariance beyond sampling error: the smoothing bias."""
        sampling = self.smoother / precision @ self.smoother.T
        variances, axes = np.linalg.eigh(self.covariance - sampling)
        return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def fit_each(data: Spacings, centre: FloatArray, spreads: FloatArray) -> list[CurveFit]:
    """A fit for each row of prior standard deviations, each starting from the one before."""
    fits: list[CurveFit] = []
    for spread in spreads:
        fits.append(fit(data, centre, spread, fits[-1].coefficients if fits else centre))
    return fits


def average(fits: Sequence[CurveFit], evidence: FloatArray) -> CurveFit:
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    coefficients = np.array([each.coefficients for each in fits])
    apart = coefficients - weights @ coefficients
    within = np.tensordot(weights, [each.covariance for each in fits], 1)
    return CurveFit(
        coefficients=weights @ coefficients,
        covariance=within + apart.T * weights @ apart,
        smoother=np.tensordot(weights, [each.smoother for each in fits], 1),
        carry=np.tensordot(weights, [each.carry for each in fits], 1),
        evidence=float(weights @ evidence),
        converged=bool(weights @ [each.converged for each in fits] > 0.9),
    )


def fit(data: Spacings, centre: FloatArray, spread: FloatArray, start: FloatArray) -> CurveFit:
    """Fisher scoring, with steps halved until they descend."""
    penalty = spread**-2.0

    def loss(coefficients: FloatArray) -> tuple[float, FloatArray]:
        ratios = data.observed / data.means(coefficients)
        misfit = data.precision @ (ratios - 1 - np.log(ratios))
        return float(misfit + penalty @ (coefficients - centre) ** 2 / 2), ratios

    coefficients, converged = start, False
    current, ratios = loss(start)
    for _ in range(_MOST_STEPS):
        jacobian = data.jacobian(coefficients)
        weighted = jacobian.T * data.precision
        factor = np.linalg.cholesky(weighted @ jacobian + np.diag(penalty))
        descent = weighted @ (ratios - 1) - penalty * (coefficients - centre)
        step = dpotrs(factor, descent, lower=1)[0]  # `cho_solve` spends longer on its checks
        if converged := bool(descent @ step < _TOLERANCE):
            break
        step *= min(1.0, _LONGEST_STEP / np.abs(data.basis @ step).max())
        while (trial := loss(coefficients + step))[0] > current - descent @ step / 4 + 1e-9:
            step /= 2
        coefficients, (current, ratios) = coefficients + step, trial
    covariance = dpotrs(factor, np.eye(len(spread)), lower=1)[0]
    evidence = -current - np.log(spread * np.diag(factor)).sum()
    return CurveFit(
        coefficients, covariance, covariance @ weighted, covariance * penalty, evidence, converged
    )
