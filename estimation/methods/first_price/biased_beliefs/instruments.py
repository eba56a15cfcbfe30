"""An instrument for the number of bidders (Grundl and Zhu, appendix A.1, corollary 2).

Values and beliefs may depend on the residual of the number of bidders, given covariates and
instruments. Among lots with one residual only the instruments move that number, so the residual
is removed from bids as a covariate is. The reference lot's residual is zero. That is case i.

In case ii the instrument Z itself rises with what values depend on, Z = m(X, e). Then e is known up
to its scale from Z's rank among lots with the same X (Matzkin, 2003), and is the residual.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import scipy
from scipy.special import ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.design import build_design, check_covariates
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.regression_error import RegressionError, group_means
from estimation.data.sample import Sample
from estimation.errors import InputError, listing, quote
from estimation.notices import Notice
from estimation.options import Options
from estimation.result import Estimate, Findings

from .options import BiasedBeliefsOptions

RESIDUAL = "residual of n_bidders"
_WEAK = 10.0  # the usual rule of thumb for a first stage


def first_stage(sample: Sample, options: BiasedBeliefsOptions) -> Homogenised:
    """The regression of the number of bidders, or of Z, on covariates and instruments."""
    name, outcome = options.endogenous_instrument, sample.n_bidders.astype(float)
    if name:
        outcome = sample.numbers(name, option="endogenous_instrument")
    moved = quote(name) if name else "the number of bidders"
    auctions = replace(
        sample,
        bids=sample.bids[sample.starts].with_columns(bid=outcome[sample.starts]),
        columns=sample.columns[sample.starts],
    )
    terms = Options.model_construct(
        covariates=(*options.covariates, *options.instruments), heterogeneity="additive"
    )
    check_covariates(auctions, terms)
    stage = homogenise(auctions, terms, groups=np.zeros(len(auctions), dtype=int))
    if not stage.coefficients[_covariate_width(stage, options) :].any():
        raise InputError(
            "invalid_option",
            f"The `instruments` {listing(options.instruments)} say nothing about {moved} "
            "beyond the covariates. Use a column that varies and is not a covariate.",
        )
    if np.std(auctions.bid - stage.index()) <= 1e-6 * np.std(auctions.bid):
        raise InputError(
            "invalid_option",
            f"The `instruments` and covariates fix {moved} exactly, so there is no "
            "residual to allow for. Remove `instruments`.",
        )
    return stage


class ControlFunction:
    """Bids homogenised for covariates and the residual, with both regressions' errors."""

    def __init__(self, sample: Sample, options: BiasedBeliefsOptions, group: IntArray) -> None:
        self._options = options
        self._stage = stage = first_stage(sample, options)
        residual = stage.sample.bid - stage.index()
        if options.endogenous_instrument:
            residual = residual.std() * _conditional_scores(residual, stage.index())
        column = pl.Series(RESIDUAL, (residual - residual.mean())[sample.auction])
        self.lots = lots = homogenise(
            replace(sample, columns=sample.columns.with_columns(column)),
            options.model_copy(update={"covariates": (*options.covariates, RESIDUAL)}),
        )
        self._second_stage = RegressionError(lots, group)

        # An error in the first stage leaves part of the residual's effect in the bids, of which
        # the second stage then removes what the covariates explain within groups.
        predictors, means = stage.design.matrix[sample.auction], group_means(group)
        offsets = (means @ predictors).toarray()
        totals = (means @ lots.design.matrix).toarray().T * np.bincount(group)
        within = (lots.design.matrix.T @ predictors).toarray() - totals @ offsets
        explained = self._second_stage.offsets @ lots.inverse_gram[: len(within)] @ within
        self._leak = lots.sign * lots.coefficients[-1] * (offsets - stage.reference - explained)

    def __call__(self, weights: FloatArray) -> FloatArray:
        """As `RegressionError`."""
        change = self._stage.slopes(weights) - self._stage.coefficients
        return np.asarray(self._second_stage(weights) + change @ self._leak.T)

    def findings(self) -> Findings:
        """The instruments' robust F statistic."""
        stage = self._stage
        own = slice(_covariate_width(stage, self._options), None)
        influence = stage.scores @ stage.inverse_gram[:, own]
        slopes = stage.coefficients[own]
        scale = np.maximum(np.linalg.norm(influence, axis=0), np.finfo(float).tiny)
        correlation = (influence / scale).T @ (influence / scale)
        wald = (slopes / scale) @ np.linalg.pinv(correlation) @ (slopes / scale)
        strength = wald / np.count_nonzero(slopes)
        message = (
            f"The instruments are weak (F = {strength:.1f}, where {_WEAK:g} is the usual least), "
            "so estimates and intervals are unreliable. Find stronger `instruments`, or leave them "
            "out and set `estimator` to sieve."
        )
        return Findings(
            estimates={"instrument_f_statistic": Estimate(value=strength)},
            warnings=[Notice(code="weak_instruments", message=message)] * bool(strength < _WEAK),
        )


def _conditional_scores(residual: FloatArray, fitted: FloatArray) -> FloatArray:
    """Normal scores of the ranks among lots with like fitted values, so that m may be any shape."""
    cells = max(round(len(fitted) ** (1 / 3)), 1)  # balances ranks' noise against cells' width
    cell = (scipy.stats.rankdata(fitted, "min") - 1) * cells // len(fitted)
    scores = np.empty(len(fitted))
    for label in np.unique(cell):
        own = residual[cell == label]
        scores[cell == label] = ndtri((scipy.stats.rankdata(own) - 0.5) / len(own))
    return scores


def _covariate_width(stage: Homogenised, options: BiasedBeliefsOptions) -> int:
    return len(build_design(stage.sample, options.covariates).names)
