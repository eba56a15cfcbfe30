"""A checked table of bids, and its stored form."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from estimation.data.description import Description
from estimation.notices import Notice
from estimation.suggestions import Suggestion

_OWN = "column:"
# The type of a column that was left in the store. No file's column has it, and it takes no memory.
_UNREAD = pl.Struct({"unread": pl.Null})


class UnreadColumnError(Exception):
    """A column is needed that `unpack_part` was not given."""

    def __init__(self, name: str) -> None:
        super().__init__("A column was not read.")
        self.stored_name = _OWN + name


class DatasetFacts(BaseModel):
    """What is known of a dataset without opening its table."""

    description: Description = Field(description="The fields, with roles and defaults filled in.")
    guessed: dict[str, Any] = Field(description="The fields that were guessed from the file.")
    auctions: int
    bids: int = Field(description="Bids uploaded, counting rows whose bid is missing.")
    auctions_by_bidders: dict[int, int] = Field(description="0 stands for not recorded.")
    columns: dict[str, str] = Field(description="Each column's kind: number, date or text.")
    warnings: list[Notice]
    suggestions: list[Suggestion] = Field(
        default=[], description="Fields to send instead, if a warning's doubt is right."
    )
    left_out: dict[str, int] = Field(
        default={}, description="How many rows or wide bids are no bids, by the warning's code."
    )
    sha256: str


@dataclass(frozen=True)
class Dataset:
    """Every uploaded bid with its roles. Make one with `read_dataset`.

    `bids` has the columns row, auction (0, 1, ...), auction_id, bid, bidder, n_bidders (0 where
    not recorded) and reserve. Auctions are numbered by their content and bids run from worst to
    best within each, so that the file's order and ids change no result. `columns` holds the
    file's own columns in the same order.
    """

    bids: pl.DataFrame
    columns: pl.DataFrame
    facts: DatasetFacts

    @property
    def description(self) -> Description:
        return self.facts.description

    @property
    def notices(self) -> list[Notice]:
        return self.facts.warnings

    @property
    def sha256(self) -> str:
        return self.facts.sha256


def pack(dataset: Dataset) -> bytes:
    """Both tables as one Parquet file."""
    own = dataset.columns.rename(lambda name: _OWN + name)
    return to_parquet(dataset.bids.hstack(own))


def unpack(parquet: bytes, facts: DatasetFacts) -> Dataset:
    table = pl.read_parquet(parquet).rechunk()  # whole columns are arrays without a copy
    return unpack_part(table, table.columns, facts)


def unpack_part(table: pl.DataFrame, names: Sequence[str], facts: DatasetFacts) -> Dataset:
    """The dataset of a packed table with the columns `names`, of which only some were read."""
    read = table.to_dict()
    unread = pl.select(pl.struct(unread=pl.repeat(None, table.height))).to_series()
    own = {name.removeprefix(_OWN): read.get(name, unread) for name in names if not is_role(name)}
    return Dataset(
        bids=pl.DataFrame([read[name] for name in names if is_role(name)]),
        columns=pl.DataFrame(own),
        facts=facts,
    )


def is_role(stored_name: str) -> bool:
    """Whether a column of the packed table belongs to `Dataset.bids`."""
    return not stored_name.startswith(_OWN)


def if_read(column: pl.Series) -> pl.Series:
    if column.dtype == _UNREAD:
        raise UnreadColumnError(column.name.strip())  # as stored: see `names.inert`
    return column


def to_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, compression="zstd", compression_level=1, statistics=False)
    return buffer.getvalue()
