"""Excel and OpenDocument workbooks."""

import io
import logging
import zipfile
from functools import cache, partial

import fastexcel
import polars as pl

from estimation.data.description import Description
from estimation.data.files.book import Book, read_book
from estimation.data.files.compression import Expansion
from estimation.data.files.grid import Merge, grid_table
from estimation.data.files.header import SAMPLE_ROWS, read_header
from estimation.data.files.raw import RawTable, check_size, reading

# Its only message is that an empty column has no type.
logging.getLogger("fastexcel").setLevel(logging.ERROR)


def read_excel(data: bytes, description: Description, expansion: Expansion) -> RawTable:
    with reading("Excel"):
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                expansion.add(sum(member.file_size for member in archive.infolist()))
        reader = fastexcel.read_excel(data)
    top = cache(partial(_top, reader, count=SAMPLE_ROWS))
    book = Book("sheet", reader.sheet_names, top, partial(_read_sheet, data, reader))
    return read_book(book, description)


def _top(reader: fastexcel.ExcelReader, sheet: str, count: int) -> list[list[str]]:
    with reading("Excel"):
        top = reader.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=count, dtypes="string")
        check_size(top.total_height, top.width)
        return [[cell or "" for cell in row] for row in top.to_polars().iter_rows()]


def _read_sheet(
    data: bytes, reader: fastexcel.ExcelReader, sheet: str, description: Description
) -> RawTable:
    rows = _top(reader, sheet, (description.header_row or 0) + SAMPLE_ROWS)
    header = read_header(rows, description)
    load = partial(reader.load_sheet, sheet, header_row=None, skip_rows=header.start)
    with reading("Excel"):
        frame = load(schema_sample_rows=None).to_polars()
        if pl.String in frame.dtypes:
            numbers = load(dtypes="float").to_polars()
            frame = pl.DataFrame(list(map(_with_all_digits, frame, numbers)))
    return grid_table(frame, header, partial(_merges, data, sheet), description)


def _merges(data: bytes, name: str) -> list[Merge]:
    """fastexcel does not report merged cells, and drops the empty columns on the left."""
    from python_calamine import CalamineWorkbook

    with reading("Excel"):
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_name(name)
        margin = (sheet.start or (0, 0))[1]
        ranges = sheet.merged_cell_ranges or []
    return [(left - margin, first, last) for (first, left), (last, _) in ranges]


def _with_all_digits(column: pl.Series, numbers: pl.Series) -> pl.Series:
    """In a column that also holds text, the reader rounds numbers to nine decimals."""
    if column.dtype != pl.String:
        return column
    rounded = (column.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, column).alias(column.name)
