"""Exact outcomes of the simulated English auctions, by quadrature over the shared shock."""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from estimation.simulation.distributions import as_distribution

_SCORES = np.linspace(-6, 6, 2401)


def truth(counts, values="uniform", correlation=0.0, seller_value=0.0):
    """Functions of the value or reserve, for equally many auctions of each of `counts`."""
    grid = as_distribution(values).ppf(ndtr(_SCORES))
    shocks, weights = np.polynomial.hermite_e.hermegauss(61)
    given = ndtr((_SCORES[:, None] - np.sqrt(correlation) * shocks) / np.sqrt(1 - correlation))

    def best(n):
        return given**n @ weights / weights.sum()

    def runner_up(n):
        return n * best(n - 1) - (n - 1) * best(n)

    def above(heights):
        return -cumulative_trapezoid(heights[::-1], grid[::-1], initial=0)[::-1]

    def curve(heights):
        return lambda at: np.interp(np.asarray(at), grid, heights)

    top, second = (np.mean([cdf(n) for n in counts], axis=0) for cdf in (best, runner_up))
    larger = np.mean([runner_up(n + 1) for n in counts], axis=0)
    profit = (grid - seller_value) * (1 - top) + above(1 - second)
    return SimpleNamespace(
        cdf=curve(ndtr(_SCORES)),
        top=curve(top),
        second=curve(second),
        profit=curve(profit),
        surplus=curve(above(second - top)),
        gain=float(curve(above(second - larger))(seller_value)),
        reserve=float(grid[np.argmax(profit)]),
    )
