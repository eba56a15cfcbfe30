"""What a quote asks, and what it answers."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from estimation import limits
from estimation.errors import explain
from estimation.notices import Notice
from estimation.options import Scalar
from estimation.result import Number

NO_FIT = (
    "The job has no fit to quote from. Its method prices no reserve, it ran with `by`, or an "
    "earlier release stored it. Run `study`, or another method that prices, and quote from that."
)

_Count = Annotated[int, Field(ge=0, le=limits.BIDDERS)]


class QuoteRules(BaseModel):
    """How the lots are to be sold, where that differs from the auctions in the data."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    format: Literal["first_price", "second_price"] | None = Field(
        default=None, description="By default, as in the data."
    )
    extra_bidders: _Count = Field(default=0, description="Added to each lot's bidders.")
    bidders: dict[str, _Count] | None = Field(
        default=None, description="How many bidders of each type take part."
    )
    preference: dict[str, Annotated[float, Field(ge=0, le=1)]] | None = Field(
        default=None, description="The share by which each type's bids are favoured."
    )
    merge: list[str] | None = Field(
        default=None, min_length=2, max_length=2, description="The types of two bidders who merge."
    )

    @property
    def change_bidders(self) -> bool:
        """Whether other bidders take part than in the data, or on other terms."""
        return (
            bool(self.extra_bidders) or (self.bidders, self.preference, self.merge) != (None,) * 3
        )


class QuoteRequest(BaseModel):
    """Upcoming lots, and the rules to price them under."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    lots: list[dict[str, Scalar | None]] = Field(
        min_length=1,
        max_length=limits.QUOTED_LOTS,
        fail_fast=True,
        description="Each as covariate column: value. A lot may also have a name in `lot`, its "
        "`n_bidders`, its `seller_value` or `buyer_value`, a `reserve` to use in place of the "
        "recommended one, and a bidder's own `value` (cost, in procurement).",
    )
    rules: QuoteRules = QuoteRules()


class Quote(BaseModel):
    """One lot, in its own prices. What the model cannot give is null."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    lot: str | int = Field(description="Its name, or else its position from 0.")
    reserve: Number = Field(default=None, description="The lot's own, or the recommended one.")
    revenue: Number = Field(
        default=None,
        description="Expected under that reserve, counting an unsold lot at the outside value. "
        "In procurement it is the outlay. Null if the model gives only bounds.",
    )
    revenue_low: Number = Field(default=None, description="The least that the models allow.")
    revenue_high: Number = Field(default=None, description="The most that the models allow.")
    revenue_ci_low: Number = Field(default=None, description="Lower confidence limit.")
    revenue_ci_high: Number = Field(default=None, description="Upper confidence limit.")
    no_sale_probability: Number = Field(default=None, description="Under that reserve.")
    no_sale_probability_low: Number = None
    no_sale_probability_high: Number = None
    price_p10: Number = Field(
        default=None,
        description="One winning bid in ten is lower, under the lot's own `reserve` if it has one, "
        "and otherwise under the reserves as they were.",
    )
    price_p50: Number = None
    price_p90: Number = None
    best_bid: Number = Field(default=None, description="For a bidder with the lot's `value`.")
    win_probability: Number = Field(default=None, description="That of the best bid.")
    outside_value: Number = Field(default=None, description="The seller's or buyer's value used.")
    warnings: list[Notice] = []


class Quotes(BaseModel):
    """A quote for each lot, in the order of the request."""

    quotes: list[Quote]


def parse_request(request: Mapping[str, Any] | bytes) -> QuoteRequest:
    try:
        if isinstance(request, bytes):
            return QuoteRequest.model_validate_json(request)
        return QuoteRequest.model_validate(request)
    except ValidationError as error:
        known = (*QuoteRequest.model_fields, *QuoteRules.model_fields)
        raise explain(error, noun="field", known=known) from None
