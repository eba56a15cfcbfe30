"""Choose the number of kinds of lot, fit them, and carry the fit to the bootstrap's draws."""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import RegressionError, group_means
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.distance import Minimum, Restricted
from estimation.numerics.likelihood import maximise
from estimation.options import Options
from estimation.progress import Progress

from . import misfit
from .mixture import Mixture, count_bids
from .moments import spreads

MOST_KINDS = 6  # each has twelve parameters or more, and the time grows with their square


@dataclass(frozen=True)
class MixtureFit:
    """Arrays have the estimate in the first row, and then the draws.

    `distances` are rows of `misfit.distances`. `belief_gains` is the score statistic for correct
    beliefs, with its draws under that null; it is 0 where beliefs were held correct.
    """

    model: Mixture
    parameters: FloatArray
    distances: FloatArray
    belief_gains: FloatArray
    notices: list[Notice]


def fit_mixture(
    lots: Homogenised, risk_aversion: float, options: Options, progress: Progress, *, beliefs: bool
) -> MixtureFit:
    sample = lots.sample
    model, fit = _with_enough_kinds(lots, risk_aversion, beliefs, progress.within(0, 0.8))
    null = _with_correct_beliefs(model, fit) if beliefs else None
    seen, expected = model.pairs(fit.parameters)
    pairs = misfit.PairMisfit(seen, seen - expected, fit.jacobian)
    group = np.unique(sample.n_bidders, return_inverse=True)[1]
    shifts, per_shift = RegressionError(lots, group), model.level_scores(fit.jacobian)

    def redraw(weights: FloatArray) -> FloatArray:
        """A shift of the bids is a reweighting of the auctions, by their likelihood ratios."""
        noise = weights - 1 + shifts(weights)[:, group[sample.starts]] * per_shift
        gains = null.statistics(noise)[:, :1] if null else np.zeros((len(noise), 1))
        return np.hstack([pairs.distances(noise), gains, fit.steps(noise)])

    width, strata = misfit.WIDTH + 1 + len(fit.parameters), sample.n_bidders[sample.starts]
    draws = bootstrap_batches(
        redraw, width, strata, options, progress.within(0.8, 1), clusters=sample.clusters
    )
    rows = np.pad(draws.values, ((1, 0), (0, 0)))
    distances, gains, steps = np.split(rows, [misfit.WIDTH, misfit.WIDTH + 1], axis=1)
    distances[0], gains[0] = pairs.distances(), null.statistics()[0, 0] if null else 0
    steps[1:] += fit.prior_errors(len(draws.values), generator(options, 1))
    notices = fit.notices + draws.notices
    return MixtureFit(model, fit.parameters + steps, distances, gains[:, 0], notices)


def _with_enough_kinds(
    lots: Homogenised, risk_aversion: float, beliefs: bool, progress: Progress
) -> tuple[Mixture, Minimum]:
    """Kinds are added while the marginal likelihood rises.

    They start as equal shares of the auctions, in order of their best bids, which lie about where
    the values do.
    """
    sample, levels = lots.sample, lots.scale.level(lots.bids())
    unit, best = spreads(levels, sample.sizes)[0], levels[sample.best]
    means = group_means(sample.auction) @ levels
    centre, groups = float(np.median(best)), count_bids(lots, unit)
    fits: list[tuple[float, Mixture, Minimum]] = []
    for kinds in range(1, MOST_KINDS + 1):
        progress((kinds - 1) / MOST_KINDS, "telling kinds of lot apart")
        model = Mixture(groups, lots.scale, centre, unit, risk_aversion, kinds, beliefs)
        places = np.quantile(means, (np.arange(kinds) + 0.5) / kinds) - np.median(means)
        fit = _fit(model, model.start(centre + places))
        # `evidence` counts gaps where the likelihood belongs, and one of the kinds' orderings.
        evidence = fit.evidence + 2 * (model.log_likelihood(fit.parameters) + lgamma(kinds + 1))
        if fits and evidence < fits[-1][0]:
            break
        fits.append((evidence, model, fit))
    return fits[-1][1:]


def _with_correct_beliefs(model: Mixture, fit: Minimum) -> Restricted:
    held = _fit(replace(model, free_beliefs=False), fit.parameters[: model.first_belief])
    fixed = np.arange(model.first_belief, len(fit.parameters))
    return Restricted.of(held, lambda point: (held.gaps, model.scores(point)), model.prior, fixed)


def _fit(model: Mixture, start: FloatArray) -> Minimum:
    return maximise(model.log_likelihood, model.scores, model.prior, start)
