"""Invert the first-order condition for each number of bidders, in the sample and in each draw."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.first_price.affiliated.dependence import MEASURES, dependence
from estimation.first_price.affiliated.groups import (
    Group,
    bootstrap_groups,
    fit_groups,
    prior_errors,
)
from estimation.first_price.affiliated.rivalry import histograms
from estimation.notices import Notice
from estimation.numerics.quantiles import QuantileCurve, QuantileFit, fit_quantiles
from estimation.options import Options
from estimation.policy.revenue import MIDDLE_RANKS, RANKS, TRUSTED_RANK
from estimation.progress import Progress

_SCORES = np.linspace(-5, 5, 101)
_BANDWIDTH = 0.6
_MOST_REPAIR = 0.05


@dataclass(frozen=True)
class AffiliatedMarket:
    """Auctions with one number of bidders, as a sale's: the estimate and then a row for each draw.

    `bids`, `values` and the distributions of the `winner`'s and `runner_up`'s ranks are held at
    `RANKS`. `hazard` is the rival's hazard, integrated between neighbouring ones. `repair` is how
    far values were moved to make them rise with bids, as a share of the mean markup.
    """

    group: Group
    share: float
    bids: FloatArray
    values: FloatArray
    hazard: FloatArray
    winner: FloatArray
    runner_up: FloatArray
    dependence: FloatArray
    repair: float


def invert_bids(
    lots: Homogenised, options: Options, progress: Progress
) -> tuple[list[AffiliatedMarket], list[Notice]]:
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
    return markets, draws.notices + _outliers(fits) + _not_monotone(markets, lots.sign)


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


def _market(group: Group, share: float, rows: FloatArray, error: FloatArray) -> AffiliatedMarket:
    widths = [len(RANKS), len(RANKS), len(_SCORES), len(_SCORES), len(MEASURES)]
    bids, slopes, first, second, measures, coefficients = np.split(rows, np.cumsum(widths), axis=1)
    coefficients[1:] += error
    markups = slopes * group.rivalry.spacing(RANKS, coefficients)
    markups[:, 0] = 0.0
    # The last two bids cannot show where the markup goes.
    last = np.searchsorted(RANKS, 1 - 2 / len(group.rows))
    markups[:, last:] = markups[:, last - 1 : last]
    mass = np.gradient(RANKS)
    rising = np.array([isotonic_regression(row, weights=mass).x for row in bids + markups])
    trusted = mass * (RANKS < TRUSTED_RANK)
    winner = _smooth_cdf(first)
    return AffiliatedMarket(
        group=group,
        share=share,
        bids=bids,
        values=np.maximum(rising, bids),
        hazard=np.diff(RANKS) / group.rivalry.spacing(MIDDLE_RANKS, coefficients),
        winner=winner,
        runner_up=np.maximum(_smooth_cdf(second), winner),
        dependence=measures,
        repair=float(np.abs(rising[0] - bids[0] - markups[0]) @ trusted / (markups[0] @ trusted)),
    )


def _smooth_cdf(counts: FloatArray) -> FloatArray:
    """From histograms of normal scores, by a kernel that keeps their mean and variance."""
    shares = counts / counts[0].sum()
    mean = shares[0] @ _SCORES
    spread = max(np.sqrt(shares[0] @ (_SCORES - mean) ** 2), 0.1)
    bandwidth = _BANDWIDTH * counts[0].sum() ** -0.2
    centres = mean + np.sqrt(1 - bandwidth**2) * (_SCORES - mean)
    return np.asarray(shares @ ndtr((ndtri(RANKS) - centres[:, None]) / (bandwidth * spread)))


def _outliers(fits: list[QuantileFit]) -> list[Notice]:
    count = sum(sum(fit.outliers) for fit in fits)
    message = (
        f"{count:,} bids lie far from all others with their number of bidders. Curves and revenue "
        "count each as the nearest ordinary bid; distrust their own values, and check their units."
    )
    return [Notice(code="outlying_bids", message=message, count=count)] if count else []


def _not_monotone(markets: list[AffiliatedMarket], sign: int) -> list[Notice]:
    counts = [str(m.group.n_bidders) for m in markets if m.repair > _MOST_REPAIR]
    message = (
        f"With {', '.join(counts)} bidders, some higher bids imply lower "
        f"{'values' if sign > 0 else 'costs'}, which no equilibrium allows. They were levelled. "
        "Few auctions can cause this; with many, the model does not fit."
    )
    return [Notice(code="values_not_monotone", message=message)] if counts else []
