"""What the user says about a file: the kind of auction, the columns' roles, the dialect."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic_core import from_json

from estimation.errors import explain
from estimation.suggestions import Fields, Suggestion, as_fields

Mechanism = Literal["first_price", "dutch", "english", "second_price"]
Side = Literal["sale", "procurement"]
Observed = Literal["all_bids", "winning_bid"]
Format = Literal[
    "csv",
    "json",
    "jsonl",
    "parquet",
    "excel",
    "stata",
    "spss",
    "sas",
    "r",
    "matlab",
    "html",
    "ocds",
    "zip",
]
DateOrder = Literal["dmy", "mdy", "ymd"]
Cell = bool | int | float | str | None
RowFilter = dict[str, Annotated[tuple[Cell, ...], Field(min_length=1, fail_fast=True)]]
Rate = Annotated[float, Field(gt=0)]

ROLES = ("auction", "bid", "bidder", "n_bidders", "reserve")
JSON_FIELDS = ("keep_rows", "drop_rows", "rates")


class Description(BaseModel):
    """The fields of a dataset. Those left out are guessed from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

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
    repeated_bids: Literal["best", "sum"] | None = Field(
        default=None,
        description="What a bidder's several rows in an auction are: by default its best bid "
        "counts; sum adds up line items.",
    )
    quantity: str | None = Field(
        default=None, description="A column of quantities, by which unit prices are multiplied."
    )
    keep_rows: RowFilter | None = Field(
        default=None,
        description='Only rows with these values are bids, as JSON: {"status": ["valid"]}.',
    )
    drop_rows: RowFilter | None = Field(
        default=None,
        description='Rows with these values are no bids, as JSON: {"status": ["withdrawn"]}.',
    )
    estimate_bidder: str | None = Field(
        default=None,
        description="The bidder that is the buyer's own estimate. Its amount becomes the column "
        "`estimate`.",
    )
    floor: str | None = Field(
        default=None, description="The column of price floors, below which a tender is void."
    )
    currency: str | None = Field(default=None, description="The column of each bid's currency.")
    rates: dict[str, Rate | None] | None = Field(
        default=None,
        description='What to multiply each currency by, as JSON: {"USD": 1, "GBP": 1.35}. With '
        "null, the auctions that have a bid in that currency are left out.",
    )
    percent_of: str | None = Field(
        default=None, description="The column of prices of which the bids are percentages."
    )
    discount_from: str | None = Field(
        default=None, description="The column of prices from which the bids are percent discounts."
    )
    lots_sheet: str | None = Field(
        default=None,
        description="A sheet, or a file in a zip, with a row for each auction. It is joined to "
        "the bids on `auction`.",
    )
    fill_down: str | None = Field(
        default=None,
        description="Columns, with commas, whose empty cells repeat the value above them.",
    )
    merge_spellings: str | None = Field(
        default=None,
        description="Columns, with commas, whose values are the same if they differ only in "
        "letter case or spacing.",
    )
    format: Format | None = Field(default=None, description="csv stands for all delimited text.")
    sheet: str | None = Field(
        default=None,
        description="The name, or number from 1, of the sheet, R object, Matlab variable or HTML "
        "table with the bids; or the name of a file in a zip.",
    )
    encoding: str | None = Field(default=None, description="Such as utf-8, utf-16 or cp1252.")
    delimiter: str | None = Field(default=None, description="One character, `tab` or `space`.")
    header_row: int | None = Field(
        default=None,
        ge=0,
        le=10_000,
        description="The line of the column names, from 1; 0 when there is none.",
    )
    header_rows: int | None = Field(
        default=None, ge=1, le=2, description="How many lines the column names take: 1 or 2."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in dates such as 04/03/21."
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

    @field_validator(
        "auction",
        "bid",
        "missing",
        "sheet",
        "lots_sheet",
        "estimate_bidder",
        "fill_down",
        "merge_spellings",
        mode="before",
    )
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        items = value if isinstance(value, list | tuple) else [value]
        if items and all(type(item) in (str, int, float) for item in items):
            return ",".join(str(item) for item in items)
        return value

    @field_validator(*JSON_FIELDS, mode="before")
    @classmethod
    def _from_json(cls, value: Any, info: ValidationInfo) -> Any:
        """A query string carries these as text. One value stands for a list of it."""
        if isinstance(value, str):
            try:
                value = from_json(value or "{}")
            except ValueError as error:
                raise ValueError(f"This must be a JSON object, but: {error}") from None
        if isinstance(value, dict) and info.field_name != "rates":
            return {k: v if isinstance(v, list | tuple) else [v] for k, v in value.items()}
        return value

    def sent(self) -> Fields:
        """The fields that were given, as they can be sent again."""
        return as_fields(self.model_dump(exclude_unset=True))

    def completing(self, changes: Sequence[Suggestion]) -> list[Suggestion]:
        """Each change on top of the fields that were given, without repeats."""
        whole = [Suggestion(fields=self.sent() | c.fields, reason=c.reason) for c in changes]
        return [offer for k, offer in enumerate(whole) if offer not in whole[:k]]

    def dropping(self, column: str, values: Sequence[Cell]) -> dict[str, Any]:
        """`drop_rows` with these values too."""
        rules, name = dict(self.drop_rows or {}), column.strip()
        return rules | {name: [*rules.get(name, ()), *values]}

    def for_lots(self) -> "Description":
        """A table of lots shares the auction's columns and the encoding; the rest is guessed."""
        return Description(auction=self.auction, encoding=self.encoding, lots_sheet="")

    @property
    def ascending(self) -> bool:
        """Whether the price is set by the runner-up."""
        return self.mechanism in ("english", "second_price")

    @property
    def sign(self) -> int:
        """Bids times this are a sale's: the highest wins."""
        return 1 if self.side == "sale" else -1


def describe(fields: Mapping[str, Any]) -> Description:
    try:
        return Description.model_validate(fields)
    except ValidationError as error:
        raise explain(error, noun="field", known=Description.model_fields) from None


def without_filled_defaults(*places: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The fields of a query string and a body, less the defaults that a generated client added.

    Such a client sends every default in both places, and they must not contradict the one value
    that its user chose. It is told by that habit; any other request is left as it is.
    """
    generated = all({"mechanism", "side", "layout"} <= place.keys() for place in places)
    defaults = Description().model_dump(exclude_none=True) if generated else {}
    chosen = {
        name
        for place in places
        for name in defaults.keys() & place
        if place[name] != defaults[name]
    }
    return [
        {
            name: value
            for name, value in place.items()
            if name not in chosen or value != defaults[name]
        }
        for place in places
    ]
