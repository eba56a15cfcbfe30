"""Restate all bids as bids for one reference lot, in a sale.

Values are a private part scaled (or shifted) by an index of the covariates, and equilibrium bids
inherit that form (Haile, Hong and Shum, 2003). The regression has a dummy for each number of
bidders, which is not removed: otherwise the covariates would absorb the effect of competition.
Procurement is reflected here, once, so that estimators only ever see sales.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.design import Design, build_design
from estimation.data.sample import Sample
from estimation.data.scale import Scale
from estimation.errors import listing
from estimation.notices import Notice
from estimation.numerics.bootstrap import sum_of_squares
from estimation.options import Options
from estimation.result import Findings

_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Homogenised:
    """The first-stage regression, and the maps between actual lots and the reference lot."""

    sample: Sample
    design: Design
    multiplicative: bool
    reference: FloatArray
    coefficients: FloatArray
    inverse_gram: FloatArray
    scores: sparse.csr_array
    notices: list[Notice]

    @property
    def sign(self) -> int:
        """A price of the reference lot times this is in the user's terms, and the reverse."""
        return self.sample.description.sign

    @property
    def scale(self) -> Scale:
        return Scale(self.multiplicative, self.sign)

    def slopes(self, weights: FloatArray | None = None) -> FloatArray:
        """The coefficients under bootstrap weights on auctions, one vector or a row per draw.

        A draw takes one Newton step from the estimate, so a category that it happens to leave
        out does not make it singular.
        """
        if weights is None or not self.coefficients.size:
            return self.coefficients
        step: FloatArray = (self.scores.T @ (weights - 1).T).T @ self.inverse_gram
        return self.coefficients + step

    def index(self, weights: FloatArray | None = None) -> FloatArray:
        """For each bid, how far its lot lies above the reference: in logs if multiplicative."""
        slopes = self.slopes(weights)
        index: FloatArray = self.design.matrix @ slopes - self.reference @ slopes
        return index

    def bids(self, weights: FloatArray | None = None) -> FloatArray:
        """Bids for the reference lot, higher being better. Weights carry the regression's error."""
        return self.to_reference(self.sample.bid, weights)

    def to_reference(self, prices: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """As `bids`, for any price with one entry per bid, such as the reserve."""
        if not self.coefficients.size:
            return self.sign * prices
        index = self.index(weights)
        return self.sign * (prices * np.exp(-index) if self.multiplicative else prices - index)

    def to_own_lot(self, prices: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """The inverse of `to_reference`: each bid's price in its own units and sign."""
        prices = self.sign * prices
        if not self.coefficients.size:
            return prices
        index = self.index(weights)
        return prices * np.exp(index) if self.multiplicative else prices + index

    def findings(self) -> Findings:
        """The `covariates` table, with standard errors clustered by auction, and any warnings."""
        if not self.coefficients.size:
            return Findings()
        squares = sum_of_squares(self.scores, self.sample.clusters)
        covariance = self.inverse_gram.T @ squares @ self.inverse_gram
        table = pl.DataFrame(
            {
                "covariate": self.design.names,
                "coefficient": self.coefficients,
                "se": np.sqrt(np.maximum(np.diag(covariance), 0)),
                "reference": self.reference,
            }
        )
        return Findings(tables={"covariates": table}, warnings=self.notices)


def homogenise(sample: Sample, options: Options, *, groups: IntArray | None = None) -> Homogenised:
    """Regress bids on the covariates, with a dummy for each of `groups`.

    `groups` has an entry per bid and is by default the number of bidders. The sample must have
    passed `with_covariates`. Missing bids take no part, and stay missing.
    """
    if groups is not None:
        return _regress(sample, options, groups)
    key = repr((options.covariates, options.heterogeneity, options.reference))
    if key not in sample.regressions:
        sample.regressions[key] = vars(_regress(sample, options, sample.n_bidders)) | {
            "sample": None
        }
    # The sample is kept out of its own cache, so that it is freed as soon as it is dropped.
    return Homogenised(**sample.regressions[key] | {"sample": sample})


def _regress(sample: Sample, options: Options, groups: IntArray) -> Homogenised:
    design = build_design(sample, options.covariates)
    reference = design.lot(options.reference)
    multiplicative = options.heterogeneity == "multiplicative"
    if not reference.size:
        none = sparse.csr_array((sample.auctions, 0))
        return Homogenised(
            sample, design, multiplicative, reference, np.zeros(0), np.zeros((0, 0)), none, []
        )

    seen = np.flatnonzero(~np.isnan(sample.bid))
    outcome = np.log(sample.bid[seen]) if multiplicative else sample.bid[seen]
    group = np.unique(groups[seen], return_inverse=True)[1]
    regressors, centre = _centred(design.matrix[seen])
    dummies = _indicator(group)
    both = sparse.hstack([regressors, dummies], format="csr")

    inverse, redundant = _inverse_gram(regressors, dummies)
    solution = inverse @ (both.T @ outcome)
    residuals = outcome - both @ solution
    scores = _indicator(sample.auction[seen], sample.auctions).T @ both.multiply(residuals[:, None])
    width = len(centre)
    names = [name for name, flag in zip(design.names, redundant, strict=True) if flag]
    return Homogenised(
        sample=sample,
        design=design,
        multiplicative=multiplicative,
        reference=reference,
        coefficients=solution[:width],
        inverse_gram=inverse[:, :width],
        scores=sparse.csr_array(scores),
        notices=_collinear(names) + _extrapolated(design, reference) + _within(sample, design),
    )


def _indicator(codes: IntArray, width: int | None = None) -> sparse.csr_array:
    shape = (len(codes), int(codes.max()) + 1 if width is None else width)
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), shape=shape)


