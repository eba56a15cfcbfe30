"""One record for each auction: its price, reserve, number of bidders and covariates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse

from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.homogenise import Homogenised, homogenise
from estimation.data.sample import Sample
from estimation.data.selection import with_covariates, with_rivals
from estimation.errors import InputError
from estimation.notices import Notice

from .options import ParametricValuesOptions

_FEWEST_SALES = 20
# Both must be passed. Six spreads occur once in a billion normal draws.
_OUTLIER_RATIO, _OUTLIER_SPREADS = 10, 6
_SHARE_AT_RESERVE = 0.01  # equilibrium puts no mass at the reserve, and rounding little


@dataclass(frozen=True)
class Auctions:
    """Prices are a sale's, and each is divided by its auction's `exp(log_scale)`.

    The scale is a rough forecast of the price, so that large lots do not swamp small ones in a
    sum of squares. An unsold lot has the reserve as its price. `design` has a column of ones and
    then the covariates that are `identified`, less `centre`.
    """

    price: FloatArray
    sold: BoolArray
    log_reserve: FloatArray
    log_scale: FloatArray
    n_bidders: IntArray
    design: sparse.csr_array
    centre: FloatArray
    identified: BoolArray
    unsold_recorded: bool
    clusters: IntArray | None = None

    def __len__(self) -> int:
        return len(self.price)

    @cached_property
    def by_parameter(self) -> tuple[sparse.csr_array, IntArray]:
        """`design` with a column of ones for sigma, and each entry's place in two stacked rows.

        The first row is for what varies with the location, and the second with sigma.
        """
        ones = sparse.csr_array(np.ones((len(self), 1)))
        both = sparse.hstack([self.design, ones], format="csr")
        auction = np.repeat(np.arange(len(self)), np.diff(both.indptr))
        return both, auction + len(self) * (both.indices == self.design.shape[1])


def winning_bids(sample: Sample, options: ParametricValuesOptions) -> Sample:
    """Each auction's best bid. One on the wrong side of the reserve marks an unsold lot."""
    if options.bidder_candidates is None:
        sample = _with_known_rivals(sample)
    sample = sample.winners
    sample = sample.drop(
        _unsold(sample) & ~(sample.reserve > 0),
        "missing_bid",
        "the auction has no winning bid, and no reserve that would explain it",
    )
    sample = sample.drop(
        (sample.bid <= 0) & ~_unsold(sample),
        "nonpositive_bid",
        "this method needs positive prices",
    )
    if options.unsold == "missing":
        sample = sample.drop(
            _unsold(sample), "unsold", "the lot was unsold, and `unsold` is set to missing"
        )
    return _enough(with_covariates(_with_unsold_blank(sample), options))


def without_extremes(sample: Sample, options: ParametricValuesOptions) -> Sample:
    sample = sample.drop(
        _extreme(first_stage(sample, options)),
        "extreme_price",
        f"the price is over {_OUTLIER_RATIO} times that of like lots and far outside their spread, "
        "so it would decide the fit by itself",
    )
    return _enough(with_covariates(sample, options))


def first_stage(sample: Sample, options: ParametricValuesOptions) -> Homogenised:
    """A regression of log prices on the covariates, with unsold lots at their reserves."""
    prices = np.where(np.isnan(sample.bid), sample.reserve, sample.bid)
    filled = replace(sample, bids=sample.bids.with_columns(bid=prices))
    return homogenise(filled, options, groups=np.zeros(len(sample), dtype=np.int64))


