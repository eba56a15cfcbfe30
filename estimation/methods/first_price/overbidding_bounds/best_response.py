"""The highest value behind each bid: the one at which it is a risk-neutral best response."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.data.screening import Exclusion
from estimation.numerics.quantiles import QuantileCurve, fit_quantiles
from estimation.numerics.ranks import RANKS


@dataclass(frozen=True)
class Groups:
    """Bids by type of bidder and number of bidders. `labels` has a row for each group."""

    of_bid: IntArray
    labels: pl.DataFrame

    @property
    def members(self) -> list[IntArray]:
        order = np.argsort(self.of_bid, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_bid))[:-1])


def group_bids(sample: Sample, bidder_type: str | None) -> Groups:
    """Groups are sorted by type, and then by the number of bidders."""
    types = (
        pl.lit(None) if bidder_type is None else sample.column(bidder_type, option="bidder_type")
    )
    keys = sample.bids.select(bidder_type=types.cast(pl.String), n_bidders="n_bidders")
    labels = keys.unique().sort(pl.all())
    numbered = keys.join(
        labels.with_row_index(), on=keys.columns, nulls_equal=True, maintain_order="left"
    )
    return Groups(numbered["index"].to_numpy().astype(np.intp), labels)


class BestResponses:
    """b + H(b) / h(b), where H is the chance of winning for the bidder's type (equation 8).

    H multiplies the rivals' bid distributions, and averages over the mixes of rivals that the
    type meets. A rival without a bid counts as the average type.
    """

    def __init__(self, lots: Homogenised, groups: Groups) -> None:
        sample, bids = lots.sample, lots.bids()
        self._lots, self._members, self._exclusion = lots, groups.members, Exclusion(lots)
        self._fits = [fit_quantiles(bids[rows]) for rows in self._members]
        n_bidders = groups.labels["n_bidders"].to_numpy()
        self._peers = [np.flatnonzero(n_bidders == n) for n in n_bidders]
        self._mixes, self._mix_of_bid = [], []
        for own, (rows, peers) in enumerate(zip(self._members, self._peers, strict=True)):
            present = np.column_stack(
                [
                    np.bincount(sample.auction[self._members[j]], None, sample.auctions)
                    for j in peers
                ]
            )
            mixes, which = np.unique(present[sample.auction[rows]], axis=0, return_inverse=True)
            silent = n_bidders[own] - mixes.sum(axis=1, keepdims=True)
            self._mixes.append(mixes - (peers == own) + silent * present.sum(0) / present.sum())
            self._mix_of_bid.append(which)
        self.unbounded = np.zeros(len(sample), dtype=bool)
        for rows, fit in zip(self._members, self._fits, strict=True):
            self.unbounded[rows[np.argsort(bids[rows])[len(rows) - fit.outliers[1] :]]] = True

    def __call__(self, weights: FloatArray | None = None) -> tuple[FloatArray, FloatArray, float]:
        """Bids and highest values for the reference lot, and the share that a reserve kept out.

        A value is infinite where too few rivals bid that high for a bound.
        """
        sample, bids = self._lots.sample, self._lots.bids(weights)
        counts = np.ones(sample.auctions) if weights is None else weights
        each = counts[sample.auction]
        excluded = float(self._exclusion(counts))
        curves = [
            fit.curve if weights is None else fit.redraw(bids[rows], each[rows])
            for fit, rows in zip(self._fits, self._members, strict=True)
        ]
        with np.errstate(over="ignore", divide="ignore"):
            densities = [np.minimum(1 / curve.slope(RANKS), 1e300) for curve in curves]
        highest = np.full(len(bids), np.inf)
        for own, rows in enumerate(self._members):
            peers, mixes = self._peers[own], self._mixes[own]
            prices = curves[own].quantile(RANKS)
            cdf, density = np.stack([_law(curves[j], densities[j], prices) for j in peers], axis=1)
            cdf, density = excluded + (1 - excluded) * cdf, (1 - excluded) * density
            met = np.bincount(self._mix_of_bid[own], each[rows], len(mixes))
            log_chance = mixes[met > 0] @ np.log(cdf)
            chance = met[met > 0, None] * np.exp(log_chance - log_chance.max(axis=0))
            hazard = np.sum(chance * (mixes[met > 0] @ (density / cdf)), axis=0) / chance.sum(0)
            with np.errstate(divide="ignore"):
                highest[rows] = bids[rows] + 1 / np.interp(bids[rows], prices, hazard)
        return bids, np.where(self.unbounded, np.inf, highest), excluded


def _law(curve: QuantileCurve, density_by_rank: FloatArray, prices: FloatArray) -> FloatArray:
    """The CDF and density of a group's bids at these prices."""
    ranks = np.maximum(curve.rank(prices), RANKS[1])
    density = np.interp(ranks, RANKS, density_by_rank) * (prices <= curve.quantile(RANKS[-1:]))
    return np.stack([ranks, density])
