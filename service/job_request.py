"""The body that submits a job. The parser reads it too, and needs nothing of the store."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class JobExtras(BaseModel):
    """What a job of any method takes."""

    labels: dict[
        Annotated[str, Field(pattern="^[^:]+$", max_length=64)],
        Annotated[str, Field(max_length=256)],
    ] = Field(
        default_factory=dict,
        max_length=32,
        description="Your own text, to find the job by. A key has no colon.",
    )
    webhook: str | None = Field(
        default=None, max_length=2_000, description="A URL to call when the job ends."
    )


class JobRequest(JobExtras):
    """A method to run on a stored dataset, or on one given inline."""

    model_config = ConfigDict(extra="forbid")

    method: str
    dataset_id: str | None = Field(default=None, pattern=r"^[\w-]{1,64}$")
    dataset: dict[str, Any] | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_dataset(self) -> Self:
        if (self.dataset is None) == (self.dataset_id is None):
            raise ValueError("Give either `dataset_id` or `dataset`, and not both")
        return self