def prepare(
    sample: Sample, lots: Homogenised, options: ParametricValuesOptions
) -> tuple[Auctions, list[Notice]]:
    prices, sign = lots.sample.bid, lots.sign
    recorded, sold, notices = _sales(sample, options)
    log_scale = lots.index() + np.log(np.abs(lots.bids())).mean()
    with np.errstate(divide="ignore"):
        none = np.isnan(sample.reserve)
        log_reserve = np.where(none, -sign * np.inf, np.log(np.fmax(sample.reserve, 0)))
    identified = np.diag(lots.inverse_gram) > 0
    matrix = lots.design.matrix[:, identified]
    full = np.bincount(matrix.indices, minlength=matrix.shape[1]) == len(sample)
    centre = np.where(full, lots.design.average[identified], 0.0)
    ones = sparse.csr_array(np.ones((len(sample), 1)))
    auctions = Auctions(
        price=sign * prices * np.exp(-log_scale),
        sold=sold,
        log_reserve=log_reserve,
        log_scale=log_scale,
        n_bidders=sample.n_bidders,
        design=sparse.hstack([ones, matrix - ones @ sparse.csr_array(centre[None])], format="csr"),
        centre=centre,
        identified=identified,
        unsold_recorded=recorded,
        clusters=sample.clusters,
    )
    return auctions, notices + _counted_bidders(sample, options)


def _counted_bidders(sample: Sample, options: ParametricValuesOptions) -> list[Notice]:
    counted = sample.description.n_bidders is None and options.bidder_candidates is None
    message = (
        "The number of bidders was counted from the rows. The model needs all who competed, "
        "including any whom the reserve kept from bidding. If such bidders have no row, give "
        "`n_bidders` or `bidder_candidates`."
    )
    unsure = counted and not np.isnan(sample.reserve).all()
    return [Notice(code="n_bidders_counted", message=message)] if unsure else []


def _sales(
    sample: Sample, options: ParametricValuesOptions
) -> tuple[bool, BoolArray, list[Notice]]:
    """Whether the data include unsold lots, and which lots sold."""
    unsold, at_reserve = _unsold(sample), sample.bid == sample.reserve
    marked = not unsold.any() and at_reserve.mean() > _SHARE_AT_RESERVE
    recorded = options.unsold == "recorded" or (
        options.unsold == "auto" and bool(marked or unsold.any())
    )
    sold = ~(unsold | (at_reserve & recorded & ~unsold.any()))
    if options.unsold != "auto" or np.isnan(sample.reserve).all() or unsold.any():
        return recorded, sold, []
    message = (
        f"{at_reserve.sum():,} prices equal the reserve, and are taken to mark unsold lots. If "
        "they were sales and unsold lots are absent, set `unsold` to missing."
        if marked
        else "Every lot sold, so any unsold ones are taken to be absent from the data. If there "
        "were none, set `unsold` to recorded."
    )
    return recorded, sold, [Notice(code="unsold_lots_assumed", message=message)]


def _unsold(sample: Sample) -> BoolArray:
    return np.isnan(sample.bid) | (sample.description.sign * (sample.bid - sample.reserve) < 0)


def _with_unsold_blank(sample: Sample) -> Sample:
    bids = sample.bids.with_columns(bid=np.where(_unsold(sample), np.nan, sample.bid))
    return replace(sample, bids=bids.fill_nan(None))


def _with_known_rivals(sample: Sample) -> Sample:
    try:
        return with_rivals(sample)
    except InputError as error:
        remedy = " Or give `bidder_candidates`, to choose one number by fit."
        raise InputError(error.code, f"{error}{remedy}") from None


def _enough(sample: Sample) -> Sample:
    sample.require_auctions(_FEWEST_SALES, "to fit a distribution")
    prices = sample.bid[~np.isnan(sample.bid) & (sample.bid != sample.reserve)]
    if len(prices) < _FEWEST_SALES or prices.min() == prices.max():
        raise InputError(
            "no_variation",
            f"At least {_FEWEST_SALES} lots must sell, at prices that differ from each other and "
            "from the reserve. Check the `bid` and `reserve` columns, and `side`.",
        )
    return sample


def _extreme(lots: Homogenised) -> BoolArray:
    logs = np.log(np.abs(lots.bids()))
    spread = scipy.stats.median_abs_deviation(logs, scale="normal")
    return np.asarray(
        logs - np.median(logs) > max(np.log(_OUTLIER_RATIO), _OUTLIER_SPREADS * spread)
    )
