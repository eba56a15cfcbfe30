"""Columns, or the order of the auctions, that explain bids and are not among the covariates."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import scipy

from estimation.arrays import FloatArray, IntArray
from estimation.data.automatic.leaks import Leaks
from estimation.data.homogenise import Homogenised
from estimation.data.regression_error import group_means
from estimation.data.sample import Sample
from estimation.errors import quote
from estimation.notices import Notice
from estimation.prose import percent

_MOST_AUCTIONS = 5_000  # enough to place a share within 0.01
_FEWEST_AUCTIONS = 40
_MOST_LEVELS = 50
# Leaving out a tenth of the variation between auctions overstates markups by a few percent.
_TELLING = 0.1
_LEVEL = 0.01  # for all columns together
_ORDER = "the order of the auctions in the file, which may be time"


def omitted_covariates(lots: Homogenised) -> list[Notice]:
    """Ranks of each auction's best bid, given its number of bidders, against each column."""
    sample = lots.sample
    best = sample.best[~np.isnan(sample.bid[sample.best])]
    best = best[:: -(-len(best) // _MOST_AUCTIONS) or 1]
    if len(best) < _FEWEST_AUCTIONS:
        return []
    bids, count = lots.bids()[best], np.unique(sample.n_bidders[best], return_inverse=True)[1]
    if sample.description.mechanism == "first_price":  # every bid says as much about the lot
        auctions = sample.auction[best]
        rows = sample.rows_of(auctions)
        totals = np.bincount(sample.auction[rows], np.nan_to_num(lots.bids()[rows]))
        bids = totals[auctions] / sample.turnout[auctions]

    def within(numbers: FloatArray) -> FloatArray:
        return np.asarray(numbers - (group_means(count) @ numbers)[count])

    outcome, found = within(scipy.stats.rankdata(bids)), []
    candidates = list(_candidates(lots, best))
    for name, column, columns in candidates:
        columns = within(columns)
        slopes, _, rank, _ = np.linalg.lstsq(columns, outcome, rcond=1e-8)
        fitted = columns @ slopes
        share, free = (
            fitted @ fitted / max(outcome @ outcome, 1),
            len(best) - count.max() - 1 - rank,
        )
        if rank and free > 0:
            chance = scipy.stats.beta.sf(share, rank / 2, free / 2) * len(candidates)
            adjusted = 1 - (1 - share) * (rank + free) / free
            if chance < _LEVEL and adjusted > _TELLING and not _leaks(sample, column):
                found.append((adjusted, name))
    shown = "; ".join(
        f"{name} ({percent(share)})" for share, name in sorted(found, reverse=True)[:3]
    )
    message = (
        f"Much of the variation in bids between auctions is explained by {shown}. Models read it "
        "as differences that nobody can foresee, and price a lot from the middle of the data. If "
        "it was known before the auction, add it to `covariates`, and give the next lot's in "
        "`reference`."
    )
    return [Notice(code="omitted_covariate", message=message)] if found else []


def _candidates(lots: Homogenised, best: IntArray) -> Iterator[tuple[str, pl.Series, FloatArray]]:
    """Ranks of numbers, and dummies for text. What differs within auctions is no lot's trait."""
    sample, description = lots.sample, lots.sample.description
    used = {term.column.name for term in lots.design.terms}
    roles = (description.bid, description.n_bidders, description.bidder, description.auction)
    used |= {name for role in roles if role for name in (role, *role.split(","))}
    rows = scipy.stats.rankdata(sample.bids["row"].to_numpy()[best])
    firsts = sample.starts[sample.auction[best]]
    yield _ORDER, sample.bids["row"], rows[:, None]
    for column in sample.columns:
        own = column.gather(best)
        if (
            column.name in used
            or 2 * own.null_count() > len(own)
            or (own != column.gather(firsts)).any()
        ):
            continue
        ranks = own.rank().cast(pl.Float64).fill_null(strategy="mean").to_numpy()
        levels = np.unique(ranks, return_inverse=True)[1]
        name = f"column {quote(column.name)}"
        if own.dtype != pl.String:
            yield name, column, ranks[:, None]
        elif levels.max() < min(_MOST_LEVELS, len(best) / 5):
            yield name, column, np.eye(levels.max() + 1)[levels]


def _leaks(sample: Sample, column: pl.Series) -> bool:
    seen = ~np.isnan(sample.bid)
    sample = sample.drop(~seen, "missing_bid", None)
    leaks, own = Leaks(sample), column.filter(seen).gather(sample.best)
    numbers = own.cast(pl.Float64).to_numpy() if own.dtype.is_numeric() else None
    return bool(leaks.of_name(own) or (numbers is not None and leaks.of_numbers(numbers)))
