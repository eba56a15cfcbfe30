"""Penalised maximum likelihood, by the scoring steps of Berndt, Hall, Hall and Hausman.

Such a step is the regression of ones on the auctions' scores. So the result is a `Minimum` whose
Jacobian is the scores and whose gaps are all -1, and a draw's noise is its weights less 1.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation.arrays import FloatArray
from estimation.numerics.distance import Minimum, Prior

_MOST_STEPS = 100
_HALVINGS = 8
# Squared standard errors still to go: a third of one ends the search, and one does at a kink.
_SETTLED, _STALLED = 0.1, 1.0


def maximise(
    log_likelihood: Callable[[FloatArray], float],
    scores: Callable[[FloatArray], FloatArray],
    prior: Prior,
    start: FloatArray,
) -> Minimum:
    """`scores` has a row for each auction. Steps are halved until they climb."""
    root = prior.precision_root
    precision = root.T @ root

    def loss(parameters: FloatArray) -> float:
        penalty = np.sum((root @ (parameters - prior.centre)) ** 2) / 2
        return float(penalty - log_likelihood(parameters))

    parameters, current = start, loss(start)
    for _ in range(_MOST_STEPS):
        own = scores(parameters)
        here = Minimum(prior, parameters, -np.ones(len(own)), own)
        slope = precision @ (parameters - prior.centre) - own.sum(axis=0)
        free = (parameters > prior.floor) | (slope < 0)
        step = np.zeros(len(slope))
        step[free] = -np.linalg.solve((own.T @ own + precision)[np.ix_(free, free)], slope[free])
        if -step @ slope < _SETTLED:
            return here
        trials = (np.maximum(parameters + step / 2**k, prior.floor) for k in range(_HALVINGS))
        better = next(((t, value) for t in trials if (value := loss(t)) < current), None)
        if better is None:
            return replace(here, converged=bool(-step @ slope < _STALLED))
        parameters, current = better
    return replace(here, converged=False)
