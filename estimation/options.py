"""The options that methods share. A method's own options extend one of these."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, WithJsonSchema

from estimation import limits

# Laboratory and timber studies put relative risk aversion between 0 and about this.
PLAUSIBLE_RISK_AVERSION = 0.7

Scalar = bool | int | float | str
Where = dict[str, Annotated[tuple[Scalar, ...], Field(min_length=1, fail_fast=True)]]
_LISTED = {"type": "array", "items": {"type": "string"}, "maxItems": limits.COVARIATES}
Covariates = Annotated[
    Annotated[tuple[str, ...], Field(max_length=limits.COVARIATES), Tag("list")]
    | Annotated[Literal["auto"], Tag("auto")],
    Discriminator(lambda given: "auto" if given == "auto" else "list"),
    WithJsonSchema({"anyOf": [_LISTED, {"type": "string", "const": "auto"}]}),
]
Preference = dict[str, Annotated[float, Field(ge=0, le=1)]]  # a share of the bid, by type of bidder
Replications = Annotated[
    int,
    Field(
        ge=0,
        le=limits.REPLICATIONS,
        description="Bootstrap draws; 0 gives no intervals and no bootstrap tests.",
    ),
]


class Options(BaseModel):
    """Options of every method."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    covariates: Covariates = Field(
        default=(),
        description="Characteristics of the lot: `name`, `log(name)`, `C(name)` for categories, or "
        "`a:b` for the product of two that are listed. `auto` chooses them from the data.",
    )
    heterogeneity: Literal["multiplicative", "additive"] = Field(
        default="multiplicative", description="Whether covariates scale values or shift them."
    )
    reference: dict[str, Scalar] = Field(
        default_factory=dict,
        description="The lot that curves and prices are stated for, as column: value. "
        "Columns left out take the average lot's.",
    )
    where: Where = Field(
        default_factory=dict, description="Keep the auctions whose column has one of these values."
    )
    by: str | None = Field(
        default=None, description="Run the method for each value of this column, into one table."
    )
    cluster: str | None = Field(
        default=None,
        description="A column, such as the month or the region. Auctions that share its value "
        "need not be independent, and intervals allow for that.",
    )
    blocks: int | None = Field(
        default=None,
        ge=10,
        le=10_000,
        description="Cut `cluster`, a date or a number, into so many consecutive blocks of like "
        "size, and take those for the clusters.",
    )
    confidence: float = Field(default=0.95, ge=0.5, le=0.999, description="Level of intervals.")
    replications: Replications = 500
    seed: int = Field(default=0, ge=0, lt=2**53, description="Fixes every random draw.")


class PolicyOptions(Options):
    """Options of methods that price a reserve."""

    seller_value: float = Field(
        default=0.0, description="In a sale, the worth to the seller of an unsold reference lot."
    )
    buyer_value: float | None = Field(
        default=None,
        description="In procurement, the cost of going without the reference lot. "
        "By default the highest price that the buyer paid, outliers aside.",
    )
    holdout: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="A share of the auctions, the latest if there are dates, whose winning bids "
        "are forecast from the rest to show how often forecasts hold. Other results use them all.",
    )


class BidderOptions(PolicyOptions):
    """Options of methods that are told how bidders weigh risk and what they know."""

    risk_aversion: float = Field(
        default=0.0, ge=0, le=0.99, description="Bidders' constant relative risk aversion."
    )
    knows_rivals: bool = Field(
        default=True,
        description="Whether bidders know how many rivals they face. If false they know only how "
        "often each number comes, and auctions with one bid count too.",
    )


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
