"""Lots from a frame, and quotes as one, for the library, the client and the command line."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from estimation.data.reader import as_frame

from .request import Quote, Quotes

_LOTS_AT_ONCE = 2_000  # within a request's limit on size, even with many columns
_NOTICE = pl.Struct(dict.fromkeys(("code", "severity", "message"), pl.String))


def quotes_in_batches(lots: Any, ask: Callable[[list[dict[str, Any]]], Quotes]) -> pl.DataFrame:
    """`warnings` holds a list of records for each lot."""
    if isinstance(lots, Mapping) and not any(isinstance(each, list) for each in lots.values()):
        lots = [lots]
    listed = lots if isinstance(lots, list | tuple) else as_frame(lots).to_dicts()
    rows: list[dict[str, Any]] = []
    for first in range(0, max(len(listed), 1), _LOTS_AT_ONCE):
        some = [
            _plain(lot, n) for n, lot in enumerate(listed[first : first + _LOTS_AT_ONCE], first)
        ]
        rows += ask(some).model_dump()["quotes"]
    named = any(isinstance(row["lot"], str) for row in rows)
    schema: dict[str, Any] = dict.fromkeys(Quote.model_fields, pl.Float64)
    schema |= {"lot": pl.String if named else pl.Int64, "warnings": pl.List(_NOTICE)}
    return pl.DataFrame(rows, schema, strict=False)


def _plain(lot: Any, position: int) -> Any:
    """With NumPy's numbers and dates as JSON has them. The service refuses what is no mapping."""
    if not isinstance(lot, Mapping):
        return lot
    cells = {name: cell.item() if hasattr(cell, "item") else cell for name, cell in lot.items()}
    return {"lot": position} | {
        name: cell.isoformat() if hasattr(cell, "isoformat") else cell
        for name, cell in cells.items()
        if cell is not None and not (isinstance(cell, float) and math.isnan(cell))
    }
