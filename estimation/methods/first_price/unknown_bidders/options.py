"""The options of unknown_bidders, and the model that they and the data settle on."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from estimation.errors import InputError
from estimation.options import PolicyOptions

MOST_BIDDERS = 100
MOST_CLASSES = 12
MOST_BINS = 20

Ordering = Literal["triangular", "top_row", "mean_proxy"]
_Level = Annotated[int, Field(ge=2, le=MOST_BIDDERS)]
_Columns = Annotated[tuple[str, ...], Field(min_length=1, max_length=20)]


class UnknownBiddersOptions(PolicyOptions):
    """Options of unknown_bidders."""

    instrument: str | _Columns = Field(
        description="A column that moves with the true number of bidders and is otherwise "
        "unrelated to bids, such as the number of plan holders. Several columns are added up."
    )
    proxy: str | None = Field(
        default=None,
        description="A column that measures the number of bidders with error. By default the "
        "dataset's `n_bidders`, or else the auction's count of bids.",
    )
    levels: Annotated[tuple[_Level, ...], Field(min_length=2, max_length=MOST_CLASSES)] | None = (
        Field(
            default=None,
            description="The true numbers of bidders to tell apart, from the least possible. "
            "[3, 4, 5] pools counts as 1-3, 4 and 5+. By default chosen from the data.",
        )
    )
    instrument_bins: int | None = Field(
        default=None,
        ge=2,
        le=MOST_BINS,
        description="Cut the instrument into at most this many bins of like size. By default "
        "chosen from the data.",
    )
    instrument_cuts: (
        Annotated[tuple[float, ...], Field(min_length=1, max_length=MOST_BINS - 1)] | None
    ) = Field(default=None, description="Or cut it here: the upper end of each bin but the last.")
    estimator: Literal["likelihood", "spectral"] = Field(
        default="likelihood",
        description="Maximum likelihood, or the paper's eigen-decomposition, which is far noisier.",
    )
    participation: Literal["binomial", "free"] | None = Field(
        default=None,
        description="How the count of bids follows from the true number: each bidder is screened "
        "out with one probability, or freely. By default binomial wherever it can be imposed.",
    )
    ordering: Ordering | None = Field(
        default=None,
        description="What tells which class has which number: the proxy never exceeds the truth, "
        "its lowest class gets rarer as the truth rises, or its mean rises. By default "
        "triangular when the proxy is the count of bids, and otherwise mean_proxy.",
    )
    binding_reserve: bool | None = Field(
        default=None,
        description="For winning bids. True: a reserve screens bidders out, and `n_bidders` "
        "counts those who bid. False: all bid. By default true if `n_bidders` is recorded.",
    )
    starts: int | None = Field(
        default=None, ge=1, le=50, description="Starting points of the likelihood; by default 10."
    )
    series_degree: int = Field(
        default=0,
        ge=0,
        le=4,
        description="Above 0, misclassification and bids depend on the covariates through "
        "polynomials of this degree, and results are those of the reference lot.",
    )

    @field_validator("levels", "instrument_cuts")
    @classmethod
    def _increasing(cls, numbers: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if any(low >= high for low, high in pairwise(numbers or ())):
            raise ValueError("list the numbers in increasing order, each once")
        return numbers

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.instrument_bins and self.instrument_cuts:
            raise ValueError("Give `instrument_bins` or `instrument_cuts`, not both")
        if self.series_degree and not self.covariates:
            raise ValueError("`series_degree` needs `covariates` for the series to be in")
        if self.estimator == "spectral" and (self.starts or self.participation == "binomial"):
            raise ValueError(
                "The spectral estimator has no starting points and leaves participation free. "
                "Remove `starts` and `participation`, or use the likelihood"
            )
        return self


@dataclass(frozen=True)
class Model:
    """What was recorded and what is assumed.

    `counted` says that the number who bid is known, and `separate_proxy` that the proxy is
    another variable than that count.
    """

    winning: bool
    counted: bool
    separate_proxy: bool
    spectral: bool
    binomial: bool
    ordering: Ordering


def settle_model(
    options: UnknownBiddersOptions, *, winning: bool, counted: bool, separate_proxy: bool
) -> Model:
    """Fill in the defaults that depend on the data, and refuse what would have no effect."""
    spectral = options.estimator == "spectral"
    binomial = counted and not spectral and options.participation != "free"
    if options.participation == "binomial" and not counted:
        raise InputError(
            "invalid_option",
            "Binomial `participation` describes how many bid under a binding reserve, which "
            "these winning bids do not show. Remove it, or upload with `n_bidders`.",
        )
    if options.ordering and not spectral and counted and (binomial or separate_proxy):
        raise InputError(
            "invalid_option",
            "`ordering` has no effect here: the count of bids already tells the classes apart. "
            "Remove it, or use the spectral estimator.",
        )
    if spectral and winning and not separate_proxy:
        raise InputError(
            "invalid_option",
            "A winning bid rises with the count of bids, so the spectral estimator cannot use "
            "that count as its proxy. Name another `proxy`, or use the likelihood.",
        )
    ordering = options.ordering or ("mean_proxy" if separate_proxy else "triangular")
    return Model(winning, counted, separate_proxy, spectral, binomial, ordering)
