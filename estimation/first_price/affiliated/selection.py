"""The auctions that the affiliated models can use: those in which every bid is seen."""

import numpy as np

from estimation.data.sample import Sample
from estimation.data.selection import usable_bids
from estimation.errors import InputError
from estimation.notices import Notice
from estimation.options import Options
from estimation.prose import percent

_MOST_INCOMPLETE = 0.2
_MOST_TIED = 0.15
_NEAR_RESERVE, _MOST_NEAR_RESERVE = 0.02, 0.1


def complete_auctions(sample: Sample, options: Options) -> Sample:
    sample = usable_bids(sample, options)
    incomplete = sample.sizes[sample.auction] < sample.n_bidders
    share = float(incomplete[sample.starts].mean()) if len(sample) else 0.0
    if share > _MOST_INCOMPLETE:
        raise InputError(
            "incomplete_auctions",
            f"In {percent(share)} of auctions some bidder has no usable bid, as in that of data "
            f"row {sample.bids['row'][int(incomplete.argmax())]:,}. This method needs every "
            "bidder's bid, and the auctions that have them would not be typical. Check `n_bidders` "
            "and `reserve`; under a reserve that binds, use independent_values or "
            "parametric_values.",
        )
    return sample.drop(
        incomplete,
        "incomplete_auction",
        "another bidder in the auction has no usable bid; if a reserve kept it out, the auctions "
        "that remain are the stronger ones",
    )


def data_notices(sample: Sample) -> list[Notice]:
    return _binding_reserve(sample) + _tied_winners(sample)


def _tied_winners(sample: Sample) -> list[Notice]:
    share = float(np.mean(sample.bid[sample.best] == sample.bid[sample.best - 1]))
    message = (
        f"In {percent(share)} of auctions the two best bids are equal. Markups are read from the "
        "gap between them, so they are unreliable. Check for coarse rounding, repeated rows or "
        "bidders who agree on a price."
    )
    return [Notice(code="tied_winners", message=message)] if share > _MOST_TIED else []


def _binding_reserve(sample: Sample) -> list[Notice]:
    """Bids pile up at a reserve that keeps bidders out."""
    low, high = np.quantile(sample.bid, [0.25, 0.75])
    reach = _NEAR_RESERVE * np.minimum(np.abs(sample.reserve), 5 * (high - low))
    share = float(np.mean(np.abs(sample.bid - sample.reserve) <= reach))
    message = (
        f"{percent(share)} of bids lie at or just inside the reserve, so it probably kept bidders "
        "out. This method takes those who bid to be all who competed; the results describe them "
        "alone, and say nothing of a looser reserve."
    )
    return [Notice(code="reserve_binds", message=message)] if share > _MOST_NEAR_RESERVE else []
