"""Choose values, beliefs and utility so that the bids they imply match each cell's quantiles."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.data.bundles import bundle_auctions
from estimation.errors import InputError
from estimation.model.environment import Environment
from estimation.model.market import Market
from estimation.model.turnout import Turnout
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator
from estimation.numerics.distance import NUDGE, Minimum, Prior, Restricted, minimise, nudged
from estimation.numerics.drawn import Drawn
from estimation.numerics.interpolation import interpolator
from estimation.numerics.ranks import MIDDLE_RANKS, RANKS
from estimation.numerics.shapes import LOGITS, NODES
from estimation.options import Options
from estimation.progress import Progress

from .cells import MATCHED, WIDTHS, Cells, QuantileNoise
from .model import PRIOR, RESTRICTIONS, VolumeModel

# The fit solves for bids no further than two nodes past the last matched rank, which a cubic needs.
_SOLVED = int(np.searchsorted(NODES, MATCHED[-1])) + 2


@cache
def _to_matched() -> FloatArray:
    return _to_ranks(MATCHED)


@cache
def _to_slopes() -> FloatArray:
    """Differences between matched ranks would understate a long tail's slope, and its noise."""
    return (_to_ranks(MATCHED + NUDGE) - _to_matched()) / NUDGE


def _to_ranks(ranks: FloatArray) -> FloatArray:
    spline = scipy.interpolate.CubicSpline(LOGITS[:_SOLVED], np.eye(_SOLVED), axis=1)
    return np.asarray(spline(scipy.special.logit(ranks)))


@dataclass(frozen=True)
class VolumeFit:
    """`parameters` and `distances` have the estimate in the first row, then the draws.

    The draws of `parameters` also allow for what the priors settle. Those of `resampled` do not,
    and serve the utility function: its intervals hold their level without, even under beliefs that
    are far from correct (`benchmarks.utility_from_volume`), and would be up to twice as wide.

    A row of `distances` is the criterion and the mean squared gap between CDFs; for a draw, what
    they would be if the model were true. `gains` are likewise the fall in the criterion from
    lifting each of `RESTRICTIONS`. `payoffs` are the winner's, by cell and matched rank.
    """

    model: VolumeModel
    parameters: FloatArray
    resampled: FloatArray
    distances: FloatArray
    gains: FloatArray
    payoffs: FloatArray
    notices: list[Notice]


def fit_volume_model(cells: Cells, options: Options, progress: Progress) -> VolumeFit:
    average = np.average(cells.quantiles, axis=0, weights=cells.sizes)
    unit = float(np.ptp(np.interp([0.16, 0.84], MATCHED, average))) / 2
    if unit <= 0:
        raise InputError("no_variation", "Most bids are equal. Check the `bid` column.")
    stake = unit * float(np.median(cells.volumes / (cells.n_bidders - 1)))
    model = VolumeModel(float(np.median(average)), unit, stake)

    # Weights need each cell's density of bids: first from the average cell, then from the fit.
    slopes = np.tile(np.maximum(np.gradient(average, MATCHED), unit / 2), (len(cells.sizes), 1))
    rough = _fit(cells, model, slopes, PRIOR.centre, progress.within(0, 0.3))
    fitted = model.bids(rough.parameters[None], cells.n_bidders, cells.volumes, _SOLVED)[0]
    slopes = np.maximum(fitted @ _to_slopes(), unit / 1000)
    fit = _fit(cells, model, slopes, rough.parameters, progress.within(0.3, 0.5))
    restricted = [
        _restricted(cells, model, slopes, fit.parameters, fixed, progress.within(0.5, 0.7))
        for fixed in RESTRICTIONS.values()
    ]
    bundles = bundle_auctions(cells.lots.sample)
    noise = QuantileNoise(cells, slopes, bundles)

    def distances(gaps: FloatArray) -> FloatArray:
        steps = gaps.reshape(len(gaps), -1, len(WIDTHS)) * np.sqrt(WIDTHS / cells.sizes[:, None])
        squares = np.cumsum(steps, axis=2) ** 2 @ WIDTHS @ cells.sizes / cells.sizes.sum()
        return np.column_stack([np.sum(gaps**2, axis=1), squares])

    def redraw(weights: FloatArray) -> FloatArray:
        change = cells.whitened(noise(weights))
        gains = [each.statistics(change)[:, :1] for each in restricted]
        moved = fit.parameters + fit.steps(change)
        return np.hstack([distances(fit.leftover(change)), *gains, moved])

    width = 4 + len(fit.parameters)
    draws = bootstrap_batches(
        redraw, width, bundles.strata, options, progress.within(0.7, 1), clusters=bundles.clusters
    )
    gains = [each.statistics()[0, 0] for each in restricted]
    rows = np.vstack([[*distances(fit.gaps[None])[0], *gains, *fit.parameters], draws.values])
    unsettled = np.pad(fit.prior_errors(len(draws.values), generator(options, 1)), ((1, 0), (0, 0)))
    distance, gain, resampled = np.split(rows, [2, 4], axis=1)
    best = fit.parameters[None]
    margins = model.values(best)[:, :_SOLVED] @ _to_matched() - _quantiles(cells, model, best)[0]
    payoffs = cells.volumes[:, None] * np.maximum(margins, 1e-9 * unit)
    notices = fit.notices + draws.notices
    return VolumeFit(model, resampled + unsettled, resampled, distance, gain, payoffs, notices)


