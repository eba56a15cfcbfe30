"""The options that say how bids relate to values."""

from typing import Literal

from pydantic import Field

from estimation.options import Options


class IncrementOptions(Options):
    """Options of every method for English auctions."""

    increment: float = Field(
        default=0.0,
        ge=0,
        le=1e100,
        description="The least raise that the rules allow, in the units of the bids. "
        "If it varies, give the largest.",
    )
    opening_limit: float | None = Field(
        default=None,
        description="Keep the auctions that opened at or below this price (in procurement, at or "
        "above it), so that few bidders were kept out. Needs the dataset's `reserve`.",
    )


class BiddingOptions(IncrementOptions):
    """Options of the methods that can assume more about bidding."""

    bidding: Literal["minimal", "button"] = Field(
        default="minimal",
        description="minimal: nobody bids beyond its value, or lets a rival win at a price it "
        "would beat. button: the runner-up also bids up to its value, to within `increment`. "
        "Second-price auctions are always read as button.",
    )
