"""The options of parametric_values."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from estimation import limits
from estimation.options import PolicyOptions

from .families import FamilyName

LEAST_SIGMA, MOST_SIGMA = 0.002, 4.0
DEFAULT_DRAWS = 20
_MOST_DRAWS, _MOST_CANDIDATES = 1_000, 50

Candidates = Annotated[
    tuple[Annotated[int, Field(ge=2, le=limits.BIDDERS)], ...],
    Field(min_length=1, max_length=_MOST_CANDIDATES),
]


class ParametricValuesOptions(PolicyOptions):
    """Options of parametric_values."""

    family: FamilyName = Field(
        default="lognormal", description="The distribution of values, or of costs in procurement."
    )
    estimator: Literal["quadrature", "simulated"] = Field(
        default="quadrature",
        description="Whether the expected winning bid is integrated exactly, or simulated with a "
        "correction for the simulation's noise.",
    )
    draws: int | None = Field(
        default=None,
        ge=2,
        le=_MOST_DRAWS,
        description=f"Simulations of each auction for the simulated estimator; {DEFAULT_DRAWS} by "
        "default.",
    )
    sigma: float | None = Field(
        default=None,
        ge=LEAST_SIGMA,
        le=MOST_SIGMA,
        description="Holds the spread of log values fixed: the standard deviation in the lognormal "
        "family, one over the shape in the Weibull. By default it is estimated.",
    )
    bidder_candidates: Candidates | None = Field(
        default=None,
        description="Numbers of bidders to try. The one that fits best is taken for every auction, "
        "in place of any that the data record.",
    )
    unsold: Literal["auto", "recorded", "missing"] = Field(
        default="auto",
        description="Whether lots that missed their reserve are in the data, with no bid or with "
        "the reserve as their price. auto takes them to be if it finds any.",
    )
    moments: Literal["auto", "mean", "mean_and_variance"] = Field(
        default="auto",
        description="What is matched of the winning bid. auto adds its variance when the mean "
        "alone says too little about sigma.",
    )

    @property
    def fixed_sigma(self) -> float | None:
        return 1.0 if self.family == "exponential" else self.sigma

    @model_validator(mode="after")
    def _each_has_an_effect(self) -> Self:
        if self.heterogeneity == "additive":
            raise ValueError(
                "In these families covariates scale values, so heterogeneity must be "
                "multiplicative. For additive covariates use independent_values"
            )
        if self.draws is not None and self.estimator != "simulated":
            raise ValueError("draws is for the simulated estimator. Set estimator, or remove draws")
        if self.family == "exponential" and self.sigma not in (None, 1):
            raise ValueError("The exponential family has sigma 1. Remove sigma, or choose weibull")
        return self
