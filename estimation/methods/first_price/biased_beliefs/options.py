"""Options of biased_beliefs."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from estimation import limits
from estimation.options import PolicyOptions

MOST_RISK_AVERSION = 0.99


class BiasedBeliefsOptions(PolicyOptions):
    """Options of biased_beliefs."""

    estimator: Literal["closed_form", "sieve", "mixture"] = Field(
        default="closed_form",
        description="`sieve` also allows for a shock to the lot that only the bidders see, and "
        "that scales or shifts values. `mixture` allows for one of any form, given thousands of "
        "auctions with three bids.",
    )
    risk_aversion: Annotated[float, Field(ge=0, le=MOST_RISK_AVERSION)] | Literal["estimate"] = (
        Field(
            default=0.0,
            description="The bidders' constant relative risk aversion, or `estimate` to take it "
            "from the least competitive bids (closed form only).",
        )
    )
    instruments: tuple[str, ...] = Field(
        default=(),
        max_length=limits.COVARIATES,
        description="Columns that move the number of bidders but neither values nor beliefs, "
        "written like covariates (closed form only).",
    )
    endogenous_instrument: str | None = Field(
        default=None,
        description="A numeric column that moves the number of bidders, but itself rises with "
        "something unrecorded about the lot. `instruments` are then columns that move it.",
    )
    same_shock: bool = Field(
        default=False,
        description="Assume that the shock has one law whatever the number of bidders (sieve "
        "only). Estimates are then sharper, but wrong if better lots draw more bidders.",
    )

    @property
    def first_stage_columns(self) -> tuple[str, ...]:
        return (*self.instruments, *filter(None, [self.endogenous_instrument]))

    @model_validator(mode="after")
    def _options_suit_the_estimator(self) -> Self:
        if self.estimator != "sieve" and self.same_shock:
            raise ValueError("`same_shock` is for the sieve. Set `estimator` to sieve")
        if self.endogenous_instrument and not self.instruments:
            raise ValueError("`endogenous_instrument` needs `instruments` that move it")
        if self.estimator != "closed_form" and self.instruments:
            raise ValueError(
                f"`instruments` are for the closed form; the {self.estimator} lets the shock vary "
                "with the number of bidders instead. Remove them, or set `estimator` to closed_form"
            )
        if self.estimator != "closed_form" and self.risk_aversion == "estimate":
            raise ValueError(
                f"The {self.estimator} cannot estimate `risk_aversion`, since a shock hides the "
                "lowest private value. Give a number, or set `estimator` to closed_form"
            )
        return self
