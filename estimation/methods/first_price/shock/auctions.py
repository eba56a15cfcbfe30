"""The auctions that a common shock can be estimated from."""

import numpy as np

from estimation.data.sample import Sample
from estimation.data.selection import usable_bids, with_common_counts, with_commonest_counts
from estimation.errors import InputError
from estimation.options import Options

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
