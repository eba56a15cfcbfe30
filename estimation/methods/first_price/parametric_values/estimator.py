"""From the auctions to a checked fit: which moments, which starts, which number of bidders."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from estimation.arrays import FloatArray
from estimation.errors import InputError
from estimation.progress import Progress

from .auctions import Auctions
from .families import Family
from .fitting import Solution, minimise, starting_fit
from .goodness import Goodness, goodness_of_fit
from .objective import Objective, SimulatedObjective
from .options import DEFAULT_DRAWS, LEAST_SIGMA, MOST_SIGMA, ParametricValuesOptions

_START_SPREADS = (1.5, 0.6, 4.0)  # multiples of the spread of log prices, which understates sigma
_LARGEST_LOG_SIGMA_SE = 0.1  # beyond it the mean alone gives a skewed estimate


@dataclass(frozen=True)
class Candidate:
    """A fit by quadrature for one number of bidders, or for those recorded, and how good it is."""

    fit: Solution
    goodness: Goodness


def fit_candidates(
    auctions: Auctions,
    family: Family,
    slopes: FloatArray,
    options: ParametricValuesOptions,
    progress: Progress,
) -> list[Candidate]:
    """The fits that converged, best first. `slopes` are the first stage's."""
    counts = [np.full(len(auctions), n) for n in sorted(set(options.bidder_candidates or ()))]
    versions = [replace(auctions, n_bidders=n) for n in counts] or [auctions]
    fits = [
        exact_fit(
            version, family, slopes, options, progress.within(*(k + np.arange(2)) / len(versions))
        )
        for k, version in enumerate(versions)
    ]
    found = [fit for fit in fits if fit.converged]
    if not found:
        raise _failure(fits[0], options)
    free = [fit for fit in found if not fit.sigma_fixed]
    candidates = [Candidate(fit, goodness_of_fit(fit)) for fit in free or found]
    return sorted(candidates, key=lambda candidate: candidate.goodness.statistic)


def plausible(candidates: list[Candidate], confidence: float) -> list[Candidate]:
    """Those that do not fit significantly worse than the best."""
    limit = candidates[0].goodness.statistic + scipy.stats.chi2.ppf(confidence, 1)
    return [candidate for candidate in candidates if candidate.goodness.statistic <= limit]


def exact_fit(
    auctions: Auctions,
    family: Family,
    slopes: FloatArray,
    options: ParametricValuesOptions,
    progress: Progress,
) -> Solution:
    """The mean alone is preferred, since noise in lots' worth leaves it as it is.

    It reveals sigma only through differences in competition and in reserves. Its precision is
    judged at the fit of both moments, and so does not depend on its own luck.
    """
    mean, both = (Objective(auctions, family, variance) for variance in (False, True))
    if options.moments != "auto" or options.fixed_sigma is not None:
        chosen = both if options.moments == "mean_and_variance" else mean
        return _best_start(chosen, slopes, options.fixed_sigma, progress)
    fit = _best_start(both, slopes, None, progress.within(0, 0.5))
    trial = Solution(mean, fit.parameters, sigma_fixed=False)
    if fit.converged and not (
        trial.identified and trial.covariance[-1, -1] < _LARGEST_LOG_SIGMA_SE**2
    ):
        return fit
    by_mean = _best_start(mean, slopes, None, progress.within(0.5, 1))
    if by_mean.converged or fit.converged:
        return by_mean if by_mean.converged else fit
    # Prices move the wrong way with competition, and push sigma to a limit. The caller warns.
    return _best_start(mean, slopes, _log_spread(auctions), progress.within(1, 1))


def simulated_fit(
    exact: Solution, options: ParametricValuesOptions, progress: Progress
) -> Solution:
    """The minimum nearest the exact one.

    Far out in sigma, one huge draw can make the corrected objective negative, so its global
    minimum means nothing. Where the mean leaves no local one, the variance is matched too.
    """
    auctions, family = exact.objective.auctions, exact.objective.family
    draws = options.draws or DEFAULT_DRAWS
    may_add = options.moments == "auto" and not exact.sigma_fixed
    attempts = sorted({exact.objective.variance, exact.objective.variance or may_add})
    for k, variance in enumerate(attempts):
        objective = SimulatedObjective(auctions, family, variance, draws, options)
        fit = minimise(replace(exact, objective=objective), progress.within(0.8 * k, 0.8 + 0.2 * k))
        if fit.converged:
            return fit
    raise InputError(
        "not_converged",
        f"The simulated objective has no clear minimum with {draws} draws. Raise `draws`, or use "
        "the quadrature estimator.",
    )


def _best_start(
    objective: Objective, slopes: FloatArray, sigma: float | None, progress: Progress
) -> Solution:
    """Search from a narrow, a middling and a wide distribution, and keep the lowest loss."""
    sigmas = [_log_spread(objective.auctions, multiple) for multiple in _START_SPREADS]
    starts = [
        starting_fit(objective, slopes, s, bool(sigma)) for s in ([sigma] if sigma else sigmas)
    ]
    fits = [
        minimise(start, progress.within(k / len(starts), (k + 1) / len(starts)))
        for k, start in enumerate(starts)
    ]
    # Searches that end within a small part of a standard error found the same minimum.
    lowest = min(fit.loss for fit in fits) * (1 + 0.05 / len(objective.auctions))
    best = [fit for fit in fits if fit.loss <= lowest + 1e-15]
    return next((fit for fit in best if fit.converged), best[0])


def _log_spread(auctions: Auctions, multiple: float = 1.0) -> float:
    spread = multiple * np.log(np.abs(auctions.price[auctions.sold])).std()
    return float(np.clip(spread, 2 * LEAST_SIGMA, MOST_SIGMA / 2))


def _failure(fit: Solution, options: ParametricValuesOptions) -> InputError:
    if not fit.identified and not fit.objective.variance and not fit.sigma_fixed:
        return InputError(
            "not_identified",
            "The mean winning bid cannot separate sigma from the intercept here: that needs "
            "different numbers of bidders, or a reserve that binds by different amounts. Give "
            "`sigma`, or set `moments` to auto.",
        )
    return InputError(
        "not_converged",
        f"No {options.family} distribution fits these prices: the search ended at sigma "
        f"{fit.sigma:.3g} without reaching a minimum. Add covariates that make lots comparable, "
        "merge categories in which no lot sold, give `sigma`, or try another `family`.",
    )