def fitted_environment(cells: Cells, fit: VolumeFit) -> Environment:
    """Two markets for each number of bidders, whose volumes stand for those of all units sold.

    Under a reserve each bidder keeps the aggression that it had at its payoff without one. That
    is exact for constant relative risk aversion, and otherwise a first-order approximation.
    """
    model, parameters = fit.model, fit.parameters
    values, beliefs = model.values(parameters), model.belief_slopes(parameters) / (1 - NODES)
    counts, volumes, shares = _typical_lots(cells)
    bids = model.bids(parameters, counts, volumes).swapaxes(0, 1)
    by_rank, markets = Drawn(values @ interpolator(RANKS, NODES).T), []
    for n, volume, share, own in zip(counts, volumes, shares, bids, strict=True):
        aversion = np.exp(model.log_aggression(parameters, volume * (values - own)))
        aggression = Drawn(beliefs * aversion @ interpolator(MIDDLE_RANKS, NODES).T)
        markets.append(Market(Turnout.of(n), share, by_rank, aggression=aggression))
    return Environment(tuple(markets), cells.lots.scale)


def _typical_lots(cells: Cells) -> FloatArray:
    """Rows of numbers of bidders, volumes and shares of all units, by Gauss's two-point rule.

    The two log volumes of a number of bidders have the mean, variance and skewness of its cells',
    so they average any cubic in the log volume exactly.
    """
    units, lots = cells.volumes * cells.sizes / cells.n_bidders, []
    for n in np.unique(cells.n_bidders):
        own = cells.n_bidders == n
        logs, weights = np.log(cells.volumes[own]), units[own] / units[own].sum()
        gaps = logs - weights @ logs
        variance = max(weights @ gaps**2, 1e-12)
        middle = weights @ gaps**3 / variance / 2
        points = middle + np.sqrt(middle**2 + variance) * np.array([-1, 1])
        shares = np.abs(points[::-1]) / np.ptp(points) * units[own].sum() / units.sum()
        lots.append([[n, n], np.exp(weights @ logs + points), shares])
    return np.hstack(lots)


def _quantiles(cells: Cells, model: VolumeModel, parameters: FloatArray) -> FloatArray:
    return model.bids(parameters, cells.n_bidders, cells.volumes, _SOLVED) @ _to_matched()


def _gaps(
    cells: Cells, model: VolumeModel, slopes: FloatArray, parameters: FloatArray
) -> tuple[FloatArray, FloatArray]:
    implied = _quantiles(cells, model, nudged(parameters))
    rows = cells.whitened((implied - cells.quantiles) / slopes)
    return rows[0], (rows[1:] - rows[0]).T / NUDGE


def _fit(
    cells: Cells, model: VolumeModel, slopes: FloatArray, start: FloatArray, progress: Progress
) -> Minimum:
    gaps = partial(_gaps, cells, model, slopes)
    return minimise(gaps, PRIOR, start, lambda: progress(0, "fitting the utility function"))


def _restricted(
    cells: Cells,
    model: VolumeModel,
    slopes: FloatArray,
    start: FloatArray,
    fixed: IntArray,
    progress: Progress,
) -> Restricted:
    free = np.delete(np.eye(len(start)), fixed, axis=0)
    solved = cache(lambda *point: _gaps(cells, model, slopes, np.array(point)))

    def full(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        return solved(*parameters)

    def gaps(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        found, jacobian = full(parameters @ free)
        return found, jacobian @ free.T

    root, floor = free @ PRIOR.precision_root @ free.T, np.delete(PRIOR.floor, fixed)
    prior = Prior(free @ PRIOR.centre, root, floor)
    held = minimise(gaps, prior, free @ start, lambda: progress(0, "testing its shape"))
    return Restricted.of(held, full, PRIOR, fixed)
