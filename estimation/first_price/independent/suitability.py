"""Warnings for data that the model can read, but probably misreads."""

import numpy as np

from estimation.first_price.independent.groups import Group
from estimation.first_price.independent.inversion import Inversion
from estimation.notices import Notice
from estimation.numerics.intervals import interval_estimate
from estimation.prose import amount, percent
from estimation.result import Findings

_WIDEST_PRICE_RATIO = 20
_FEWEST_TO_JUDGE = 50
_LEAST_TURNOUT = 0.9


def suitability_findings(inversion: Inversion, confidence: float) -> Findings:
    found = Findings(warnings=_unlike_lots(inversion) + _unseen_bids(inversion))
    if not inversion.screening.binds:
        return found + Findings(warnings=_uncounted_screening(inversion))
    shares = np.array([market.share * market.n_bidders for market in inversion.markets])
    rows = [
        group.screened + np.append(0, errors.screened)
        for group, errors in zip(inversion.groups, inversion.errors, strict=True)
    ]
    screened = shares @ rows / shares.sum()
    return found + Findings(
        summary=[
            f"The reserve in force turns away {percent(screened[0])} of bidders; the data say "
            "nothing about them, or about a looser reserve."
        ],
        estimates={
            "screening_probability": interval_estimate(screened[0], screened[1:], confidence)
        },
        warnings=_varying_reserves(inversion) + _distant_reserve(inversion),
    )


def _unlike_lots(inversion: Inversion) -> list[Notice]:
    lots = inversion.lots
    low, high = np.nanquantile(lots.sign * lots.bids()[lots.sample.best], [0.05, 0.95])
    message = (
        f"Winning bids run from {amount(low)} to {amount(high)} even without the extremes, so the "
        "lots are hardly alike, and the model reads their differences as markups. Do not rely on "
        "these figures: add covariates for the size of a lot."
    )
    unlike = low > 0 and high > _WIDEST_PRICE_RATIO * low
    return [Notice(code="lots_not_alike", message=message)] if unlike else []


def _unseen_bids(inversion: Inversion) -> list[Notice]:
    screening = inversion.screening
    if screening.winners_only:
        message = (
            "Winning bids cannot show whether rivals' bids are independent, and say little about "
            "weak bidders: that end of the curve is extrapolated."
        )
        return [Notice(code="winning_bids_only", message=message)]
    seen = screening.turnout.sum() / screening.n_bidders.sum()
    message = (
        f"Only {percent(seen)} of the bidders have a bid, and the others are taken to be missing "
        "at random. If a reserve kept them out, upload the data with `reserve`."
    )
    sparse = seen < _LEAST_TURNOUT and not screening.binds
    return [Notice(code="unseen_bids", message=message)] if sparse else []


def _uncounted_screening(inversion: Inversion) -> list[Notice]:
    """A reserve that screens bidders makes the lowest bids crowd just above it."""
    lots = inversion.lots
    reserves = inversion.screening.reserves[lots.sample.auction]
    room = lots.bids() - reserves
    room = room[~np.isnan(room)]
    if len(room) < _FEWEST_TO_JUDGE:
        return []
    near = np.mean(room <= 0.02 * np.median(room))
    message = (
        "Bids crowd just inside the reserve, but the data show no bidder whom it kept out, so it "
        "was taken not to bind. Give potential bidders in `n_bidders` and unsold lots as rows "
        "without a bid, or use unknown_bidders."
    )
    crowded = near > 0.02 + 3 * np.sqrt(0.02 / len(room))
    return [Notice(code="reserve_may_bind", message=message)] if crowded else []


def _varying_reserves(inversion: Inversion) -> list[Notice]:
    screening = inversion.screening
    known = screening.reserves[~np.isnan(screening.reserves)]
    spread = max(np.ptp(group.levels) for group in inversion.groups)
    message = (
        "Reserves differ between auctions, so auctions with like reserves were grouped, which is "
        "approximate if they differ within a group. A reserve in the revenue table replaces only "
        "looser ones."
    )
    varies = np.ptp(known) > 0.01 * spread or len(known) < len(screening.reserves)
    return [Notice(code="reserve_varies", message=message)] if varies else []


def _distant_reserve(inversion: Inversion) -> list[Notice]:
    def distant(group: Group) -> bool:
        median = np.interp(0.5, group.shares, group.levels)
        gap = group.levels[0] - group.reserve
        judged = group.screened and group.size >= _FEWEST_TO_JUDGE and not group.winners_only
        return bool(judged and gap > (median - group.levels[0]) / 2)

    message = (
        "Bidders without a bid were taken to be kept out by the reserve, but no bid comes near it. "
        "If they stayed away for other reasons, leave out `reserve` and count only those who bid."
    )
    far = any(distant(group) for group in inversion.groups)
    return [Notice(code="reserve_not_reached", message=message)] if far else []
