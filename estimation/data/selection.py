"""The steps by which methods choose their bids. Each counts what it leaves out."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from estimation.arrays import BoolArray
from estimation.data.clusters import with_clusters
from estimation.data.dataset import Dataset
from estimation.data.design import check_covariates, unusable_covariates
from estimation.data.matching import matches
from estimation.data.names import inert
from estimation.data.sample import Sample
from estimation.errors import InputError, listing, quote
from estimation.options import Options, Scalar

_MOST_COUNTS = 12  # more would make a fit take minutes
_STILL_COUNTS = "the bid is missing, though its bidder still counts"


def starting_sample(dataset: Dataset, options: Options) -> Sample:
    """The auctions that `where` keeps, with one row for each bidder, or for each winner.

    Rows without a bid remain: to some methods they are silent bidders or unsold lots.
    """
    columns = dataset.columns.rename(inert)
    sample = _where(Sample(dataset.bids, columns, dataset.description), options)
    sample = with_clusters(sample, options)
    if dataset.description.observed == "winning_bid":
        return sample.winners
    if dataset.description.bidder is None:
        return sample
    earlier = pl.col("bidder").is_not_null() & ~pl.struct("auction", "bidder").is_last_distinct()
    expected = dataset.description.mechanism == "english"
    return sample.drop(
        sample.bids.select(earlier).to_series().to_numpy(),
        "superseded",
        None if expected else "the same bidder has another bid as good in that auction",
    )


def usable_bids(sample: Sample, options: Options) -> Sample:
    """The bids of auctions with known competition that covariates can be removed from."""
    return with_covariates(with_rivals(within_reserve(with_bids(sample))), options)


def with_bids(sample: Sample) -> Sample:
    return sample.drop(np.isnan(sample.bid), "missing_bid", _STILL_COUNTS)


def within_reserve(sample: Sample) -> Sample:
    if not sample.has_reserve:
        return sample
    return sample.drop(
        sample.description.sign * (sample.bid - sample.reserve) < 0,
        "beyond_reserve",
        "a bid on the wrong side of the reserve could not have won",
    )


def with_counted_bidders(sample: Sample) -> Sample:
    return sample.drop(
        sample.n_bidders == 0, "unknown_n_bidders", "the number of bidders is missing or zero"
    )


def with_rivals(sample: Sample, *, known: bool = True) -> Sample:
    """A lone bidder's bid counts if it was not `known` to be alone."""
    if len(sample) and not sample.n_bidders.any():
        raise InputError(
            "missing_column",
            "This method needs each auction's number of bidders, which winning bids do not show. "
            "Upload the data with `n_bidders` set to the column that holds it.",
        )
    sample = with_counted_bidders(sample)
    sample = sample.drop_auctions(
        sample.sizes > sample.n_bidders[sample.starts],
        "more_bids_than_bidders",
        "the auction has more bids than its stated number of bidders",
    )
    return sample.drop_auctions(
        (sample.n_bidders[sample.starts] == 1) & known,
        "single_bidder",
        "a bid without a rival says nothing about value",
    )


def with_competing_bids(sample: Sample, options: Options, *, known: bool) -> Sample:
    """Bids with known competition. Lots that a reserve left unsold stay: they show its bite."""
    sample = within_reserve(sample)
    if (silent := np.isnan(sample.bid)).any():
        unsold = ~sample.anywhere_in_auction(~silent) & ~np.isnan(sample.reserve)
        sample = sample.drop(silent & ~unsold, "missing_bid", _STILL_COUNTS)
    return with_covariates(with_rivals(sample, known=known), options)


def with_covariates(sample: Sample, options: Options) -> Sample:
    """Drop what the regression on covariates cannot use, and check the rest against `reference`."""
    if options.covariates:
        sample = sample.drop(
            sample.anywhere_in_auction(unusable_covariates(sample, options.covariates)),
            "unusable_covariate",
            "a covariate of the auction is missing, or is not positive under a logarithm",
        )
        if options.heterogeneity == "multiplicative":
            sample = sample.drop(
                sample.bid <= 0,
                "nonpositive_bid",
                "covariates need positive bids, unless `heterogeneity` is additive",
            )
    if len(sample):
        check_covariates(sample, options)
    return sample


