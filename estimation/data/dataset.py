"""A checked table of bids, and its stored form."""

import io
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from estimation.data.description import Description
from estimation.notices import Notice

_OWN = "column:"


class DatasetFacts(BaseModel):
    """What is known of a dataset without opening its table."""

    description: Description = Field(description="The fields, with roles and defaults filled in.")
    guessed: dict[str, Any] = Field(description="The fields that were guessed from the file.")
    auctions: int
    bids: int = Field(description="Bids uploaded, counting rows whose bid is missing.")
    auctions_by_bidders: dict[int, int] = Field(description="0 stands for not recorded.")
    columns: dict[str, str] = Field(description="Each column's kind: number or text.")
    warnings: list[Notice]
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
    table = pl.read_parquet(io.BytesIO(parquet))
    own = [column for column in table if column.name.startswith(_OWN)]
    return Dataset(
        bids=pl.DataFrame([column for column in table if not column.name.startswith(_OWN)]),
        columns=pl.DataFrame([column.alias(column.name.removeprefix(_OWN)) for column in own]),
        facts=facts,
    )


def to_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, compression="zstd", compression_level=1, statistics=False)
    return buffer.getvalue()
