"""Choosing whether lots differ in unseen ways, fitting the bidders, and their sampling error."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import ndtr, ndtri

from estimation.arrays import FloatArray, IntArray
from estimation.data.bidder_types import BidderTypes, by_type
from estimation.data.homogenise import Homogenised
from estimation.errors import InputError
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.notices import Notice
from estimation.numerics.bootstrap import bootstrap_batches, generator, sum_of_squares
from estimation.numerics.distance import NUDGE, Minimum
from estimation.numerics.shapes import LOGITS, MASSES
from estimation.progress import Progress

from .bid_curves import EACH, Family
from .likelihood import Bids, Peak, climb, newton_step
from .options import AsymmetricValuesOptions

# A shock or a drift is fitted only on evidence at this level. Each costs precision, and one that
# escapes the test at 1,000 auctions moves margins by a few percent.
_LEVEL = 0.01
_PLAIN_CORRELATION = 0.25  # more than differences between mixes of one size would cause
_UNCARRIED = 1e-3  # the share of the values' sampling variance that is in no direction of error


@dataclass(frozen=True)
class Fitted:
    """`correlation` is that of rivals' bids without a shock, and `drift` that if it were fitted.

    Each comes with its standard error.
    """

    peak: Peak
    bids: Bids
    correlation: tuple[float, float]
    drift: tuple[float, float]


def fit_bidders(
    lots: Homogenised, types: BidderTypes, options: AsymmetricValuesOptions, progress: Progress
) -> Fitted:
    family, bids, start = _setting(lots, types, options)

    def fitted(family: Family, start: FloatArray, done: float) -> Peak:
        return climb(family, bids, start, lambda: progress(done, "fitting values to the bids"))

    # Without a shock, the fit to bids that plainly have one is slow and of no use.
    correlation, error = _correlation(_rough_ranks(lots, types), bids)
    shock = correlation > max(_PLAIN_CORRELATION, 3 * error) and options.lot_shock is not False
    if not shock:
        peak = fitted(family, start, 0)
        correlation, error = _correlation(peak.model.ranks(bids.levels, bids.group)[:, 0], bids)
        shock = (
            ndtr(-correlation / error) < _LEVEL if options.lot_shock is None else options.lot_shock
        )
    if shock:
        family, common = replace(family, shock=True), np.clip(correlation, 0.05, 0.9)
        start = np.concatenate([start, family.prior.centre[len(start) :]])
        start[: family.drift_at].reshape(-1, EACH)[:, :2] *= np.sqrt(1 - common)
        start[1 : family.drift_at : EACH] += np.log(1 - common) / 2
        start[family.drift_at + 1] = np.log(common) / 2
        peak = fitted(family, start, 0.3)
    freed = replace(family, drift=True)
    drift = _drift(freed, peak.minimum, lots)
    if 2 * ndtr(-abs(drift[0]) / drift[1]) < _LEVEL:
        peak = fitted(freed, peak.minimum.parameters, 0.7)
        drift = _drift(freed, peak.minimum, lots)
    return Fitted(peak, bids, (correlation, error), drift)


def _setting(
    lots: Homogenised, types: BidderTypes, options: AsymmetricValuesOptions
) -> tuple[Family, Bids, FloatArray]:
    """The model, the bids as it reads them, and a start with values a little above them."""
    sample, levels = lots.sample, lots.scale.level(lots.bids())
    mixes, mix_of = types.mixes(sample)
    shares, sizes = np.bincount(mix_of) / sample.auctions, np.log(mixes.sum(axis=1))
    template = UnlikeBidders(
        types=types.names,
        scale=lots.scale,
        logits=LOGITS,
        values=np.zeros(0),
        mixes=mixes,
        shares=shares,
        preference=by_type(options.preference, types.names, "preference"),
        loadings=np.zeros((0, 0)),
        risk_aversion=options.risk_aversion,
        crowds=sizes - shares @ sizes,
    )
    low, centre, high = np.quantile(levels, ndtr([-1, 0, 1]))
    if low == high:
        raise InputError(
            "no_variation", "Most bids are equal, so they have no density. Check `bid`."
        )
    family = Family(template, centre, (high - low) / 2)
    group = (np.cumsum(mixes > 0) - 1).reshape(mixes.shape)[mix_of[sample.auction], types.of_bid]
    margin = (1 - options.risk_aversion) * 1.5 / (sample.n_bidders.mean() - 1)
    start = family.prior.centre.copy()
    for kind, own in enumerate(start[: family.drift_at].reshape(-1, EACH)):
        low, middle, high = np.quantile(levels[types.of_bid == kind], ndtr([-1, 0, 1]))
        spread = np.clip((high - low) / 2 / family.unit, 0.1, 10)
        own[:2] = (middle - centre) / family.unit + margin, np.log(spread) + margin / 3
    return family, Bids(_unrounded(levels, sample.auction, group), sample.auction, group), start


def _unrounded(levels: FloatArray, auction: IntArray, group: IntArray) -> FloatArray:
    """Equal bids are scattered over the step to their nearest neighbour, lest one cell take all."""
    distinct, place, times = np.unique(levels, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    steps = np.minimum(gaps[1:], gaps[:-1]) * (times > 1)
    order, offsets = np.lexsort((group, levels, auction)), np.empty(len(levels))
    offsets[order] = np.random.default_rng(0).uniform(-0.5, 0.5, len(levels))  # `seed` moves no fit
    return np.asarray(levels + offsets * steps[place])


def _rough_ranks(lots: Homogenised, types: BidderTypes) -> FloatArray:
    """Among the bids of one type in auctions of one size."""
    bids = pl.DataFrame({"bid": lots.bids(), "type": types.of_bid, "size": lots.sample.n_bidders})
    ranks = (pl.col("bid").rank() - 0.5) / pl.len()
    return bids.select(ranks.over("type", "size")).to_series().to_numpy()


def _correlation(ranks: FloatArray, bids: Bids) -> tuple[float, float]:
    """Of rivals' normal scores."""
    scores = ndtri(ranks.clip(0.01, 0.99))
    scores, sizes = (scores - scores.mean()) / (scores.std() + 1e-300), np.bincount(bids.auction)
    products = np.bincount(bids.auction, scores) ** 2 - np.bincount(bids.auction, scores**2)
    # Each auction counts by its bids, not by its pairs, so that the largest do not decide alone.
    weighed = products / (sizes - 1)
    mean = weighed.sum() / sizes.sum()
    return float(mean), float(np.linalg.norm(weighed - mean * sizes) / sizes.sum() + 1e-12)


