"""HTML tables, which many portals save under the name .xls. Nothing is fetched or run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from estimation import limits
from estimation.data.description import Description
from estimation.data.files.book import Book, read_book
from estimation.data.files.grid import Merge, grid_table
from estimation.data.files.header import SAMPLE_ROWS, Rows, read_header
from estimation.data.files.raw import RawTable, check_size, reading
from estimation.errors import InputError, LimitError

_UNSEEN = ("script", "style", "sup")  # a footnote's raised 1 must not become a digit of a bid


def read_html(text: bytes, description: Description) -> RawTable:
    from lxml import etree

    collector = _Collector()
    with reading("HTML"):
        parser = etree.HTMLParser(target=collector, encoding="utf-8", no_network=True)
        etree.fromstring(text, parser)
    tables = {str(n): t for n, t in enumerate((t for t in collector.tables if t.is_data), 1)}
    if not tables:
        raise InputError(
            "unreadable_file",
            "The file is an HTML page without a table of data. If it is a sign-in or error page, "
            "download the file again; otherwise open it and save it as .xlsx or CSV.",
        )
    book = Book(
        "HTML table",
        list(tables),
        lambda name: tables[name].top(SAMPLE_ROWS),
        lambda name, fields: tables[name].load(fields),
    )
    table = read_book(book, description)
    if len(re.findall(rb"(?i)</table", text)) < len(collector.tables):
        table.remarks.warn(
            "cut_short",
            "An HTML table has no end, so the file may be cut short. Check its last row, or "
            "download it again.",
        )
    return table


@dataclass
class _Table:
    """`covered` gives, for a column, the last row that a cell from above reaches."""

    rows: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    covered: dict[int, int] = field(default_factory=dict)
    width: int = 0
    text: list[str] | None = None
    place: int = 0

    @property
    def is_data(self) -> bool:
        return sum(map(any, self.rows)) > 1

    def open_cell(self, across: int, down: int) -> None:
        self.close_cell()
        if not self.rows:
            self.rows.append([])
        row, line = self.rows[-1], len(self.rows) - 1
        while self.covered.get(len(row), -1) >= line:
            row.append("")
        self.width = max(self.width, len(row) + across)
        check_size(len(self.rows), self.width)
        self.text, self.place = [], len(row)
        row += [""] * across
        if down > 1:
            self.merges.append((self.place, line, line + down - 1))
            self.covered.update(dict.fromkeys(range(self.place, len(row)), line + down - 1))

    def close_cell(self) -> None:
        if self.text is not None:
            self.rows[-1][self.place] = " ".join("".join(self.text).split())
            self.text = None

    def top(self, count: int) -> Rows:
        return [row + [""] * (self.width - len(row)) for row in self.rows[:count]]

    def load(self, description: Description) -> RawTable:
        check_size(len(self.rows), self.width)
        header = read_header(self.top((description.header_row or 0) + SAMPLE_ROWS), description)
        rows = self.rows[header.start :]
        body = pl.DataFrame(
            pl.Series(str(j), [(j < len(row) and row[j]) or None for row in rows], pl.String)
            for j in range(self.width)
        )
        return grid_table(body, header, lambda: self.merges, description)


class _Collector:
    """Takes the parser's events, so that no tree is built, however deep the tags are nested."""

    def __init__(self) -> None:
        self.tables: list[_Table] = []
        self._open: list[_Table] = []
        self._unseen = self._cells = 0

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag == "table":
            if len(self.tables) == limits.FILES:
                raise LimitError(
                    f"The page has more than the limit of {limits.FILES:,} tables. Send one table."
                )
            self._open.append(_Table())
            self.tables.append(self._open[-1])
        elif tag in _UNSEEN:
            self._unseen += 1
        elif self._open and tag == "tr":
            self._open[-1].close_cell()
            self._open[-1].rows.append([])
        elif self._open and tag in ("td", "th"):
            across, down = (_span(attributes.get(name, "")) for name in ("colspan", "rowspan"))
            self._open[-1].open_cell(across, down)
            self._cells += across - 1
            if self._cells > limits.ROWS:
                raise LimitError(
                    f"The page's cells span more than the limit of {limits.ROWS:,} others. Send "
                    "the table as CSV."
                )
        elif tag in ("br", "p", "div", "li"):
            self.data(" ")

    def end(self, tag: str) -> None:
        if tag in _UNSEEN:
            self._unseen = max(self._unseen - 1, 0)
        elif self._open and tag in ("td", "th"):
            self._open[-1].close_cell()
        elif self._open and tag == "table":
            self._open.pop().close_cell()

    def data(self, text: str) -> None:
        if self._open and not self._unseen and self._open[-1].text is not None:
            self._open[-1].text.append(text)

    def close(self) -> None:
        for table in self._open:
            table.close_cell()


def _span(text: str) -> int:
    text = text.strip()
    return max(int(text), 1) if text.isdecimal() and len(text) < 9 else 1
