"""What a method finds, and the result that users receive."""

import math
import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
import polars as pl
import polars.selectors as cs
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from estimation.notices import Notice


def _finite_or_none(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None


def _is_none(value: object) -> bool:
    return value is None


def _later(default: Any, description: str) -> Any:
    """A field that is always sent, but is not in the released schema's list of required ones."""
    return Field(default=default, description=description, exclude_if=lambda _: False)


Number = Annotated[float | None, AfterValidator(_finite_or_none)]


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Estimate(_Part):
    """One quantity. What does not apply is null."""

    value: Number = None
    se: Number = Field(default=None, description="Standard error.")
    bound_low: Number = Field(default=None, description="Least value that the model allows.")
    bound_high: Number = Field(default=None, description="Greatest value that the model allows.")
    ci_low: Number = Field(default=None, description="Lower confidence limit.")
    ci_high: Number = Field(default=None, description="Upper confidence limit.")


class HypothesisTest(_Part):
    """One statistical test."""

    null: str = Field(description="The hypothesis, in words.")
    statistic: Number = None
    p_value: Number = None


class Series(_Part):
    """One layer of a plot, by column names: a line `y`, a range `low` to `high`, or both."""

    label: str
    y: str | None = None
    low: str | None = None
    high: str | None = None
    style: Literal["line", "step", "points"] | None = Field(
        default=None, exclude_if=_is_none, description="In place of the plot's own."
    )


class Plot(_Part):
    """A picture of one table, which the report draws without knowing the method."""

    title: str
    table: str
    x: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    group: str | None = Field(default=None, description="A column with one curve for each value.")
    marker: str | None = Field(default=None, description="An estimate to mark on the x axis.")
    style: Literal["line", "step", "points", "bars", "network"] = Field(
        default="line",
        description="Bars are centred on `x`. A network joins the names in `x` and `to`, by a line "
        "that is thicker for a higher `y`.",
    )
    to: str | None = Field(
        default=None, exclude_if=_is_none, description="In a network, the column of the other ends."
    )
    relative_to: str | None = Field(
        default=None, exclude_if=_is_none, description="An estimate of which to show y as a share."
    )
    section: Literal["decision", "evidence", "detail"] = _later(
        "evidence", "Where it stands in the report."
    )


class SampleCount(_Part):
    """The data used. `bids` and the dropped counts add up to the bids uploaded."""

    auctions: int
    bids: int
    dropped: dict[str, int]


class Provenance(_Part):
    """What reproduces the result."""

    version: str
    options: dict[str, Any]
    dataset_sha256: str
    seconds: float


class ResultHead(_Part):
    """A result without its tables."""

    method: str
    headline: str = _later("", "The answer, in at most 50 words and 4 numbers.")
    summary: str
    findings: list[str] = _later([], "The summary's sentences on what was found.")
    depends_on: list[str] = _later([], "Those on what could change it.")
    estimates: dict[str, Estimate]
    tests: dict[str, HypothesisTest]
    warnings: list[Notice]
    plots: list[Plot]
    sample: SampleCount
    provenance: Provenance

    @model_validator(mode="before")
    @classmethod
    def _with_headline(cls, fields: Any) -> Any:
        """A result that was stored without one leads with the first sentence of its summary."""
        if not isinstance(fields, dict) or "headline" in fields or "summary" not in fields:
            return fields
        sentences = re.split(r"(?<=\.) (?=[A-Z])", fields["summary"])
        return {"headline": sentences[0], "findings": sentences} | fields


class Result(ResultHead):
    """The findings of one method on one dataset, with tables as polars frames.

    `fit` is what `quote` needs, if the method prices. It can be saved, and holds no bids.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    tables: dict[str, pl.DataFrame] = Field(exclude=True, repr=False)
    fit: bytes | None = Field(default=None, exclude=True, repr=False)


@dataclass(frozen=True)
class Findings:
    """What a method, or one step of it, returns. Steps are joined with `+`.

    `caveats` end the summary, and say what it depends on. NaN and infinite numbers in estimates
    and tables reach the user as null.
    """

    summary: list[str] = field(default_factory=list)
    estimates: dict[str, Estimate] = field(default_factory=dict)
    tests: dict[str, HypothesisTest] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def warning(self, *codes: str) -> Notice | None:
        """The first warning with one of these codes."""
        return next((notice for notice in self.warnings if notice.code in codes), None)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            summary=self.summary + other.summary,
            estimates=self.estimates | other.estimates,
            tests=self.tests | other.tests,
            tables=self.tables | other.tables,
            warnings=self.warnings + other.warnings,
            plots=self.plots + other.plots,
            caveats=self.caveats + other.caveats,
        )


def with_nulls(table: pl.DataFrame) -> pl.DataFrame:
    """In place of numbers that are not finite. A table that needs none is returned itself."""
    floats = (column for column in table if column.dtype.is_float())
    unfit = [column.name for column in floats if _has_undefined(column)]
    chosen = cs.by_name(unfit)
    return table.with_columns(pl.when(chosen.is_finite()).then(chosen)) if unfit else table


def _has_undefined(column: pl.Series) -> bool:
    return int(np.count_nonzero(np.isfinite(column.to_numpy()))) < column.count()