def with_common_counts(sample: Sample, fewest: int) -> Sample:
    """Keep the numbers of bidders that at least `fewest` auctions have."""
    auctions = np.bincount(sample.n_bidders[sample.starts], minlength=1)
    return sample.drop(
        auctions[sample.n_bidders] < fewest,
        "rare_n_bidders",
        f"fewer than {fewest} auctions have that number of bidders",
    )


def with_varying_bidders(sample: Sample, fewest: int) -> Sample:
    """Keep the numbers of bidders that `fewest` auctions have, and insist on two of them."""
    kept = with_common_counts(sample, fewest)
    if len(np.unique(kept.n_bidders)) < 2:
        counts, auctions = np.unique(sample.n_bidders[sample.starts], return_counts=True)
        commonest = np.argsort(-auctions, kind="stable")[:5]
        found = ", ".join(f"{auctions[j]:,} with {counts[j]} bidders" for j in commonest)
        raise InputError(
            "too_few_auctions",
            f"This method compares numbers of bidders, so it needs two of them with at least "
            f"{fewest} auctions each; the usable auctions are {found or 'none'}. Send more "
            "auctions, check `n_bidders` and `where`, or use overbidding_bounds.",
        )
    return kept


def with_commonest_counts(sample: Sample) -> Sample:
    """For the fits whose cost grows with each number of bidders."""
    auctions = np.bincount(sample.n_bidders[sample.starts])
    kept = np.argsort(-auctions, kind="stable")[:_MOST_COUNTS]
    return sample.drop(
        ~np.isin(sample.n_bidders, kept),
        "rare_n_bidders",
        f"only the {_MOST_COUNTS} commonest numbers of bidders are fitted",
    )


def with_instruments(sample: Sample, instruments: Sequence[str]) -> Sample:
    try:
        unusable = unusable_covariates(sample, instruments)
    except InputError as error:
        raise InputError(error.code, str(error).replace("covariates", "instruments")) from None
    return sample.drop(
        sample.anywhere_in_auction(unusable),
        "unusable_instrument",
        "an instrument of the auction is missing, or is not positive under a logarithm",
    )


def with_bidder_types(sample: Sample, types: pl.Series) -> Sample:
    return sample.drop(
        sample.anywhere_in_auction(types.is_null().to_numpy()),
        "missing_bidder_type",
        "the type of a bidder in the auction is missing",
    )


def in_auctions_with(
    sample: Sample, name: str, wanted: Sequence[Scalar], *, option: str
) -> BoolArray:
    """Flags the bids of the auctions whose column has one of the wanted values."""
    column = sample.column(name, option=option)
    kept = matches(column, wanted, sample.description.date_order)
    if not kept.any():
        raise InputError(
            "too_few_auctions",
            f"`{option}` keeps no auction: column {quote(name)} never has {listing(wanted)}. "
            f"Choose among its values: {listing(column.drop_nulls().unique().sort())}.",
        )
    whole = sample.anywhere_in_auction(kept)
    split = whole & ~kept & column.is_not_null().to_numpy()
    if split.any():
        raise InputError(
            "invalid_option",
            f"`{option}` keeps whole auctions, but column {quote(name)} varies within the "
            f"auction of data row {sample.bids['row'][int(split.argmax())]}. Use a column "
            "that describes the auction, or add this one to the dataset's `auction` key.",
        )
    return whole


def _where(sample: Sample, options: Options) -> Sample:
    for name, wanted in options.where.items():
        kept = in_auctions_with(sample, name, wanted, option="where")
        sample = sample.drop(~kept, "excluded_by_where", None)
    return sample
