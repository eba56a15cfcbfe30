"""What the user says about a file: the kind of auction, the columns' roles, the dialect."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from estimation.errors import explain

Mechanism = Literal["first_price", "dutch", "english", "second_price"]
Side = Literal["sale", "procurement"]
Observed = Literal["all_bids", "winning_bid"]
Format = Literal["csv", "json", "jsonl", "parquet", "excel", "stata"]


class Description(BaseModel):
    """The fields of a dataset. Those left out are guessed from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    mechanism: Mechanism = Field(default="first_price", description="The auction's rules.")
    side: Side = Field(
        default="sale", description="In a sale the highest bid wins, in procurement the lowest."
    )
    observed: Observed | None = Field(
        default=None, description="By default winning_bid for Dutch auctions, otherwise all_bids."
    )
    layout: Literal["long", "wide"] = Field(
        default="long", description="One row for each bid, or one for each auction."
    )
    auction: str | None = Field(
        default=None, description="The column that names the auction, or several with commas."
    )
    bid: str | None = Field(
        default=None, description="The column of bids; in the wide layout several, with commas."
    )
    bidder: str | None = Field(default=None, description="The column that names the bidder.")
    n_bidders: str | None = Field(
        default=None,
        description="The column with the number of bidders that each believed were competing, "
        "itself included. Without one, the auction's bids or distinct bidders are counted.",
    )
    reserve: str | None = Field(
        default=None, description="The column of reserve prices, opening prices or price ceilings."
    )
    format: Format | None = Field(default=None, description="csv stands for all delimited text.")
    sheet: str | None = Field(default=None, description="An Excel sheet's name, or number from 1.")
    encoding: str | None = Field(default=None, description="Such as utf-8, utf-16 or cp1252.")
    delimiter: str | None = Field(default=None, description="One character, `tab` or `space`.")
    header_row: int | None = Field(
        default=None,
        ge=0,
        le=10_000,
        description="The line of the column names, from 1; 0 when there is none.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark. The other of the two separates thousands."
    )
    missing: str | None = Field(
        default=None,
        description="Codes for a missing value, with commas, beside blanks, NA and the like. "
        "`none` stops a code such as -1 from being guessed.",
    )
    totals_row: bool | None = Field(
        default=None, description="Whether the last row holds totals and is to be left out."
    )

    @field_validator("auction", "bid", "missing", "sheet", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if items and all(type(item) in (str, int, float) for item in items):
            return ",".join(str(item) for item in items)
        return value

    @property
    def sign(self) -> int:
        """Bids times this are a sale's: the highest wins."""
        return 1 if self.side == "sale" else -1


def describe(fields: Mapping[str, Any]) -> Description:
    try:
        return Description.model_validate(fields)
    except ValidationError as error:
        raise explain(error, noun="field", known=Description.model_fields) from None
