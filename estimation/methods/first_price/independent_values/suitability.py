"""Warnings for data that the model can read, but probably misreads."""

import numpy as np

from estimation.diagnostics.sample import unlike_lots
from estimation.notices import Notice
from estimation.numerics.drawn import Drawn
from estimation.prose import percent
from estimation.result import Estimate, Findings

from .groups import Group
from .inversion import Inversion

_FEWEST_TO_JUDGE = 50


def suitability_findings(inversion: Inversion, confidence: float) -> Findings:
    message = (
        "Winning bids cannot show whether rivals' bids are independent, and say little about weak "
        "bidders: that end of the curve is extrapolated. Upload the losing bids if you have them."
    )
    winners = [Notice(code="winning_bids_only", message=message)] * inversion.screening.winners_only
    found = Findings(warnings=unlike_lots(inversion.lots) + winners)
    if not inversion.screening.knows_rivals:
        turnout = Estimate(value=inversion.screening.n_bidders.mean())
        found += Findings(estimates={"mean_turnout": turnout})
    if not inversion.screening.binds:
        return found
    shares = np.array([market.bidders for market in inversion.environment.markets])
    rows = [
        group.screened + np.append(0, errors.screened)
        for group, errors in zip(inversion.groups, inversion.errors, strict=True)
    ]
    screened = shares @ rows / shares.sum()
    return found + Findings(
        caveats=[
            f"The reserve in force turns away {percent(screened[0])} of bidders; the data say "
            "nothing about them, or about a looser reserve."
        ],
        estimates={"screening_probability": Drawn(screened).summary(confidence)},
        warnings=_varying_reserves(inversion) + _distant_reserve(inversion),
    )


def _varying_reserves(inversion: Inversion) -> list[Notice]:
    screening = inversion.screening
    known = screening.reserves[~np.isnan(screening.reserves)]
    spread = max(np.ptp(group.levels) for group in inversion.groups)
    message = (
        "Reserves differ between auctions, so auctions with like reserves were grouped, which is "
        "approximate if they differ within a group. To avoid that, keep one reserve by `where`."
    )
    if not inversion.replaces_reserves:
        message += " A new reserve is priced as replacing only looser ones."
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
