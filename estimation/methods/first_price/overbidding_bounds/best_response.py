"""The highest value behind each bid: the one at which it is a risk-neutral best response."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from estimation.arrays import FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.data.screening import Exclusion
from estimation.numerics.quantiles import QuantileCurve, fit_quantiles
from estimation.numerics.ranks import RANKS

from .runs import Runs, run_starts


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
    type meets. A rival without a bid counts as the average type. `singles` has a run for each bid,
    and `runs` are those of the draws.
    """

    def __init__(self, lots: Homogenised, groups: Groups) -> None:
        sample, bids = lots.sample, lots.bids()
        self._auctions, self._exclusion = sample.auctions, Exclusion(lots)
        members = [rows[np.argsort(bids[rows], kind="stable")] for rows in groups.members]
        self._fits = [fit_quantiles(bids[rows]) for rows in members]
        pairs = zip(members, self._fits, strict=True)
        self.runs = Runs(lots, members, [run_starts(len(own), fit.outliers) for own, fit in pairs])
        self.singles = Runs(lots, members, [np.arange(len(rows)) for rows in members])
        n_bidders = groups.labels["n_bidders"].to_numpy()
        self._peers = [np.flatnonzero(n_bidders == n) for n in n_bidders]
        self._mixes, self._meetings = [], []
        for own, (rows, peers) in enumerate(zip(members, self._peers, strict=True)):
            present = np.column_stack(
                [np.bincount(sample.auction[members[j]], None, sample.auctions) for j in peers]
            )
            mixes, which = np.unique(present[sample.auction[rows]], axis=0, return_inverse=True)
            silent = n_bidders[own] - mixes.sum(axis=1, keepdims=True)
            self._mixes.append(mixes - (peers == own) + silent * present.sum(0) / present.sum())
            meetings = np.ones(len(rows)), (which, sample.auction[rows])
            self._meetings.append(sparse.csr_array(meetings, (len(mixes), sample.auctions)))

    def __call__(
        self, runs: Runs, weights: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray, float]:
        """Each run's bid and highest value for the reference lot, and the share kept out.

        A value is infinite where too few rivals bid that high for a bound.
        """
        counts = np.ones(self._auctions) if weights is None else weights
        bids, each, excluded = (
            runs.bids(weights),
            runs.sizes(counts),
            float(self._exclusion(counts)),
        )
        curves = [
            fit.curve if weights is None else fit.redraw(bids[rows], each[rows])
            for fit, rows in zip(self._fits, runs.members, strict=True)
        ]
        with np.errstate(over="ignore", divide="ignore"):
            densities = [np.minimum(1 / curve.slope(RANKS), 1e300) for curve in curves]
        highest = np.full(len(bids), np.inf)
        for own, rows in enumerate(runs.members):
            peers, mixes = self._peers[own], self._mixes[own]
            prices = curves[own].quantile(RANKS)
            cdf, density = np.stack([_law(curves[j], densities[j], prices) for j in peers], axis=1)
            cdf, density = excluded + (1 - excluded) * cdf, (1 - excluded) * density
            met = self._meetings[own] @ counts
            log_chance = mixes[met > 0] @ np.log(cdf)
            chance = met[met > 0, None] * np.exp(log_chance - log_chance.max(axis=0))
            hazard = np.sum(chance * (mixes[met > 0] @ (density / cdf)), axis=0) / chance.sum(0)
            with np.errstate(divide="ignore"):
                highest[rows] = bids[rows] + 1 / np.interp(bids[rows], prices, hazard)
            highest[rows[len(rows) - self._fits[own].outliers[1] :]] = np.inf
        return bids, highest, excluded


def _law(curve: QuantileCurve, density_by_rank: FloatArray, prices: FloatArray) -> FloatArray:
    """The CDF and density of a group's bids at these prices."""
    ranks = np.maximum(curve.rank(prices), RANKS[1])
    density = np.interp(ranks, RANKS, density_by_rank) * (prices <= curve.quantile(RANKS[-1:]))
    return np.stack([ranks, density])
