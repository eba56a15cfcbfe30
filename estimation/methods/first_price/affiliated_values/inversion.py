"""Invert the first-order condition for each number of bidders, in the sample and in each draw."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.diagnostics.sample import outlier_notices
from estimation.methods.first_price.rivalry.groups import Group, fit_groups
from estimation.methods.first_price.rivalry.redraws import Redraws, redraw_groups
from estimation.model.market import Market
from estimation.notices import Notice
from estimation.numerics.interpolation import interpolate, midpoints
from estimation.numerics.quantiles import QuantileFit, fit_quantiles
from estimation.numerics.ranks import MIDDLE_RANKS, RANK_MASSES, RANKS, TRUSTED_RANK, ironed
from estimation.options import Options
from estimation.progress import Progress

from .dependence import dependence

_SCORES = np.linspace(-5, 5, 101)
_BANDWIDTH = 0.6  # times N^(-1/5), since a CDF needs less smoothing than a density
_MOST_REPAIR = 0.05  # of the mean markup; it only warns


@dataclass(frozen=True)
class Inverted:
    """One number of bidders. `dependence` has a column for each of `MEASURES`.

    `repair` is how far values were moved to make them rise, as a share of the mean markup.
    """

    group: Group
    market: Market
    dependence: FloatArray
    repair: float


def invert_bids(
    lots: Homogenised, options: Options, progress: Progress
) -> tuple[list[Inverted], list[Notice]]:
    sample, observed = lots.sample, lots.bids()
    groups = fit_groups(lots, sample.n_bidders[sample.starts], options)
    fits = [fit_quantiles(observed[group.rows]) for group in groups]
    measures, influences = zip(*map(dependence, groups), strict=True)
    redraws = redraw_groups(lots, groups, options, progress, influences)
    inverted = []
    for group, fit, own, drawn in zip(groups, fits, measures, redraws, strict=True):
        market, repair = _market(lots, group, fit, drawn)
        inverted.append(Inverted(group, market, own + drawn.changes, repair))
    outliers = outlier_notices(sum(sum(fit.outliers) for fit in fits))
    return inverted, outliers + _not_monotone(inverted, lots.sign)


def _on_ranks(fit: QuantileFit, drawn: Redraws, count: int) -> tuple[FloatArray, FloatArray]:
    """The quantiles and their slopes. Outliers keep their ranks, at the nearest ordinary bid."""
    below, kept = fit.outliers[0] / count, 1 - sum(fit.outliers) / count
    earlier = (drawn.earlier(below + kept * fit.curve.ranks) - below) / kept
    bids, slopes = fit.moved(earlier, np.clip((RANKS - below) / kept, 0, 1))
    return bids, slopes / kept


def _market(
    lots: Homogenised, group: Group, fit: QuantileFit, drawn: Redraws
) -> tuple[Market, float]:
    bids, slopes = _on_ranks(fit, drawn, len(group.rows))
    bids = lots.scale.moved(bids, drawn.shifts)
    slopes = lots.scale.moved(slopes, drawn.shifts * lots.multiplicative)
    markups = slopes * group.rivalry.spacing(RANKS, drawn.coefficients)
    markups[:, 0] = 0.0
    # The last two bids cannot show where the markup goes.
    last = np.searchsorted(RANKS, 1 - 2 / len(group.rows))
    markups[:, last:] = markups[:, last - 1 : last]
    rising, trusted = ironed(bids + markups), RANK_MASSES * (RANKS < TRUSTED_RANK)
    repair = np.abs(rising[0] - bids[0] - markups[0]) @ trusted / (markups[0] @ trusted)
    winner, runner_up = (
        _smooth_cdf(_histograms(scores, below, drawn))
        for scores, below in zip(group.best_two, drawn.best_two, strict=True)
    )
    market = Market.affiliated(
        group.n_bidders,
        len(group.auctions) / lots.sample.auctions,
        values=np.maximum(rising, bids),
        bids=bids,
        hazard=np.diff(RANKS) / group.rivalry.spacing(MIDDLE_RANKS, drawn.coefficients),
        winner=winner,
        runner_up=np.maximum(runner_up, winner),
    )
    return market, float(repair)


def _histograms(scores: FloatArray, below: FloatArray, drawn: Redraws) -> FloatArray:
    """Of these normal scores, and then of those in each draw."""
    edges = midpoints(_SCORES)
    counts = len(scores) * np.diff(
        interpolate(ndtr(edges), drawn.ranks, below), prepend=0, append=1
    )
    counts[0] = np.bincount(np.searchsorted(edges, scores), minlength=len(_SCORES))
    return counts


def _smooth_cdf(counts: FloatArray) -> FloatArray:
    """From histograms of normal scores, by a kernel that keeps their mean and variance."""
    shares = counts / counts[0].sum()
    mean = shares[0] @ _SCORES
    spread = max(np.sqrt(shares[0] @ (_SCORES - mean) ** 2), 0.1)
    bandwidth = _BANDWIDTH * counts[0].sum() ** -0.2
    centres = mean + np.sqrt(1 - bandwidth**2) * (_SCORES - mean)
    return np.asarray(shares @ ndtr((ndtri(RANKS) - centres[:, None]) / (bandwidth * spread)))


def _not_monotone(markets: list[Inverted], sign: int) -> list[Notice]:
    counts = [str(m.group.n_bidders) for m in markets if m.repair > _MOST_REPAIR]
    message = (
        f"With {', '.join(counts)} bidders, some higher bids imply lower "
        f"{'values' if sign > 0 else 'costs'}, which no equilibrium allows. They were made to "
        "rise. If such auctions are few, send more; if they are many, the model does not fit, so "
        "run the study."
    )
    return [Notice(code="not_monotone", message=message)] if counts else []
