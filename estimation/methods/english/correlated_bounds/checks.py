"""Whether auctions of different sizes can be chained, as exogenous entry requires."""

import numpy as np

from estimation.methods.english.auctions import FEWEST_FOR_EACH_COUNT, Auctions
from estimation.methods.english.comparisons import compare_sizes
from estimation.methods.english.shares import angle, angle_error, beyond_chance
from estimation.notices import Notice

from .top_values import TopValues


def chain_notices(auctions: Auctions, counts: list[int]) -> list[Notice]:
    """Where the sums for these numbers of bidders stop short of the data, or cannot start."""
    if auctions.sealed:
        return []
    if counts == [max(auctions.members)]:
        message = (
            f"No auctions with more than {counts[0]} bidders could be used, so little is known of "
            "the winner's value, and the bounds are as wide as with endogenous entry. Send "
            "auctions with more bidders to narrow them."
        )
        return [Notice(code="no_larger_auctions", message=message)]
    missing = [n for n in range(counts[0], max(auctions.members)) if n not in auctions.members]
    if not missing:
        return []
    message = (
        f"Fewer than {FEWEST_FOR_EACH_COUNT} auctions have {missing[0]} bidders. The winner's "
        "value is traced through every larger size in turn, so for smaller auctions the sum stops "
        f"at {missing[0] - 1} bidders, and the bounds are wider for it."
    )
    return [Notice(code="gap_in_n_bidders", message=message)]


def entry_notices(auctions: Auctions, ranked: TopValues) -> list[Notice]:
    """Competition must move prices no faster than under independence, and not backwards."""
    if len(auctions.common) < 2:
        return []
    comparisons = compare_sizes(auctions)
    z = comparisons.z[comparisons.entry]
    if z.max() > beyond_chance(len(z)):
        finding = "Prices respond to the number of bidders more than competition can explain"
    elif _competition_backfires(ranked):
        finding = "Auctions with more bidders end at worse prices, which competition cannot cause"
    else:
        return []
    message = (
        f"{finding}, so that number is related to the lot, and these bounds do not hold. Add "
        "`covariates`, or set `entry` to endogenous."
    )
    return [Notice(code="entry_not_exogenous", message=message)]


def _competition_backfires(ranked: TopValues) -> bool:
    """Whether a larger auction's ceilings lie below a smaller one's floors, beyond chance."""
    tally, sizes = ranked.tally, len(ranked.counts)
    angles, errors = (
        angle(tally.count + tally.floor[:, None], tally.trials),
        angle_error(tally.trials),
    )
    limit = beyond_chance(sizes * (sizes - 1) // 2)
    for small in range(sizes - 1):
        larger, floors = slice(small + 1, sizes), sizes + small
        z = (angles[larger] - angles[floors]) / np.hypot(errors[larger], errors[floors])
        if z.max() > limit:
            return True
    return False
