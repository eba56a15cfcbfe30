"""Units of resampling: single auctions, or random bundles of them where they are many.

Bundles keep a draw's cost from growing with the data. Each lies within one stratum and one cluster.
They differ in size, so whatever is summed over them must average zero or be rescaled by the draw.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from estimation.arrays import IntArray
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import RegressionError
from estimation.data.sample import Sample

_MOST_BUNDLES = 2_000  # in a stratum: several times the number of any estimator's moments


@dataclass(frozen=True)
class Bundles:
    """`strata` and `clusters` have an entry for each bundle."""

    sample: Sample
    of_auction: IntArray
    strata: IntArray
    clusters: IntArray | None

    @cached_property
    def members(self) -> sparse.csr_array:
        """A row for each bundle, with a one for each of its auctions."""
        auctions = np.arange(len(self.of_auction))
        return sparse.csr_array((np.ones(len(auctions)), (self.of_auction, auctions)))

    def totals(self, by_auction: sparse.csr_array) -> sparse.csr_array:
        """Each bundle's sum of the rows of its auctions."""
        return sparse.csr_array(self.members @ by_auction)

    def regression_error(self, lots: Homogenised, group: IntArray) -> RegressionError:
        """For weights on bundles."""
        return RegressionError(replace(lots, scores=self.totals(lots.scores)), group)


def bundle_auctions(sample: Sample, strata: IntArray | None = None) -> Bundles:
    """`strata` has an entry for each auction, and is by default its number of bidders."""
    strata = sample.n_bidders[sample.starts] if strata is None else strata
    of_auction = np.empty(sample.auctions, dtype=np.intp)
    clusters = np.zeros_like(strata) if sample.clusters is None else sample.clusters
    most = -(-_MOST_BUNDLES // (int(clusters.max()) + 1))
    cells = strata * sample.auctions + clusters
    order, made = np.argsort(cells, kind="stable"), 0
    shuffle = np.random.default_rng(0).permutation  # fixed, so that `seed` moves no estimate
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        of_auction[members] = made + shuffle(len(members)) % most
        made += min(len(members), most)
    example = np.empty(made, dtype=np.intp)
    example[of_auction] = np.arange(sample.auctions)
    return Bundles(
        sample, of_auction, strata[example], None if sample.clusters is None else clusters[example]
    )


def bundled_if_many(sample: Sample, strata: IntArray) -> Bundles:
    """As `bundle_auctions`, but auctions that are all single keep their own numbers."""
    bundles = bundle_auctions(sample, strata)
    if len(bundles.strata) < sample.auctions:
        return bundles
    return Bundles(sample, np.arange(sample.auctions), strata, sample.clusters)
