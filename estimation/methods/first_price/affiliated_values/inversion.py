"""Invert the first-order condition for each number of bidders, in the sample and in each draw."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.diagnostics.sample import outlier_notices
from estimation.methods.first_price.rivalry.groups import (
    Group,
    bootstrap_groups,
    fit_groups,
    prior_errors,
)
from estimation.methods.first_price.rivalry.hazard import histograms
from estimation.model.market import Market
from estimation.notices import Notice
from estimation.numerics.quantiles import QuantileCurve, QuantileFit, fit_quantiles
from estimation.numerics.ranks import MIDDLE_RANKS, RANK_MASSES, RANKS, TRUSTED_RANK, ironed
from estimation.options import Options
from estimation.progress import Progress

from .dependence import MEASURES, dependence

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
    counts = sample.n_bidders[sample.starts]
    groups = fit_groups(lots, counts, options)
    fits = [fit_quantiles(observed[group.rows]) for group in groups]

    def curves(group: Group, fit: QuantileFit, bids: FloatArray, weights: FloatArray) -> FloatArray:
        moved = np.broadcast_to(bids[:, group.rows], (len(weights), len(group.rows)))
        pairs = zip(moved, weights[:, sample.auction[group.rows]], strict=True)
        return np.array([_on_ranks(fit.redraw(*pair), fit, len(group.rows)) for pair in pairs])

    def statistics(bids: FloatArray, weights: FloatArray) -> FloatArray:
        return np.hstack(
            [
                np.hstack([curves(group, fit, bids, weights), _rank_parts(group, bids, weights)])
                for group, fit in zip(groups, fits, strict=True)
            ]
        )

    once = np.ones((1, sample.auctions))
    estimates = [
        np.append(_on_ranks(fit.curve, fit, len(g.rows)), _rank_parts(g, observed[None], once))
        for g, fit in zip(groups, fits, strict=True)
    ]
    width = sum(map(len, estimates))
    draws = bootstrap_groups(statistics, width, lots, counts, options, progress)
    redrawn = np.split(draws.values, len(groups), axis=1)
    errors = prior_errors(groups, len(draws.values), options)
    markets = [
        _market(group, len(group.auctions) / sample.auctions, np.vstack([estimate, drawn]), error)
        for group, estimate, drawn, error in zip(groups, estimates, redrawn, errors, strict=True)
    ]
    outliers = outlier_notices(sum(sum(fit.outliers) for fit in fits))
    return markets, draws.notices + outliers + _not_monotone(markets, lots.sign)


def _on_ranks(curve: QuantileCurve, fit: QuantileFit, count: int) -> FloatArray:
    """The quantiles and their slopes. Outliers keep their ranks, at the nearest ordinary bid."""
    kept = 1 - sum(fit.outliers) / count
    ranks = np.clip((RANKS - fit.outliers[0] / count) / kept, 0, 1)
    return np.append(curve.quantile(ranks), curve.slope(ranks) / kept)


def _rank_parts(group: Group, bids: FloatArray, weights: FloatArray) -> FloatArray:
    ranking = group.ranking(bids, weights)
    bins = [np.searchsorted((_SCORES[1:] + _SCORES[:-1]) / 2, z) for z in ranking.best_two]
    counts = [histograms(places, ranking.weights, len(_SCORES)) for places in bins]
    return np.hstack([*counts, dependence(ranking), group.coefficients(ranking)])


def _market(group: Group, share: float, rows: FloatArray, error: FloatArray) -> Inverted:
    widths = [len(RANKS), len(RANKS), len(_SCORES), len(_SCORES), len(MEASURES)]
    bids, slopes, first, second, measures, coefficients = np.split(rows, np.cumsum(widths), axis=1)
    coefficients[1:] += error
    markups = slopes * group.rivalry.spacing(RANKS, coefficients)
    markups[:, 0] = 0.0
    # The last two bids cannot show where the markup goes.
    last = np.searchsorted(RANKS, 1 - 2 / len(group.rows))
    markups[:, last:] = markups[:, last - 1 : last]
    rising, trusted = ironed(bids + markups), RANK_MASSES * (RANKS < TRUSTED_RANK)
    repair = np.abs(rising[0] - bids[0] - markups[0]) @ trusted / (markups[0] @ trusted)
    winner = _smooth_cdf(first)
    market = Market.affiliated(
        group.n_bidders,
        share,
        values=np.maximum(rising, bids),
        bids=bids,
        hazard=np.diff(RANKS) / group.rivalry.spacing(MIDDLE_RANKS, coefficients),
        winner=winner,
        runner_up=np.maximum(_smooth_cdf(second), winner),
    )
    return Inverted(group, market, measures, float(repair))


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
        f"{'values' if sign > 0 else 'costs'}, which no equilibrium allows. They were levelled. "
        "Few auctions can cause this; with many, the model does not fit."
    )
    return [Notice(code="not_monotone", message=message)] if counts else []
