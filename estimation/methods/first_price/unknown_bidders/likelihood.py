"""Maximum likelihood for the latent classes: starting points, the search, and what it implies."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.progress import Progress

from .acceleration import Ascent, ascend
from .cells import indicator, shares
from .classes import classify
from .latent import LatentClasses, Parameters
from .mixture import Mixture, class_order, level_bidders
from .participation import LEAST_SCREENING, MOST_SCREENING, fit_screening, residuals

_TOLERANCE, _DRAW_TOLERANCE = 1e-5, 1e-3  # in log likelihood; a draw's error swamps the looser one
_CYCLES, _DRAW_CYCLES = 1000, 400
_LOOSENING = 0.05
_IN_USE = 0.5  # auctions
_PROFILE = 0.6 * np.linspace(-1, 1, 41) * np.abs(np.linspace(-1, 1, 41))


@dataclass(frozen=True)
class Likelihood:
    """The search in the sample from each start. Bootstrap draws begin near the best."""

    classes: LatentClasses
    search: Ascent
    restart: FloatArray

    @property
    def best(self) -> int:
        return int(self.search.log_likelihood.argmax())

    def mixture(self, table: FloatArray) -> Mixture:
        """The estimate, from the table that was searched."""
        return _mixture(self.classes, table[None], self.search, [self.best])

    def screening_by_start(self, table: FloatArray) -> FloatArray:
        starts = range(len(self.search.steps))
        ends = [_mixture(self.classes, table[None], self.search, [row]) for row in starts]
        return np.concatenate([end.screening for end in ends])

    def extremes(self, table: FloatArray, confidence: float, progress: Progress) -> Mixture:
        """The fits with the least and the most screening that a likelihood-ratio test accepts.

        Fewer bidders who all bid can mimic more bidders who are screened. The likelihood then has
        a ridge that ends at a boundary, and bootstrap draws fall short of that end. Fits with
        less screening also have more probabilities off zero with which to follow noise, so each
        of those adds a degree of freedom.
        """
        best = self.search.parameters[[self.best]]
        centre = self.classes.unpack(best).counts.item()
        grid = np.unique(np.clip(centre + _PROFILE, LEAST_SCREENING, MOST_SCREENING))
        near = self.classes.unpack(np.tile(self.restart, (len(grid), 1)))
        coarse = self.classes.cells.counts(table)[None]
        profile = ascend(
            lambda flat, _: self.classes.step(flat, coarse, pinned=True),
            replace(near, counts=grid).flat(),
            _DRAW_TOLERANCE,
            _DRAW_CYCLES,
            progress,
        )
        heights = profile.log_likelihood
        states = self.classes.unpack(profile.parameters).states
        in_use = np.sum(states * coarse.sum() > _IN_USE, axis=(1, 2))
        freedom = 1 + np.maximum(in_use[heights.argmax()] - in_use, 0)
        critical = scipy.stats.chi2.ppf(confidence, freedom)
        accepted = np.flatnonzero(2 * (heights.max() - heights) <= critical)
        return _mixture(self.classes, np.array([table, table]), profile, [*accepted[[0, -1]]])

    def refit(self, tables: FloatArray) -> Mixture:
        """The estimates for other tables."""
        coarse = self.classes.cells.counts(tables)
        found = ascend(
            lambda flat, rows: self.classes.step(flat, coarse[rows]),
            np.tile(self.restart, (len(tables), 1)),
            _DRAW_TOLERANCE,
            _DRAW_CYCLES,
            Progress(),
        )
        return _mixture(self.classes, tables, found, list(range(len(tables))))


def maximise(
    classes: LatentClasses, table: FloatArray, starts: int, progress: Progress
) -> Likelihood:
    coarse = classes.cells.counts(table)[None]
    points = _starts(classes, coarse[0], (np.arange(starts) + 0.5) / starts)
    search = ascend(
        lambda flat, _: classes.step(flat, coarse), points, _TOLERANCE, _CYCLES, progress
    )
    best = search.log_likelihood.argmax()
    # EM cannot leave a zero, so draws start a little way back towards the middle start.
    restart = (1 - _LOOSENING) * search.parameters[best] + _LOOSENING * points[starts // 2]
    return Likelihood(classes, search, restart)


def _starts(classes: LatentClasses, table: FloatArray, error_rates: FloatArray) -> FloatArray:
    """Points that range from trusting the measures (an error rate near 0) to distrusting them."""
    model, cells = classes.model, classes.cells
    count = len(cells.measures.levels)
    rate = 0.8 * error_rates[:, None, None]
    errors = np.arange(count) - np.arange(count)[:, None]
    either = shares(rate ** np.abs(errors), 1)
    under = shares(np.triu(either), 1)
    proxies = under if model.ordering == "triangular" else either
    counts = (under if model.separate_proxy else proxies)[:, classes.group_class]
    if not model.counted:
        counts = np.ones_like(counts)
    if not model.separate_proxy:
        proxies = np.ones_like(proxies[:, :1])

    likely = shares(under if model.counted else either, 2)
    weights = likely[:, classify(cells.count, cells.measures.levels)]
    states = classes.by_bin @ (weights * table.sum(axis=1)[:, None]) + 0.1
    states = (states / classes.to_class.sum(axis=0))[:, :, classes.state_class]
    return Parameters(
        shares(states, (1, 2)),
        rate if model.binomial else shares(counts, 1),
        proxies,
        shares(weights.mT @ table + 0.1, 2)[:, classify(classes.knots, cells.measures.levels)],
    ).flat()


def _mixture(classes: LatentClasses, tables: FloatArray, found: Ascent, rows: list[int]) -> Mixture:
    cells, model = classes.cells, classes.model
    at = classes.unpack(found.parameters[rows])
    joint = classes.cell_probabilities(at)
    by_class = joint @ classes.to_class
    by_class_and_shape = (joint[:, :, None] * classes.to_class.T) @ classes.to_shape
    posterior = shares(by_class_and_shape @ classes.bid_probabilities(at), 2)
    bids = np.array(
        [
            np.einsum("cb,ckb->kb", table, cells.refine(weights))
            for table, weights in zip(tables, posterior, strict=True)
        ]
    )
    auctions = cells.counts(tables).sum(axis=2)
    information = np.einsum("dc,dck->dk", auctions * cells.recorded, shares(by_class, 2) ** 2)
    states = at.states.sum(axis=1)

    count = len(cells.measures.levels)
    if model.separate_proxy:
        matrix = at.proxies
    elif model.binomial:
        law = classes.law(at.counts[:, 0, 0]) * states[:, None] @ classes.to_class
        pooled = classify(np.arange(1, law.shape[1] + 1), cells.measures.levels)
        matrix = shares(indicator(pooled, count).T @ law, 1)
    else:
        matrix = indicator(classes.group_class, count).T @ at.counts
    order: IntArray = np.tile(np.arange(count), (len(rows), 1))
    if model.ordering != "triangular" and not (model.counted and model.separate_proxy):
        order = class_order(matrix, model.ordering)

    def ordered(array: FloatArray) -> FloatArray:
        return np.take_along_axis(array, order if array.ndim == 2 else order[:, None], -1)

    class_shares = ordered(states @ classes.to_class)
    bidders = np.tile(level_bidders(cells), (len(rows), 1))
    if model.binomial:
        screening, misfit = at.counts[:, 0, 0], _binomial_misfit(classes, at, auctions)
        weights = states * classes.bidders + 1e-100
        inverse = weights / (classes.bidders - 1) @ classes.to_class / (weights @ classes.to_class)
        bidders = 1 + 1 / inverse
    elif model.counted:
        expected = ordered(at.counts) * (class_shares * auctions.sum(axis=1)[:, None])[:, None]
        screening, misfit = fit_screening(expected, classes.tops, bidders[0])
    else:
        screening, misfit = np.zeros(len(rows)), np.zeros((len(rows), 0))
    return Mixture(
        shares=class_shares,
        misclassification=ordered(matrix),
        bids=ordered(bids.mT).mT,
        information=ordered(information),
        bidders=bidders,
        screening=screening,
        misfit=misfit,
        cut_probability=np.zeros(len(rows)),
        converged=found.converged[rows],
    )


def _binomial_misfit(classes: LatentClasses, at: Parameters, auctions: FloatArray) -> FloatArray:
    """Residuals of the table of counts by instrument, which the binomial law restricts."""
    law = classes.law(at.counts[:, 0, 0])
    groups = np.searchsorted(classes.tops, np.arange(1, law.shape[1] + 1))
    expected = indicator(groups, len(classes.by_group)).T @ law @ at.states.mT
    observed = (classes.by_group * auctions[:, None]) @ classes.by_bin.T
    return residuals(shares(observed, (1, 2)), expected, auctions.sum(axis=1))
