"""An estimate with its bootstrap draws."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import FloatArray
from estimation.numerics.intervals import pointwise, standard_error, uniform_band
from estimation.result import Estimate


@dataclass(frozen=True)
class Drawn:
    """`rows` has the estimate first, and then a row for each draw, so one formula serves all.

    Without draws, errors and limits are NaN, which reaches the user as null.
    """

    rows: FloatArray

    @property
    def estimate(self) -> FloatArray:
        return np.asarray(self.rows[0])

    @property
    def draws(self) -> FloatArray:
        return self.rows[1:]

    @property
    def se(self) -> FloatArray:
        return standard_error(self.draws)

    def interval(self, confidence: float) -> tuple[FloatArray, FloatArray]:
        return pointwise(self.estimate, self.draws, confidence)

    def band(self, confidence: float) -> tuple[FloatArray, FloatArray]:
        return uniform_band(self.estimate, self.draws, confidence)

    def summary(self, confidence: float, least: float = -np.inf, most: float = np.inf) -> Estimate:
        """One number with its interval, which stops at the limits of what is possible."""
        low, high = np.clip(self.interval(confidence), least, most)
        return Estimate(value=float(self.estimate), se=float(self.se), ci_low=low, ci_high=high)

    def share(self, confidence: float) -> Estimate:
        """As `summary`, for a number that is not negative, and at most 1 if its estimate is."""
        return self.summary(confidence, 0, 1 if self.estimate <= 1 else np.inf)

    def columns(self, name: str, confidence: float, prefix: str = "") -> dict[str, FloatArray]:
        """A curve for a table, with its interval and band."""
        names = [f"{prefix}{kind}_{end}" for kind in ("ci", "band") for end in ("low", "high")]
        limits = (*self.interval(confidence), *self.band(confidence))
        return {name: self.estimate} | dict(zip(names, limits, strict=True))
