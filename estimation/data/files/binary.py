"""Parquet and Stata files."""

import io

import polars as pl

from estimation.data.description import Description
from estimation.data.files.json_tables import json_frame
from estimation.data.files.raw import RawTable, check_expanded, check_size, named_table
from estimation.errors import InputError, quote


def damaged(kind: str, error: BaseException) -> InputError:
    return InputError(
        "unreadable_file",
        f"The {kind} file cannot be read ({quote(error)}). Save it again, or send it as CSV.",
    )


def read_parquet(data: bytes) -> RawTable:
    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        check_size(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise damaged("Parquet", error) from None
    texts = [column for column in frame if column.dtype == pl.String]
    check_expanded(sum(int(text.str.len_bytes().cast(pl.Int64).sum()) for text in texts))
    return named_table(frame, {})


def read_stata(data: bytes, description: Description) -> RawTable:
    """Labelled values keep their numbers, and Stata's missing values are missing."""
    import pyreadstat

    encoding = description.encoding
    try:
        _, about = pyreadstat.read_dta(io.BytesIO(data), metadataonly=True, output_format="dict")
        check_size(about.number_rows or 0, about.number_columns or 0)
        columns, _ = pyreadstat.read_dta(io.BytesIO(data), encoding=encoding, output_format="dict")
    except InputError:
        raise
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        ValueError,
        OverflowError,
    ) as error:
        raise damaged("Stata", error) from None
    return named_table(json_frame(columns), {})
