"""Tables in JSON: a list of rows, an object of columns, or a row on each line."""

from collections.abc import Iterable, Sequence
from typing import Any

import polars as pl
from pydantic_core import from_json, to_json

from estimation import limits
from estimation.data.files.raw import check_size, empty_file
from estimation.errors import InputError, LimitError, quote

_EXACT_INTEGERS = 2**63
_Cell = str | int | float | None


def parse_json(text: bytes, place: str = "The JSON") -> Any:
    try:
        return from_json(text, allow_inf_nan=True)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise LimitError(
                f"{place} is nested more than {limits.JSON_DEPTH} deep. Send flat rows or columns."
            ) from None
        raise InputError(
            "invalid_json", f"{place} is not valid: {error}. Correct it there."
        ) from None


def parse_json_lines(text: bytes) -> list[Any]:
    check_size(text.count(b"\n"), 1)
    lines = enumerate(text.split(b"\n"), 1)
    return [parse_json(line, f"The JSON on line {n:,}") for n, line in lines if line.strip()]


def json_frame(data: Any) -> pl.DataFrame:
    """A frame from parsed JSON, or from Python lists and dicts of the same shape."""
    if not data:
        raise empty_file()
    if isinstance(data, dict) and all(isinstance(cells, dict) for cells in data.values()):
        index = dict.fromkeys(key for cells in data.values() for key in cells)
        check_size(len(index), len(data))
        data = {name: [cells.get(key) for key in index] for name, cells in data.items()}
    if isinstance(data, dict) and all(isinstance(cell, _Cell) for cell in data.values()):
        data = [data]
    if isinstance(data, dict):
        return _from_columns(data)
    if isinstance(data, list) and all(isinstance(row, list) for row in data):
        width = max(map(len, data))
        check_size(len(data), width)
        return pl.DataFrame(
            _series(f"column_{j + 1}", [row[j] if j < len(row) else None for row in data])
            for j in range(width)
        )
    if not isinstance(data, list):
        raise _wrong_shape("`data`")
    names: dict[str, Any] = {}
    for position, row in enumerate(data):
        if not isinstance(row, dict):
            raise _wrong_shape(f"Data row {position:,}")
        names.update(row)
    check_size(len(data), len(names))
    return pl.DataFrame([_series(name, [row.get(name) for row in data]) for name in names])


def _from_columns(columns: dict[str, Any]) -> pl.DataFrame:
    for name, cells in columns.items():
        if isinstance(cells, str | dict) or not isinstance(cells, Iterable):
            raise _wrong_shape(f"The entry {quote(name)}")
    (first, cells), *others = columns.items()
    check_size(len(cells), len(columns))
    for name, other in others:
        if len(other) != len(cells):
            raise InputError(
                "ragged_columns",
                f"Column {quote(name)} has {len(other):,} entries and {quote(first)} has "
                f"{len(cells):,}. Make them equally long, with null where a value is missing.",
            )
    return pl.DataFrame([_series(str(name), cells) for name, cells in columns.items()])


def _series(name: str, cells: Sequence[Any]) -> pl.Series:
    cells = cells.tolist() if hasattr(cells, "tolist") else cells
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {str}:
        return pl.Series(name, cells, dtype=pl.String)
    whole = (cell for cell in cells if type(cell) is int) if int in kinds else ()
    if kinds <= {int, float} and max(map(abs, whole), default=0) < _EXACT_INTEGERS:
        return pl.Series(
            name, cells, dtype=pl.Int64 if kinds == {int} else pl.Float64, strict=False
        )
    return pl.Series(name, [_text(cell) for cell in cells], dtype=pl.String)


def _text(cell: Any) -> str | None:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        return repr(float(cell)) if cell == cell else None
    return to_json(cell, fallback=str).decode().strip('"')


def _wrong_shape(place: str) -> InputError:
    return InputError(
        "invalid_json",
        f"{place} is not part of a table. Send a list of row objects or an object of columns, "
        "by itself or as `data` beside the dataset's fields. Nested data other than Open "
        "Contracting releases must be flattened to a row for each bid.",
    )
