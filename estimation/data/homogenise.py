"""Restate all bids as bids for one reference lot, in a sale.

Values are a private part scaled (or shifted) by an index of the covariates, and equilibrium bids
inherit that form (Haile, Hong and Shum, 2003). The regression has a dummy for each number of
bidders, which is not removed: otherwise the covariates would absorb the effect of competition.
Procurement is reflected here, once, so that estimators only ever see sales.
"""

import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import chdtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.design import Design, build_design
from estimation.data.sample import Sample, read_only
from estimation.data.scale import Scale
from estimation.errors import listing
from estimation.notices import Notice
from estimation.numerics.bootstrap import sum_of_squares
from estimation.numerics.gram import gram, scaled
from estimation.options import Options
from estimation.result import Findings

T = TypeVar("T")

_RANK_TOLERANCE = 1e-10
# A reserve biases slopes by about the share of lots that it cuts, times its tilt against them. Both
# of these leave that under a hundredth of the spread of bids.
_FEW_CUT, _SLIGHT_TILT = 0.05, 0.1
_TILT_LEVEL = 0.001  # strict, since the warning is critical
_TILTED = Notice(
    code="reserve_biases_covariates",
    message="The reserve binds harder on some kinds of lot than on others, which biases the "
    "covariates' coefficients and every price stated for the reference lot. Keep like lots by "
    "`where`, or give potential bidders in `n_bidders` and use independent_values, "
    "parametric_values or english_bounds. For online bid histories use online_values.",
)
_UNSETTLED = Notice(
    code="covariates_not_converged",
    message="The covariates' coefficients did not settle once the reserve was allowed for. Too "
    "few lots of some kind may have cleared it: use fewer `covariates`, or fewer categories.",
)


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
    allows_for_reserve: bool = False

    @property
    def sign(self) -> int:
        """A price of the reference lot times this is in the user's terms, and the reverse."""
        return self.sample.description.sign

    @property
    def scale(self) -> Scale:
        return Scale(self.multiplicative, self.sign)

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """For what several of a study's models compute from these bids."""
        kept: dict[Hashable, T] = vars(self).setdefault("_kept", {})
        if key not in kept:
            kept[key] = compute()
        return kept[key]

    @cached_property
    def covariance(self) -> FloatArray:
        """Of the coefficients, clustered by auction or by `cluster`."""
        squares = sum_of_squares(self.scores, self.sample.clusters)
        return np.asarray(self.inverse_gram.T @ squares @ self.inverse_gram)

    @cached_property
    def _by_term(self) -> sparse.csc_array:
        return self.scores.T

    def slopes(self, weights: FloatArray | None = None) -> FloatArray:
        """The coefficients under bootstrap weights on auctions, one vector or a row per draw.

        A draw takes one Newton step from the estimate, so a category that it happens to leave
        out does not make it singular.
        """
        if weights is None or not self.coefficients.size:
            return self.coefficients
        step: FloatArray = (self._by_term @ (weights - 1).T).T @ self.inverse_gram
        return self.coefficients + step

    def index(self, weights: FloatArray | None = None) -> FloatArray:
        """For each bid, how far its lot lies above the reference: in logs if multiplicative."""
        return self._index if weights is None else self._index_under(self.slopes(weights))

    @cached_property
    def _index(self) -> FloatArray:
        return read_only(self._index_under(self.coefficients))

    def _index_under(self, slopes: FloatArray) -> FloatArray:
        return np.asarray(self.design.matrix @ slopes - self.reference @ slopes)

    @cached_property
    def _bids(self) -> FloatArray:
        as_given = self.sign > 0 and not self.coefficients.size
        return read_only(self.sample.bid if as_given else self.to_reference(self.sample.bid))

    def bids(self, weights: FloatArray | None = None) -> FloatArray:
        """Bids for the reference lot, higher being better. Weights carry the regression's error."""
        return self._bids if weights is None else self.to_reference(self.sample.bid, weights)

    def prices(self) -> FloatArray:
        """What each auction fetched, for the reference lot; NaN if nothing."""
        return self._restated(self.sample.paid, self.sample.best)

    def reserves(self) -> FloatArray:
        """Each auction's reserve, for the reference lot; NaN if it had none."""
        return self._restated(self.sample.reserve[self.sample.starts], self.sample.starts)

    def to_reference(self, prices: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """As `bids`, for any price with one entry per bid, such as the reserve."""
        return self._restated(prices, slice(None), weights)

    def _restated(
        self, prices: FloatArray, rows: IntArray | slice, weights: FloatArray | None = None
    ) -> FloatArray:
        if not self.coefficients.size:
            return self.sign * prices
        index = self.index(weights)[rows]
        return self.sign * (prices * np.exp(-index) if self.multiplicative else prices - index)

    def to_own_lot(self, prices: FloatArray) -> FloatArray:
        """The inverse of `to_reference`: each bid's price in its own units and sign."""
        prices = self.sign * prices
        if not self.coefficients.size:
            return prices
        index = self.index()
        return prices * np.exp(index) if self.multiplicative else prices + index

    def error_axes(self) -> FloatArray:
        """Columns are changes in the slopes that move the fitted levels by one standard error."""
        width, levels = len(self.coefficients), self.scale.level(self.bids())
        inverse = self.inverse_gram[:width]
        kept = np.diag(inverse) > 0
        axes = np.zeros((width, kept.sum()))
        axes[kept] = np.linalg.cholesky(inverse[np.ix_(kept, kept)])
        return axes * float(np.nanstd(levels))

    def corrected(self, slopes: FloatArray, influence: FloatArray, settled: bool) -> "Homogenised":
        """With slopes that allow for the reserve, and each auction's influence on them."""
        return replace(
            self,
            coefficients=slopes,
            inverse_gram=np.eye(len(slopes)),
            scores=sparse.csr_array(influence),
            notices=self.notices + [_UNSETTLED] * (not settled),
            allows_for_reserve=True,
        )

    def levels(self, prices: FloatArray) -> FloatArray:
        """Of a sale's prices. Under a logarithm, those that no bid can pass are infinite."""
        if not self.multiplicative:
            return prices
        with np.errstate(divide="ignore"):
            return self.sign * np.log(np.maximum(self.sign * prices, 0))

    def biased_by_reserve(self) -> bool:
        """Whether the reserve cuts into the bids, and does not move in step with the covariates."""
        if self.allows_for_reserve or not (self.coefficients.any() and self.sample.has_reserve):
            return False
        starts, bids = self.sample.starts, self.levels(self.bids())
        reserves = self.levels(self.reserves())
        lowest = np.nanquantile(bids, _FEW_CUT)
        if np.mean(reserves >= lowest) < _FEW_CUT:
            return False
        cuts = np.fmax(reserves, np.nanmin(bids))
        regressors, constant = _centred(self.design.matrix[starts])[0], _indicator(0 * starts)
        both = sparse.hstack([regressors, constant], format="csr")
        inverse = _inverse_gram(both, len(self.coefficients), np.ones_like(starts))[0]
        explained = np.var(both @ (inverse @ (both.T @ cuts)))
        spread, chance = np.nanvar(bids), chdtri(len(self.coefficients), _TILT_LEVEL) / len(cuts)
        noise = spread + np.var(cuts) - explained
        return bool(explained > max(_SLIGHT_TILT**2 * spread, chance * noise))

    def findings(self) -> Findings:
        """The `covariates` table, with standard errors clustered by auction, and any warnings."""
        if not self.coefficients.size:
            return Findings()
        table = pl.DataFrame(
            {
                "covariate": self.design.names,
                "coefficient": self.coefficients,
                "se": np.sqrt(np.maximum(np.diag(self.covariance), 0)),
                "reference": self.reference,
            }
        )
        notices = self.notices + [_TILTED] * self.biased_by_reserve()
        return Findings(tables={"covariates": table}, warnings=notices)


def homogenise(sample: Sample, options: Options, *, groups: IntArray | None = None) -> Homogenised:
    """Regress bids on the covariates, with a dummy for each of `groups`.

    `groups` has an entry per bid and is by default the number of bidders. The sample must have
    passed `with_covariates`. Missing bids take no part, and stay missing.
    """
    if groups is not None:
        return _regress(sample, options, groups)
    key = repr((options.covariates, options.heterogeneity, options.reference))
    # The sample is kept out of its own cache, so that it is freed as soon as it is dropped.
    fitted, in_use = sample.shared.get(key, (None, lambda: None))
    lots: Homogenised | None = in_use()
    if lots is None or lots.sample is not sample:
        fitted = fitted or vars(_regress(sample, options, sample.n_bidders)) | {"sample": None}
        lots = Homogenised(**fitted | {"sample": sample})
        sample.shared[key] = fitted, weakref.ref(lots)
    return lots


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
    # The bids of an auction are one row of the regression, unless a regressor tells them apart.
    within = _within(sample, design)
    changes = (np.diff(sample.auction[seen]) != 0) | (np.diff(groups[seen]) != 0) | bool(within)
    firsts = np.flatnonzero(np.append(True, changes))
    rows, counts = seen[firsts], np.diff(firsts, append=len(seen))
    totals = np.add.reduceat(outcome, firsts)
    regressors, centre = _centred(design.matrix[rows])
    dummies = _indicator(np.unique(groups[rows], return_inverse=True)[1])
    both, width = sparse.hstack([regressors, dummies], format="csr"), len(centre)

    inverse, redundant = _inverse_gram(both, width, counts)
    solution = inverse @ (both.T @ totals)
    residuals = totals - counts * (both @ solution)
    scores = _indicator(sample.auction[rows], sample.auctions).T.tocsr() @ scaled(both, residuals)
    names = [name for name, flag in zip(design.names, redundant, strict=True) if flag]
    return Homogenised(
        sample=sample,
        design=design,
        multiplicative=multiplicative,
        reference=reference,
        coefficients=solution[:width],
        inverse_gram=inverse[:, :width],
        scores=sparse.csr_array(scores),
        notices=_collinear(names) + _extrapolated(design, reference) + within,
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
    both: sparse.csr_array, width: int, counts: IntArray
) -> tuple[FloatArray, list[bool]]:
    """The inverse of X'X, with zeros for each regressor that dummies and earlier ones explain.

    `both` has `width` regressors and then the dummies. Each row stands for `counts` equal ones.
    """
    products = gram(both, counts)
    sizes, squares = np.diag(products)[width:], np.diag(products)[:width]
    means = products[width:, :width] / sizes[:, None]
    within = products[:width, :width] - means.T @ (means * sizes[:, None])
    factor = np.zeros_like(within)
    kept = np.zeros(len(within), dtype=bool)
    for j in range(len(within)):
        rest = within[j:, j] - factor[j:, :j] @ factor[j, :j]
        kept[j] = rest[0] > _RANK_TOLERANCE * squares[j]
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
        f"The reference lot lies outside the data in {listing(outside)}, so its prices are "
        "extrapolated. Treat them as rough, or choose a `reference` within the data."
    )
    return [Notice(code="reference_outside_data", message=message)] if outside else []


def _within(sample: Sample, design: Design) -> list[Notice]:
    names = [
        term.text
        for term in design.terms
        if np.count_nonzero(term.changes) > np.count_nonzero(term.changes[sample.starts])
    ]
    message = (
        f"The covariates {listing(names)} differ between bids of one auction. The models take "
        "covariates to describe the lot and bidders to be alike; check the column."
    )
    return [Notice(code="covariate_varies_within_auction", message=message)] if names else []
