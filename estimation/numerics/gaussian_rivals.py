"""The best of a bidder's rivals, when all normal scores have one correlation rho >= 0.

Given its own score t, a bidder's rivals have scores rho t + sqrt(1 - rho^2) W, where the W are
standard normal with correlation rho / (1 + rho). The law of their largest is one integral over
their common factor.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from estimation.arrays import FloatArray

_LARGEST = np.linspace(-12, 9, 421)
_FACTOR = np.linspace(-14, 7, 106)
_LOG_WEIGHTS = -(_FACTOR**2) / 2 - logsumexp(-(_FACTOR**2) / 2)


class GaussianRivals:
    """The distribution of the best rival's score, given one's own."""

    def __init__(self, n_bidders: int, correlation: float) -> None:
        self._correlation = correlation
        self._spread = np.sqrt(1 - correlation**2)
        shared, rivals = correlation / (1 + correlation), n_bidders - 1
        each = (_LARGEST[:, None] - np.sqrt(shared) * _FACTOR) / np.sqrt(1 - shared)
        below = log_ndtr(each)
        density = -(each**2) / 2 + np.log(rivals / np.sqrt(2 * np.pi * (1 - shared)))
        self._log_cdf = logsumexp(_LOG_WEIGHTS + rivals * below, axis=1)
        log_density = logsumexp(_LOG_WEIGHTS + (rivals - 1) * below + density, axis=1)
        self._log_hazard = log_density - self._log_cdf

    def log_cdf(self, rival: FloatArray, own: FloatArray) -> FloatArray:
        """The logarithm of the chance that every rival's score is below `rival`."""
        return np.asarray(np.interp(self._standardised(rival, own), _LARGEST, self._log_cdf))

    def hazard(self, own: FloatArray) -> FloatArray:
        """The best rival's density over its distribution function, at one's own score."""
        log_hazard = np.interp(self._standardised(own, own), _LARGEST, self._log_hazard)
        return np.asarray(np.exp(log_hazard) / self._spread)

    def _standardised(self, rival: FloatArray, own: FloatArray) -> FloatArray:
        return np.asarray((rival - self._correlation * own) / self._spread)
