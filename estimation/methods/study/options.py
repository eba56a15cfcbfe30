"""Options of study."""

from pydantic import Field

from estimation import limits
from estimation.options import BiddingOptions, PolicyOptions, Replications, Scalar


class StudyOptions(BiddingOptions, PolicyOptions):
    """Options of study. `increment`, `bidding` and `opening_limit` are for English auctions."""

    replications: Replications = 200
    lots: tuple[dict[str, Scalar], ...] = Field(
        default=(),
        max_length=limits.GRID_POINTS,
        description="Upcoming lots to price, each as covariate column: value. A lot may also have "
        "a name in `lot`, and its own `seller_value` or `buyer_value`; otherwise that value "
        "moves with the lot, as bidders' values do.",
    )
