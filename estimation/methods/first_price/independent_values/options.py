"""The options of independent_values."""

from typing import Literal, Self

from pydantic import Field, model_validator

from estimation.options import BidderOptions

KernelName = Literal["gaussian", "uniform", "epanechnikov", "triweight"]


class IndependentValuesOptions(BidderOptions):
    """Options of independent_values."""

    estimator: Literal["auto", "kernel"] = Field(
        default="auto",
        description="auto needs no tuning or trimming; kernel is the textbook two-step estimator.",
    )
    kernel: KernelName | None = Field(
        default=None, description="For the kernel estimator; triweight by default."
    )
    bandwidth: float | None = Field(
        default=None,
        gt=0,
        description="For the kernel estimator, in the reference lot's money: the kernel's half "
        "width, or the Gaussian's standard deviation. By default Silverman's rule.",
    )

    @model_validator(mode="after")
    def _only_kernels_are_tuned(self) -> Self:
        if self.estimator == "auto" and (self.kernel, self.bandwidth) != (None, None):
            raise ValueError(
                "kernel and bandwidth have no effect on the auto estimator. Leave them out, or "
                "set estimator to kernel"
            )
        return self

    @property
    def kernel_name(self) -> KernelName:
        return self.kernel or "triweight"
