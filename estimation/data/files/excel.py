"""Excel and OpenDocument workbooks."""

import io
import logging
import zipfile
import zlib

import fastexcel
import polars as pl

from estimation.data.description import Description
from estimation.data.files.binary import damaged
from estimation.data.files.header import (
    SAMPLE_ROWS,
    find_header,
    first_full_row,
    role_names,
    roles_named,
)
from estimation.data.files.raw import RawTable, check_expanded, check_size, column_names, empty_file
from estimation.errors import InputError, listing, quote, suggest

# Its only message is that an empty column has no type.
logging.getLogger("fastexcel").setLevel(logging.ERROR)


def read_excel(data: bytes, description: Description) -> RawTable:
    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_expanded(sum(member.file_size for member in archive.infolist()))
        book = fastexcel.read_excel(data)
        return _read_sheet(book, _choose_sheet(book, description), description)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise damaged("Excel", error) from None


def _choose_sheet(book: fastexcel.ExcelReader, description: Description) -> str:
    names, wanted = book.sheet_names, description.sheet
    if wanted is not None:
        numbered = {str(number): name for number, name in enumerate(names, 1)}
        if wanted not in names and wanted not in numbered:
            raise InputError(
                "invalid_field",
                f"There is no sheet {quote(wanted)}.{suggest(wanted, names)} Set `sheet` to one "
                f"of {listing(names)}.",
            )
        return wanted if wanted in names else numbered[wanted]
    if len(names) == 1:
        return names[0]
    tops = {name: rows for name in names if (rows := _top(book, name, SAMPLE_ROWS))}
    roles = role_names(description)
    named = [name for name, rows in tops.items() if any(roles_named(row, roles) for row in rows)]
    candidates = named or list(tops)
    if not candidates:
        raise empty_file()
    if len(candidates) > 1:
        raise InputError(
            "ambiguous_sheet",
            f"The bids could be on any of the sheets {listing(candidates)}. Set `sheet`.",
        )
    return candidates[0]


def _top(book: fastexcel.ExcelReader, sheet: str, count: int) -> list[list[str]]:
    top = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=count, dtypes="string")
    check_size(top.total_height, top.width)
    return [[cell or "" for cell in row] for row in top.to_polars().iter_rows()]


def _read_sheet(book: fastexcel.ExcelReader, sheet: str, description: Description) -> RawTable:
    rows = _top(book, sheet, (description.header_row or 0) + SAMPLE_ROWS)
    header_row = find_header(rows, description)
    start = header_row or first_full_row(rows)
    if start >= len(rows):
        raise empty_file()
    frame = book.load_sheet(
        sheet, header_row=None, skip_rows=start, schema_sample_rows=None
    ).to_polars()
    if pl.String in frame.dtypes:
        numbers = book.load_sheet(sheet, header_row=None, skip_rows=start, dtypes="float")
        frame = pl.DataFrame(list(map(_with_all_digits, frame, numbers.to_polars())))
    frame.columns, unnamed = column_names(rows[start - 1] if header_row else [], frame.width)
    return RawTable(frame, {"sheet": sheet, "header_row": header_row}, start + 1, unnamed)


def _with_all_digits(column: pl.Series, numbers: pl.Series) -> pl.Series:
    """In a column that also holds text, the reader rounds numbers to nine decimals."""
    if column.dtype != pl.String:
        return column
    rounded = (column.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, column).alias(column.name)
