"""How many bidders compete, and how many a reserve keeps out (Grundl and Zhu, appendix A.2)."""

import numpy as np

from estimation.arrays import FloatArray
from estimation.data.homogenise import Homogenised
from estimation.data.sample import Sample
from estimation.data.selection import with_common_counts
from estimation.errors import InputError
from estimation.first_price.independent.screening import reserve_binds, screen
from estimation.notices import Notice
from estimation.prose import percent

_MOST_COUNTS = 12
_MOST_EXCLUDED = 0.999
_TOLERATED_SPREAD = 0.1
_NEAR_RESERVE = 0.1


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


class Exclusion:
    """F(r), the share of bidders that a reserve keeps out."""

    def __init__(self, lots: Homogenised) -> None:
        self.share, self._influence = screen(lots).share(np.ones(lots.sample.auctions, dtype=bool))

    def __call__(self, weights: FloatArray) -> FloatArray:
        """The share under weights on auctions, one vector or a row per draw."""
        return np.clip(self.share + (weights - 1) @ self._influence, 0, _MOST_EXCLUDED)


def reserve_notices(lots: Homogenised) -> list[Notice]:
    """Warn of a reserve that the estimators cannot allow for."""
    sample = lots.sample
    reserves, bids = lots.to_reference(sample.reserve), lots.bids()
    if np.isnan(reserves).all():
        return []
    spread = np.ptp(np.quantile(bids, [0.1, 0.9]))
    if reserve_binds(sample):
        filled = np.where(np.isnan(reserves), np.min(bids) - spread, reserves)
        message = (
            "The reserve keeps bidders out, and is taken to be the same for every lot once "
            "covariates are removed, but it is not. Add the reserve to `covariates`, or keep "
            "auctions with one reserve by `where`."
        )
        varies = np.ptp(np.quantile(filled, [0.1, 0.9])) > _TOLERATED_SPREAD * spread
        return [Notice(code="reserve_varies", message=message)] if varies else []
    near = float(np.mean(bids - reserves < 0.02 * spread))
    message = (
        f"{percent(near)} of bids lie at or just beyond the reserve, so it probably kept bidders "
        "out, yet every bidder counted has a bid. Upload the number of potential bidders as "
        "`n_bidders`."
    )
    return [Notice(code="reserve_may_bind", message=message)] if near > _NEAR_RESERVE else []


def ignored_reserve_notices(lots: Homogenised) -> list[Notice]:
    """As `reserve_notices`, for the models in which the reserve excludes nobody."""
    if not reserve_binds(lots.sample):
        return reserve_notices(lots)
    message = (
        "Some bidders did not bid in auctions with a reserve. This model takes the reserve to "
        "exclude nobody; if it kept them out, the estimates are biased."
    )
    return [Notice(code="binding_reserve_ignored", message=message)]
