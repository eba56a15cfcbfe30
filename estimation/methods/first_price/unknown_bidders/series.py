"""The appendix's series estimator, in which everything may depend on the covariates w.

The appendix's conditions say that the model holds at each w. Both of their sides that the data
show, P(proxy, instrument | w) and the same weighted by a function of the bid, are regressed on
polynomials in w. A fitted value is a weighted sum over auctions, so the table of one lot is the
sample's table under those weights, and either estimator can solve it.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
import scipy

from estimation.arrays import BoolArray, FloatArray
from estimation.data.design import Design
from estimation.data.sample import Sample
from estimation.errors import InputError

_MOST_TERMS = 60
_AUCTIONS_PER_TERM = 50  # with fewer, many cells of the weighted table are negative


@dataclass(frozen=True)
class Series:
    """`lots` has a row of covariates for each auction, and `basis` their polynomials."""

    lots: FloatArray
    numeric: BoolArray
    degree: int
    basis: FloatArray

    def weights(self, lot: FloatArray, drawn: FloatArray) -> FloatArray:
        """The weight of each auction in the fit at `lot`. They add up to the effective sample."""
        point = _polynomials(lot[None], self.lots, self.numeric, self.degree)[0]
        gram = self.basis.T @ (self.basis * drawn[:, None])
        leverage = self.basis @ (np.linalg.pinv(gram, rcond=1e-10, hermitian=True) @ point)
        return np.asarray(drawn * leverage / (drawn @ leverage**2))

    def omitted(self, outcomes: FloatArray) -> float:
        """The p-value that the next degree adds nothing to the fit of any column of outcomes."""
        longer = _polynomials(self.lots, self.lots, self.numeric, self.degree + 1)
        fits = [np.linalg.lstsq(basis, outcomes, rcond=1e-8) for basis in (self.basis, longer)]
        extra = fits[1][2] - fits[0][2]
        if extra <= 0:
            return 1.0
        gain = np.mean((longer @ fits[1][0] - self.basis @ fits[0][0]) ** 2, axis=0)
        share = float(np.max(gain / (outcomes.var(axis=0) + 1e-100)))
        return float(outcomes.shape[1] * scipy.stats.chi2.sf(len(outcomes) * share, extra))


def build_series(sample: Sample, design: Design, degree: int) -> Series:
    """Products of numeric covariates up to `degree`, and a dummy for each category."""
    numeric = np.array([term.kind != "C" for term in design.terms for _ in term.names()], bool)
    numeric = np.pad(numeric, (0, len(design.pairs)))  # products enter as they are
    terms = comb(int(numeric.sum()) + degree, degree) + int((~numeric).sum())
    most = min(_MOST_TERMS, sample.auctions // _AUCTIONS_PER_TERM)
    if terms > most:
        raise InputError(
            "invalid_option",
            f"The series has {terms:,} terms, and {sample.auctions:,} auctions can support {most}. "
            "Lower `series_degree`, or use fewer covariates.",
        )
    lots = design.matrix[sample.starts].toarray()
    return Series(lots, numeric, degree, _polynomials(lots, lots, numeric, degree))


def _polynomials(rows: FloatArray, lots: FloatArray, numeric: BoolArray, degree: int) -> FloatArray:
    varying = np.ptp(lots, axis=0) > 0
    scores = (rows - lots.mean(axis=0)) / np.where(varying, lots.std(axis=0), np.inf)
    products = [
        scores[:, list(factors)].prod(axis=1)
        for order in range(degree + 1)
        for factors in combinations_with_replacement(np.flatnonzero(numeric), order)
    ]
    return np.column_stack([*products, scores[:, ~numeric]])
