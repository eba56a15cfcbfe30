"""A value for every bid, and each type's distribution and markup."""

import numpy as np
import polars as pl
import scipy

from estimation.arrays import FloatArray
from estimation.data.bidder_types import BidderTypes
from estimation.data.homogenise import Homogenised
from estimation.errors import quote
from estimation.findings.plots import curve, plot
from estimation.findings.values import negative_costs
from estimation.model.unlike.bidders import UnlikeBidders
from estimation.numerics.drawn import Drawn
from estimation.numerics.ranks import PERCENTILES
from estimation.numerics.shapes import MASSES
from estimation.policy.markup import markup
from estimation.prose import amount, percent, terms, with_interval
from estimation.result import Findings

from .fitting import Fitted

# The model's top bid is known to about so many spreads of bids over the root of their number.
_BLUR = 2.0
_STRAYING = 4  # Student's degrees of freedom, so that a stray bid gets an ordinary margin
_BEYOND = np.linspace(0, 1, 9)[1:] ** 2  # spreads past each end, at which margins are tabulated
_NEAR_MEDIAN = 0.05


def value_findings(fitted: Fitted, lots: Homogenised, types: BidderTypes) -> Findings:
    """Each value is its mean given the auction's bids, over the shock and the fit's own error.

    Near the top bid a slightly higher bid means a far higher value, so the exact inverse of a
    fitted bid function would be wild there.
    """
    peak, bids, sample = fitted.peak, fitted.bids, lots.sample
    model, unit, levels = peak.model, peak.family.unit, lots.scale.level(lots.bids()).copy()
    values = lots.scale.level(model.bidders.values[0])
    for group, kind in enumerate(peak.family.groups[1]):
        own, rows = model.bids[0, group], np.flatnonzero(bids.group == group)
        points = np.concatenate([own[0] - unit * _BEYOND[::-1], own, own[-1] + unit * _BEYOND])
        blur = _BLUR * unit / np.sqrt(np.count_nonzero(types.of_bid == kind))
        weights = MASSES * scipy.stats.t.pdf((points[:, None] - own) / blur, _STRAYING)
        margins = weights @ np.maximum(values[kind] - own, 0) / weights.sum(axis=1)
        private = bids.levels[rows, None] - model.lots[0, group]
        levels[rows] += np.sum(
            peak.shocks[bids.auction[rows]] * np.interp(private, points, margins), axis=1
        )
    found = lots.to_own_lot(lots.scale.price(levels))
    table = sample.identify().with_columns(
        bidder_type=pl.Series(types.names).gather(types.of_bid),
        value=found,
        markup=markup(sample.bid, found, lots.sign),
    )
    return Findings(tables={"values": table}, warnings=negative_costs(lots, found))


def type_findings(
    fitted: Fitted, bidders: UnlikeBidders, lots: Homogenised, types: BidderTypes, confidence: float
) -> Findings:
    """The tables `quantiles` and `types`, and the median markup."""
    sign, noun, sample = lots.sign, terms(lots.sign).value, lots.sample
    values = bidders.drawn(sign * bidders.quantiles(PERCENTILES[::sign])).rows.swapaxes(0, 1)
    quantiles = pl.concat(
        pl.DataFrame(
            {"bidder_type": name, "u": PERCENTILES} | Drawn(own).columns("value", confidence)
        )
        for name, own in zip(bidders.types, values, strict=True)
    )
    mix, kind = fitted.peak.family.groups
    bids = fitted.peak.family.bids(bidders)[0]
    markups = markup(sign * bids, sign * bidders.values[:, kind], sign)
    weights = np.outer(bidders.shares[mix] * bidders.mixes[mix, kind], MASSES)
    overall = bidders.drawn(_median(markups, weights)).share(confidence)
    each = [_median(markups[:1, kind == k], weights[kind == k])[0] for k in range(len(values))]

    scores = lots.sign * sample.bid * bidders.factors[types.of_bid]
    won = scores == np.maximum.reduceat(scores, sample.starts)[sample.auction]
    wins = won / np.bincount(sample.auction, won)[sample.auction]  # a tie is shared
    medians = values[:, 0, len(PERCENTILES) // 2]
    columns = {
        "bidder_type": bidders.types,
        "bids": np.bincount(types.of_bid),
        "median_value": medians,
        "median_markup": each,
        "observed_win_share": np.bincount(types.of_bid, wins) / sample.auctions,
    }
    listed = ", ".join(
        f"{amount(m)} for type {quote(name)}"
        for name, m in zip(bidders.types, medians, strict=True)
    )
    axes = ("u", "Share of the type below"), "At the reference lot"
    title = f"{noun.capitalize()}s by type of bidder"
    return Findings(
        summary=[
            f"The median {noun} of the reference lot is {listed}.",
            f"The median markup is {with_interval(overall, confidence, percent)}.",
        ],
        estimates={"median_markup": overall},
        tables={"quantiles": quantiles, "types": pl.DataFrame(columns)},
        plots=[plot(title, "quantiles", *axes, curve("value"), group="bidder_type")],
    ) + _shock_findings(bidders, bids, weights.sum(axis=1), confidence)


def _median(markups: FloatArray, weights: FloatArray) -> FloatArray:
    """For each row. To first order a median moves as the markups near it do."""
    rows = markups.reshape(len(markups), -1)
    order = np.flatnonzero(~np.isnan(rows).any(axis=0))
    if not len(order):
        return np.full(len(rows), np.nan)
    order = order[np.argsort(rows[0, order])]
    masses = weights.ravel()[order]
    ranks = (np.cumsum(masses) - masses / 2) / masses.sum()
    near = masses * np.exp(-(((ranks - 0.5) / _NEAR_MEDIAN) ** 2) / 2)
    moves = (rows[:, order] - rows[0, order]) @ near / near.sum()
    return np.asarray(np.interp(0.5, ranks, rows[0, order]) + moves)


def _shock_findings(
    bidders: UnlikeBidders, bids: FloatArray, weights: FloatArray, confidence: float
) -> Findings:
    if bidders.shocks is None:
        return Findings()
    levels = bidders.scale.level(bids)
    private = (levels - (levels @ MASSES)[..., None]) ** 2 @ MASSES @ weights / weights.sum()
    common = bidders.shocks**2 @ MASSES
    share = bidders.drawn(common / (common + private)).share(confidence)
    sentence = (
        "Differences between lots that bidders saw and the data do not record account for "
        f"{with_interval(share, confidence, percent)} of the unexplained variation in bids."
    )
    return Findings(summary=[sentence], estimates={"heterogeneity_share": share})
