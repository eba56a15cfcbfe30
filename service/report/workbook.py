"""A result as one Excel workbook: the answer, and a sheet for each table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain
from typing import IO, Any

import polars as pl

from estimation.result import Estimate, ResultHead

# Writing takes about ten seconds for so many. It also keeps a sheet within Excel's rows.
MOST_CELLS = 1_000_000
_LONGEST_TEXT = 32_767  # Excel's limit for a cell
_LARGEST_EXACT = 10**15  # Excel keeps fifteen digits
_SETTINGS = {"constant_memory": True, "nan_inf_to_errors": True, "remove_timezone": True}


def fits_a_sheet(rows: int, columns: int) -> bool:
    return rows * columns <= MOST_CELLS


def write_workbook(
    file: IO[bytes], result: ResultHead, tables: Mapping[str, Iterable[pl.DataFrame] | None]
) -> None:
    """A table comes in batches. One that is None is too long, and the first sheet says so.

    Text is always written as text, so no cell holds a formula or a link.
    """
    import xlsxwriter  # few processes need it

    with xlsxwriter.Workbook(file, _SETTINGS) as book:
        bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})

        def add(name: str, rows: Iterable[Sequence[Any]], widths: Sequence[int] = ()) -> None:
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, 200, 16)
            for column, width in enumerate(widths):
                sheet.set_column(column, column, width)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if isinstance(cell, date):
                        sheet.write_datetime(number, column, cell, day)
                    elif isinstance(cell, float | bool) or _is_exact(cell):
                        sheet.write(number, column, cell)
                    elif cell is not None:
                        text = str(cell)[:_LONGEST_TEXT]
                        sheet.write_string(number, column, text, None if number else bold)

        add("answer", _answer(result, [n for n, t in tables.items() if t is None]), (16, 140))
        parts = list(Estimate.model_fields)
        estimates = (
            [name, *(getattr(e, p) for p in parts)] for name, e in result.estimates.items()
        )
        add("estimates", [["estimate", *parts], *estimates], (32,))
        tests = ([name, t.null, t.statistic, t.p_value] for name, t in result.tests.items())
        add("tests", [["test", "null", "statistic", "p_value"], *tests], (32, 80))
        for name, batches in tables.items():
            if batches is not None:
                add(name, _rows(batches))


def _is_exact(cell: Any) -> bool:
    return isinstance(cell, int) and abs(cell) < _LARGEST_EXACT


def _answer(result: ResultHead, too_long: list[str]) -> Iterator[tuple[str, str]]:
    yield "headline", result.headline
    yield from ((notice.severity, notice.message) for notice in result.warnings)
    yield from (("finding", sentence) for sentence in result.findings)
    yield from (("depends on", sentence) for sentence in result.depends_on)
    for name in too_long:
        yield "not included", f"The table {name} has over {MOST_CELLS:,} cells. Download it as CSV."


def _rows(batches: Iterable[pl.DataFrame]) -> Iterator[Sequence[Any]]:
    for number, batch in enumerate(batches):
        yield from chain([batch.columns] * (not number), batch.iter_rows())
