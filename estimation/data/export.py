"""Result tables as files."""

from typing import Literal

import polars as pl

from estimation.data.dataset import to_parquet

TableFormat = Literal["csv", "json", "parquet"]

_FORMULA = r"^(\s*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20]|[\t\r\n])"


def export(table: pl.DataFrame, kind: TableFormat) -> bytes:
    """JSON is a list of rows. In CSV, text that a spreadsheet would run gets a leading `'`."""
    if kind == "parquet":
        return to_parquet(table)
    if kind == "json":
        return table.write_json().encode()
    inert = table.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'${1}"))
    inert.columns = pl.Series(table.columns).str.replace(_FORMULA, "'${1}").to_list()
    has_text = pl.String in table.dtypes
    return inert.write_csv(quote_style="non_numeric" if has_text else "necessary").encode()
