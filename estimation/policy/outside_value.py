"""What the auctioneer gets when there is no trade."""

import numpy as np

from estimation.arrays import FloatArray
from estimation.notices import Notice
from estimation.numerics.outliers import fences
from estimation.options import PolicyOptions
from estimation.prose import amount


def outside_value(
    options: PolicyOptions, sign: int, winning_bids: FloatArray
) -> tuple[float, list[Notice]]:
    """The seller's value, or the buyer's reflected into a sale's, with a warning if assumed.

    `winning_bids` are homogenised. A buyer who paid a price valued the lot at that price or more,
    so the highest price that is no outlier is the default for `buyer_value`.
    """
    if sign > 0:
        return options.seller_value, []
    if options.buyer_value is not None:
        return -options.buyer_value, []
    paid = np.sort(winning_bids[~np.isnan(winning_bids)])
    value = float(paid[paid >= fences(paid)[0]][0])
    message = (
        f"No buyer_value was given, so going without is taken to cost {amount(-value)}, the "
        "highest price paid for the reference lot, outliers aside. The price ceiling depends on "
        "it: set buyer_value."
    )
    return value, [Notice(code="buyer_value_assumed", message=message)]
