"""Parquet, and the files of Stata, SPSS and SAS."""

import io
from typing import Any

import polars as pl

from estimation import limits
from estimation.data.description import Description
from estimation.data.files.compression import Expansion
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import RawTable, check_size, named_table, reading
from estimation.errors import InputError

PROGRAMS = {"stata": "Stata", "spss": "SPSS", "sas": "SAS"}


def read_parquet(data: bytes, expansion: Expansion) -> RawTable:
    with reading("Parquet"):
        scan = pl.scan_parquet(io.BytesIO(data))
        check_size(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        table = named_table(scan.collect(), {})
    texts = [column for column in table.frame if column.dtype == pl.String]
    expansion.add(sum(int(text.str.len_bytes().cast(pl.Int64).sum()) for text in texts))
    return table


def read_statistical(data: bytes, kind: str, description: Description) -> RawTable:
    """Labelled values keep their numbers, and the program's missing values are missing."""
    import pyreadstat

    # Old files do not record their encoding, and many that should be Windows-1252 are UTF-8.
    for encoding in [description.encoding] if description.encoding else [None, "utf-8"]:
        with reading(PROGRAMS[kind]):
            try:
                columns = _read_columns(data, kind, encoding)
            except (pyreadstat.ReadstatError, UnicodeError) as error:
                if isinstance(error, UnicodeError) or "encoding" in str(error):
                    continue
                raise
            return named_table(json_frame(columns), {"encoding": encoding})
    raise InputError(
        "unreadable_file",
        f"The text in the {PROGRAMS[kind]} file is not in the encoding that was tried. Set "
        "`encoding`, such as to cp949 (Korean), shift_jis (Japanese) or gbk (Chinese).",
    )


def _read_columns(data: bytes, kind: str, encoding: str | None) -> Any:
    import pyreadstat

    options: dict[str, Any] = {"output_format": "dict", "encoding": encoding}
    read: Any = pyreadstat.read_dta
    if kind == "sas":
        read = pyreadstat.read_xport if data.startswith(b"HEADER") else pyreadstat.read_sas7bdat
    elif kind == "spss" and data.startswith(b"$FL"):
        read = pyreadstat.read_sav
    elif kind == "spss":
        read, options = pyreadstat.read_por, {"output_format": "dict"}
    _, about = read(io.BytesIO(data), metadataonly=True, **options)
    width = about.number_columns or 1
    check_size(about.number_rows or 0, width)
    # Some files do not state their length, so read one row more than may be kept.
    most = min(limits.ROWS, limits.CELLS // width) + 1
    return read(io.BytesIO(data), row_limit=0 if about.number_rows else most, **options)[0]
