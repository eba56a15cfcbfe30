"""The auctions that a common shock can be estimated from, and how they are resampled."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import RegressionError
from estimation.data.sample import Sample
from estimation.data.selection import usable_bids, with_common_counts, with_commonest_counts
from estimation.errors import InputError
from estimation.options import Options

from .moments import Moments

_MOST_BUNDLES = 2_000  # several times the number of moments, whose covariance they give
_FEWEST_WITH_THREE = 1_000  # the least at which the mixture's error was measured
_FEWEST_FOR_EACH_COUNT = 50  # of two bids each, which puts three bids in the average cell


def with_levels(sample: Sample, options: Options) -> Sample:
    return sample.drop(
        (sample.bid <= 0) & (options.heterogeneity == "multiplicative"),
        "nonpositive_bid",
        "this method needs positive bids, unless `heterogeneity` is additive",
    )


def with_pairs(sample: Sample) -> Sample:
    return sample.drop(
        sample.sizes[sample.auction] < 2,
        "lone_bid",
        "it takes two bids in an auction to tell a good lot from a keen bidder",
    )


def for_mixture(sample: Sample, options: Options) -> Sample:
    """The auctions from which kinds of lot can be told apart."""
    sample = with_pairs(with_levels(usable_bids(sample, options), options))
    sample = with_commonest_counts(with_common_counts(sample, _FEWEST_FOR_EACH_COUNT))
    if (found := int(np.sum(sample.sizes > 2))) < _FEWEST_WITH_THREE:
        raise InputError(
            "too_few_auctions",
            f"The mixture needs {_FEWEST_WITH_THREE} auctions with three bids or more to tell "
            f"kinds of lot apart, and {found:,} are usable. Send more, or choose another "
            "`estimator`.",
        )
    return sample


@dataclass(frozen=True)
class Bundles:
    """Units of resampling: single auctions, or random bundles of them where they are many.

    A bundle lies within one cluster. Bundles keep a draw's cost from growing with the data.
    """

    sample: Sample
    of_auction: IntArray
    strata: IntArray
    clusters: IntArray | None

    def totals(self, by_auction: sparse.csr_array) -> sparse.csr_array:
        """Each bundle's sum of the rows of its auctions."""
        auctions = np.arange(len(self.of_auction))
        members = sparse.csr_array((np.ones(len(auctions)), (self.of_auction, auctions)))
        return sparse.csr_array(members @ by_auction)

    def regression_error(self, lots: Homogenised, group: IntArray) -> RegressionError:
        """For weights on bundles."""
        return RegressionError(replace(lots, scores=self.totals(lots.scores)), group)

    def moments(self, levels: FloatArray, auctions: BoolArray) -> tuple[Moments, IntArray]:
        """The moments of the flagged auctions' bids, and the bundles that they consist of."""
        used, bundle = np.unique(self.of_auction[auctions], return_inverse=True)
        sample = self.sample
        return Moments(levels[auctions[sample.auction]], sample.sizes[auctions], bundle), used


def bundle_auctions(sample: Sample) -> Bundles:
    n_bidders = sample.n_bidders[sample.starts]
    of_auction = np.empty(sample.auctions, dtype=np.intp)
    clusters = np.zeros_like(n_bidders) if sample.clusters is None else sample.clusters
    most = -(-_MOST_BUNDLES // (int(clusters.max()) + 1))
    cells = n_bidders * sample.auctions + clusters
    order, made = np.argsort(cells, kind="stable"), 0
    shuffle = np.random.default_rng(0).permutation  # fixed, so that `seed` moves no estimate
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        of_auction[members] = made + shuffle(len(members)) % most
        made += min(len(members), most)
    first = np.unique(of_auction, return_index=True)[1]
    return Bundles(
        sample, of_auction, n_bidders[first], None if sample.clusters is None else clusters[first]
    )
