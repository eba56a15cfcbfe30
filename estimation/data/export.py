"""Result tables as files."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Literal

import polars as pl

from estimation.data.dataset import to_parquet

TableFormat = Literal["csv", "json", "parquet"]

_FORMULA = r"^(\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]|[\t\r\n])"
_GROUP_CELLS = 2**21  # a row group is held whole while it is written


def export(table: pl.DataFrame, kind: TableFormat) -> bytes:
    """JSON is a list of rows. In CSV, text that a spreadsheet would run gets a leading `'`."""
    if kind == "parquet":
        return to_parquet(table)
    if kind == "json":
        return table.write_json().encode()
    return _csv(table, header=True)


def export_batches(
    batches: Iterable[pl.LazyFrame], kind: TableFormat, file: IO[bytes]
) -> Iterator[None]:
    """Write what `export` would for one or more batches joined, pausing after each write.

    The caller may empty `file` at a pause. No batch is in memory then.
    """
    if kind == "parquet":
        with tempfile.TemporaryDirectory(prefix="bidlens-") as folder:
            paths: list[Path] = []
            for batch in batches:
                paths.append(Path(folder, f"{len(paths)}.parquet"))
                paths[-1].write_bytes(to_parquet(batch.collect()))
            rows = max(_GROUP_CELLS // len(pl.read_parquet_schema(paths[0])), 1)
            pl.scan_parquet(paths, glob=False).sink_parquet(file, row_group_size=rows)
    elif kind == "csv":
        for number, batch in enumerate(batches):
            file.write(_csv(batch.collect(), header=not number))
            yield
    else:
        file.write(b"[")
        started = False
        for batch in batches:
            started |= _write_rows(batch.collect(), file, b"," * started)
            yield
        file.write(b"]")
    yield


def _write_rows(table: pl.DataFrame, file: IO[bytes], separator: bytes) -> bool:
    if table.height:
        file.writelines([separator, export(table, "json")[1:-1]])
    return table.height > 0


def _csv(table: pl.DataFrame, *, header: bool) -> bytes:
    inert = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
    inert.columns = pl.Series(table.columns).str.replace(_FORMULA, "'${1}").to_list()
    text = io.BytesIO()
    inert.write_csv(
        text,
        include_header=header,
        quote_style="non_numeric" if pl.String in table.dtypes else "necessary",
    )
    return text.getvalue()