def _drift(family: Family, minimum: Minimum, lots: Homogenised) -> tuple[float, float]:
    """One step from a fit that may have held it at 0."""
    freed, at = replace(minimum, prior=family.prior), family.drift_at
    value = freed.parameters[at] + newton_step(freed)[0][at]
    return family.unit * value, family.unit * np.sqrt(covariance(freed, lots)[at, at])


def covariance(minimum: Minimum, lots: Homogenised) -> FloatArray:
    """Of the parameters, with what the prior settles counted as error."""
    if lots.sample.clusters is None:
        return minimum.covariance
    root = minimum.prior.precision_root
    noise = sum_of_squares(sparse.csr_array(minimum.jacobian), lots.sample.clusters)
    return minimum.covariance @ (noise + root.T @ root) @ minimum.covariance


def with_errors(
    peak: Peak, lots: Homogenised, options: AsymmetricValuesOptions, progress: Progress
) -> tuple[UnlikeBidders, list[Notice]]:
    """A draw is one Newton step under its weights, which also move the covariates' slopes."""
    family, minimum, sample = peak.family, peak.minimum, lots.sample
    # An error in the slopes shifts an auction's bids, as an opposite shift of all values would.
    by_level = minimum.jacobian[:, : family.drift_at : EACH].sum(axis=1) / family.unit
    crossed = minimum.jacobian * by_level[:, None]
    by_slope = lots.design.matrix[sample.starts].T @ crossed
    by_slope = -lots.sign * (by_slope - np.outer(lots.reference, crossed.sum(axis=0)))

    def redraw(weights: FloatArray) -> FloatArray:
        slopes = lots.slopes(weights) - lots.coefficients
        return np.asarray(minimum.steps(weights - 1) + slopes @ by_slope @ minimum.covariance)

    width, strata = len(minimum.parameters), sample.n_bidders[sample.starts]
    draws = bootstrap_batches(redraw, width, strata, options, progress, clusters=sample.clusters)
    errors = draws.values + minimum.prior_errors(len(draws.values), generator(options, 1))
    loadings = _main_directions(peak, errors)
    steps = NUDGE * loadings.T @ errors / max(len(errors), 1)
    bidders = family.bidders(minimum.parameters + np.pad(steps, ((1, 0), (0, 0))))
    steady = bidders if family.drift else replace(bidders, drift=None, crowds=None)
    return replace(steady, loadings=loadings / NUDGE), draws.notices


def _main_directions(peak: Peak, errors: FloatArray) -> FloatArray:
    """The draws' principal components, each with a variance of 1, by what they do to levels."""
    if not len(errors):
        return np.zeros((0, 0))
    model = peak.model
    values = model.bidders.scale.level(model.bidders.values) * np.sqrt(MASSES)
    lots = model.lots * np.sqrt(model.masses / model.lots.shape[1])
    curves = np.hstack([each.reshape(len(each), -1) for each in (values, lots)])
    moves = curves[1:] - curves[0]
    sizes, axes = np.linalg.eigh(moves @ moves.T)
    scores, sizes, _ = np.linalg.svd(errors @ axes * np.sqrt(sizes.clip(0)), full_matrices=False)
    left = np.cumsum(sizes[::-1] ** 2)[::-1]
    scores = scores[:, left > _UNCARRIED * left[0]]
    return np.asarray(scores * np.sign(scores[0]) * np.sqrt(len(errors)))
