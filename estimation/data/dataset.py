"""A checked table of bids, and its stored form."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import polars as pl
from pydantic import BaseModel, Field

from estimation.data.description import Description
from estimation.notices import Notice
from estimation.suggestions import Suggestion

_OWN = "column:"
_REPEATED = ("bid", "auction_id")
_COUNTS = ("row", "auction", "n_bidders")  # stored in 32 bits, which halves the time to read them
_OPTIONAL: dict[str, pl.DataType] = {"bidder": pl.String(), "reserve": pl.Float64()}
# The type of a column that was left in the store. No file's column is a structure, and one of
# nothing takes no memory.
_UNREAD = pl.Struct({"unread": pl.Null})


class UnreadColumnError(Exception):
    """A column is needed that `unpack_part` was not given."""

    def __init__(self, stored_name: str) -> None:
        super().__init__("A column was not read.")
        self.stored_name = stored_name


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
    """Both tables as one Parquet file. A column that repeats a role only names that role."""

    def stored(column: pl.Series) -> pl.Series:
        for role in dataset.bids.select(_REPEATED):
            if role.dtype == column.dtype and role.equals(column):
                return _blank(role.name, len(column)).alias(_OWN + column.name)
        return column.alias(_OWN + column.name)

    empty = {role: None for role in _OPTIONAL if not dataset.bids[role].count()}  # free to read
    roles = dataset.bids.with_columns(pl.col(_COUNTS).cast(pl.UInt32), **empty)
    return to_parquet(roles.hstack([stored(column) for column in dataset.columns]))


def unpack(parquet: bytes, facts: DatasetFacts) -> Dataset:
    table = pl.read_parquet(parquet)
    return unpack_part(table, table.columns, facts)


def unpack_part(table: pl.DataFrame, names: Sequence[str], facts: DatasetFacts) -> Dataset:
    """The dataset of a packed table with the columns `names`, of which only some were read."""
    read, unread = table.to_dict(), _blank("unread", table.height)

    def restored(column: pl.Series) -> pl.Series:
        if not isinstance(column.dtype, pl.Struct) or column is unread:
            return column
        if (role := column.dtype.fields[0].name) not in read:
            raise UnreadColumnError(role)
        return read[role]

    own = {own_name(n): restored(read.get(n, unread)) for n in names if not is_role(n)}
    roles = (_as_array(read.get(name, unread)).alias(name) for name in names if is_role(name))
    return Dataset(bids=table.select(roles), columns=pl.DataFrame(own), facts=facts)


def _blank(label: str, length: int) -> pl.Series:
    return pl.select(pl.struct(pl.repeat(None, length).alias(label))).to_series()


def _as_array(column: pl.Series) -> pl.Expr:
    """In one piece, which NumPy reads without a copy. An empty column takes no memory."""
    if column.name in _COUNTS and column.dtype == pl.UInt32:
        pieces = [piece.to_numpy() for piece in column.get_chunks()]
        return pl.lit(pl.Series(np.concatenate(pieces, dtype=np.int64)))
    if column.count():
        return pl.lit(column.rechunk())
    return pl.repeat(None, len(column), dtype=_OPTIONAL.get(column.name, column.dtype))


def is_role(stored_name: str) -> bool:
    """Whether a column of the packed table belongs to `Dataset.bids`."""
    return not stored_name.startswith(_OWN)


def own_name(stored_name: str) -> str:
    return stored_name.removeprefix(_OWN)


def if_read(column: pl.Series, *, role: bool = False) -> pl.Series:
    if column.dtype == _UNREAD:
        # Stripped as it was stored: see `names.inert`.
        raise UnreadColumnError(column.name if role else _OWN + column.name.strip())
    return column


def to_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    write_parquet(table, buffer)
    return buffer.getvalue()


def write_parquet(table: pl.DataFrame, file: IO[bytes]) -> None:
    table.write_parquet(file, compression="zstd", compression_level=1, statistics=False)
