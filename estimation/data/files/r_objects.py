"""R's .rds, .rda and .RData files. They are parsed as data; functions in them are passed over."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

from estimation.data.description import Description
from estimation.data.files.book import read_frames
from estimation.data.files.compression import Expansion
from estimation.data.files.encoding import check_encoding
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import RawTable, check_size, column_names, reading
from estimation.errors import InputError, quote

_LATIN_1, _UTF_8 = 1 << 2, 1 << 3  # flags of a string


def read_r(data: bytes, description: Description, expansion: Expansion) -> RawTable:
    from rdata import parser

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """A range such as 1:2e9 takes a few bytes in the file."""

        def checked(state: Any) -> Any:
            check_size(int(state.value[0]), 1)
            expansion.add(8 * max(int(state.value[0]), 0))
            return expand(state)

        return checked

    expanders = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in parser.DEFAULT_ALTREP_MAP.items()
    }
    if description.encoding:
        check_encoding(description.encoding)
    with reading("R"), warnings.catch_warnings(action="ignore"):
        parsed = parser.parse_data(data, altrep_constructor_dict=expanders)
        reader = _Objects(description.encoding or parsed.extra.encoding or "utf-8")
        frames = dict(reader.tables("data", parsed.object))
    if not frames:
        raise InputError(
            "unreadable_file",
            "The R file holds no data frame or matrix. Save the bids as a data frame.",
        )
    return read_frames("R object", frames, description)


class _Objects:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def tables(self, name: str, item: Any) -> Iterator[tuple[str, pl.DataFrame]]:
        """The data frames and matrices of a workspace, of a list, or that `item` itself is."""
        kind, about = item.info.type.name, self._pairs(item.attributes)
        if kind == "LIST":
            for inner, value in self._pairs(item).items():
                yield from self.tables(inner, value)
        elif kind == "VEC":
            names = self._texts(about.get("names"))
            classes = self._texts(about.get("class"))
            plain = names and not classes and all(map(_is_vector, item.value))
            if "data.frame" in classes or (plain and len({len(v.value) for v in item.value}) == 1):
                check_size(0, len(item.value))
                yield name, _frame(names, list(map(self._column, names, item.value)))
            elif not classes:
                for number, value in enumerate(item.value, 1):
                    yield from self.tables((names and names[number - 1]) or str(number), value)
        elif _is_vector(item) and "dim" in about and len(about["dim"].value) == 2:
            height, width = map(int, about["dim"].value)
            check_size(height, width)
            names = self._texts(about["dimnames"].value[1]) if "dimnames" in about else []
            cells = self._column(name, item)
            yield name, _frame(names, [cells.slice(j * height, height) for j in range(width)])

    def _column(self, name: str | None, item: Any) -> pl.Series:
        if item.info.type.name == "VEC" and all(map(_is_vector, item.value)):
            lists = [self._column(name, cell).to_list() for cell in item.value]
            return json_frame({"": lists}).to_series()
        if not _is_vector(item):
            raise InputError(
                "unreadable_file",
                f"Column {quote(name)} of the R data frame is nested. Flatten or remove it.",
            )
        if item.info.type.name == "STR":
            return pl.Series(self._texts(item), dtype=pl.String)
        about = self._pairs(item.attributes)
        classes = self._texts(about.get("class"))
        values, missing = np.ma.getdata(item.value), np.ma.getmaskarray(item.value)
        if "integer64" in classes:  # whole numbers, kept in the bits of doubles
            values = values.view(np.int64)
            missing = values == np.iinfo(np.int64).min
        elif values.dtype.kind == "f":
            missing = np.isnan(values)
        cells = pl.Series(values).set(pl.Series(missing), None)
        if "factor" in classes:
            levels = pl.Series([None, *self._texts(about["levels"])], dtype=pl.String)
            return levels.gather(cells.fill_null(0))
        if "Date" in classes:
            return cells.cast(pl.Int32, strict=False).cast(pl.Date)
        if "POSIXct" in classes:
            zone = next(iter(self._texts(about.get("tzone"))), None) or "UTC"
            moments = (cells * 1e6).cast(pl.Int64, strict=False).cast(pl.Datetime("us", "UTC"))
            return moments.dt.convert_time_zone(zone).dt.replace_time_zone(None)
        return cells

    def _pairs(self, item: Any) -> dict[str, Any]:
        pairs = {}
        while item is not None and item.info.type.name == "LIST":
            symbol = item.tag.referenced_object or item.tag
            pairs[self._text(symbol.value) or ""], item = item.value
        return pairs

    def _texts(self, item: Any) -> list[str | None]:
        is_text = item is not None and item.info.type.name == "STR"
        return list(map(self._text, item.value)) if is_text else []

    def _text(self, item: Any) -> str | None:
        marked = "utf-8" if item.info.gp & _UTF_8 else "latin-1" if item.info.gp & _LATIN_1 else ""
        try:
            return None if item.value is None else str(item.value, marked or self._encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                "unreadable_file",
                f"The R file's text is not {quote(marked or self._encoding)}. Set `encoding`.",
            ) from None


def _is_vector(item: Any) -> bool:
    return item.info.type.name in ("LGL", "INT", "REAL", "STR")


def _frame(names: list[str | None], columns: list[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame(map(pl.Series.alias, columns, column_names(names, len(columns))[0]))
