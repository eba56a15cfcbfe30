"""Where each row of a table stood in the upload, so that messages can point to it."""

from dataclasses import dataclass

import polars as pl

from estimation.errors import quote


@dataclass(frozen=True)
class Places:
    """`frame` has each row's data row, and its line and file where the upload has such."""

    frame: pl.DataFrame

    @property
    def rows(self) -> pl.Series:
        return self.frame["row"]

    def filter(self, kept: pl.Series) -> "Places":
        return Places(self.frame.filter(kept))

    def name(self, position: int) -> str:
        place = self.frame.row(position, named=True)
        details = [f"line {place['line']:,}"] if place.get("line") else []
        details += [quote(place["file"])] if place.get("file") else []
        return f"data row {place['row']:,}" + (f" ({' of '.join(details)})" if details else "")
