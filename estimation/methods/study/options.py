"""Options of study."""

from typing import Literal

from pydantic import Field

from estimation import limits
from estimation.options import (
    PLAUSIBLE_RISK_AVERSION,
    BiddingOptions,
    PolicyOptions,
    Replications,
    Scalar,
)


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
    risk_aversion: float | None = Field(
        default=None,
        ge=0,
        le=0.99,
        description="Bidders' constant relative risk aversion. By default, whatever the data allow "
        f"from 0 to {PLAUSIBLE_RISK_AVERSION}.",
    )
    turnout: Literal["unknown", "fixed", "responsive"] = Field(
        default="unknown",
        description="Whether the same bidders come under any reserve, or a stricter one keeps some "
        "away. unknown allows for both.",
    )
    knows_rivals: bool | None = Field(
        default=None,
        description="Whether bidders know how many rivals they face. By default the data decide.",
    )
    bidder_type: str | None = Field(
        default=None,
        description="A column that sorts bidders into types, or that names them. If the types "
        "differ, the reserve is priced for unlike bidders.",
    )

    @property
    def risk_range(self) -> tuple[float, float]:
        if self.risk_aversion is None:
            return 0.0, PLAUSIBLE_RISK_AVERSION
        return self.risk_aversion, self.risk_aversion
