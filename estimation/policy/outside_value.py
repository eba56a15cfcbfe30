"""What the auctioneer gets when there is no trade."""

from estimation.model.fit import LotModel
from estimation.notices import Notice
from estimation.options import PolicyOptions
from estimation.prose import amount


def outside_value(options: PolicyOptions, lots: LotModel) -> tuple[float, list[Notice]]:
    """The seller's value, or the buyer's reflected into a sale's, with a warning if assumed.

    A buyer who paid a price valued the lot at that price or more, so the highest price that is no
    outlier is the default for `buyer_value`.
    """
    if lots.scale.sign > 0:
        return options.seller_value, []
    if options.buyer_value is not None:
        return -options.buyer_value, []
    message = (
        "The cost of not awarding a contract was not given. It is taken to be the highest price "
        f"paid, outliers aside: {amount(-lots.worst_price)} for the reference lot, and more for a "
        "larger one. The price ceiling depends on it, so set `buyer_value`."
    )
    return lots.worst_price, [Notice(code="buyer_value_assumed", message=message)]
