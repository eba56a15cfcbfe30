"""Coded warnings, which datasets and results both carry."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Severity = Literal["critical", "caution", "note"]


class Notice(BaseModel):
    """Something the user should know before trusting the numbers."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="Stable, for programs.")
    message: str = Field(description="What was found and what to do about it.")
    severity: Severity = Field(
        default="caution", description="critical means that the figures must not be acted on."
    )
    count: int | None = Field(default=None, description="How many rows it concerns.")
    rows: tuple[int, ...] = Field(default=(), description="Examples, as 0-based data rows.")
