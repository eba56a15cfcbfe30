"""The auctions that the affiliated models can use: those in which every bid is seen."""

import numpy as np

from estimation.capabilities import UnhandledError
from estimation.data.sample import Sample
from estimation.data.selection import usable_bids
from estimation.notices import Notice
from estimation.options import Options
from estimation.prose import percent

_MOST_INCOMPLETE = 0.2  # a judgement: beyond it the complete auctions are a selected sample
_MOST_TIED = 0.15  # a judgement; it only warns


def complete_auctions(sample: Sample, options: Options) -> Sample:
    sample = usable_bids(sample, options)
    incomplete = sample.sizes[sample.auction] < sample.n_bidders
    share = float(incomplete[sample.starts].mean()) if len(sample) else 0.0
    if share > _MOST_INCOMPLETE:
        raise UnhandledError(
            "incomplete_auctions",
            f"In {percent(share)} of auctions some bidder has no usable bid, as in that of data "
            f"row {sample.bids['row'][int(incomplete.argmax())]:,}. This method needs every "
            "bidder's bid, and the auctions that have them would not be typical. Check `n_bidders` "
            "and `reserve`.",
            "binding_reserve",
        )
    return sample.drop(
        incomplete,
        "incomplete_auction",
        "another bidder in the auction has no usable bid. If a reserve kept it out, the auctions "
        "that remain are the stronger ones",
    )


def tied_winners(sample: Sample) -> list[Notice]:
    share = float(np.mean(sample.bid[sample.best] == sample.bid[sample.best - 1]))
    message = (
        f"In {percent(share)} of auctions the two best bids are equal. Markups are read from the "
        "gap between them, so they are unreliable. Check for coarse rounding, repeated rows or "
        "bidders who agree on a price."
    )
    return [Notice(code="tied_winners", message=message)] if share > _MOST_TIED else []