def _centred(matrix: sparse.csr_array) -> tuple[sparse.csr_array, FloatArray]:
    """Centre the columns without zeros, which keeps dates and the like well conditioned."""
    rows, width = matrix.shape
    full = np.bincount(matrix.indices, minlength=width) == rows
    centre = np.where(full, matrix.mean(axis=0), 0.0)
    data = matrix.data - centre[matrix.indices]
    data[np.abs(data) <= 1e-12 * np.abs(centre[matrix.indices])] = 0.0
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape), centre


def _inverse_gram(
    regressors: sparse.csr_array, dummies: sparse.csr_array
) -> tuple[FloatArray, list[bool]]:
    """The inverse of X'X, with zeros for each regressor that dummies and earlier ones explain."""
    sizes = dummies.sum(axis=0)
    means = (dummies.T @ regressors).toarray() / sizes[:, None]
    gram = (regressors.T @ regressors).toarray()
    within = gram - means.T @ (means * sizes[:, None])
    factor = np.zeros_like(within)
    kept = np.zeros(len(within), dtype=bool)
    for j in range(len(within)):
        rest = within[j:, j] - factor[j:, :j] @ factor[j, :j]
        kept[j] = rest[0] > _RANK_TOLERANCE * gram[j, j]
        if kept[j]:
            factor[j:, j] = rest / np.sqrt(rest[0])
    block = np.ix_(kept, kept)
    scale = np.outer(*[np.sqrt(np.diag(within)[kept])] * 2)
    inner = np.zeros_like(within)
    inner[block] = np.linalg.inv(within[block] / scale) / scale
    cross = -means @ inner
    inverse = np.block([[inner, cross.T], [cross, np.diag(1 / sizes) - cross @ means.T]])
    return inverse, (~kept).tolist()


def _collinear(names: list[str]) -> list[Notice]:
    message = (
        f"The effect of {listing(names)} cannot be told from the other covariates and the "
        "number of bidders, and is set to zero. Remove what is redundant."
    )
    return [Notice(code="collinear_covariates", message=message)] if names else []


def _extrapolated(design: Design, reference: FloatArray) -> list[Notice]:
    outside = design.outside(reference)
    message = (
        f"The reference lot lies outside the data in {listing(outside)}, "
        "so its prices rest on the regression's form alone."
    )
    return [Notice(code="reference_outside_data", message=message)] if outside else []


def _within(sample: Sample, design: Design) -> list[Notice]:
    first = sample.starts[sample.auction]
    names = [term.text for term in design.terms if (term.column != term.column.gather(first)).any()]
    message = (
        f"The covariates {listing(names)} differ between bids of one auction. The models take "
        "covariates to describe the lot and bidders to be alike; check the column."
    )
    return [Notice(code="covariate_varies_within_auction", message=message)] if names else []
