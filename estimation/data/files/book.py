"""Choosing among the tables of one file: sheets, R objects, Matlab variables or HTML tables."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from estimation.data.description import Description
from estimation.data.files.header import SAMPLE_ROWS, Rows, role_names, roles_named
from estimation.data.files.raw import RawTable, empty_file, named_table
from estimation.data.names import folded
from estimation.data.remarks import Remarks, suggestion
from estimation.errors import InputError, listing, quote, suggest

_MOST_OFFERED = 5


@dataclass(frozen=True)
class Book:
    """`top` gives a table's first rows as text, header and all; `load` gives the whole of it."""

    noun: str
    names: Sequence[str]
    top: Callable[[str], Rows]
    load: Callable[[str, Description], RawTable]


def book_of(noun: str, tables: Mapping[str, RawTable]) -> Book:
    def top(name: str) -> Rows:
        frame = tables[name].frame
        rows = frame.head(SAMPLE_ROWS).iter_rows()
        return [frame.columns, *(["" if c is None else str(c) for c in row] for row in rows)]

    return Book(noun, list(tables), top, lambda name, _: tables[name])


def read_frames(
    noun: str, frames: Mapping[str, pl.DataFrame], description: Description
) -> RawTable:
    tables = {name: named_table(frame, {}) for name, frame in frames.items()}
    return read_book(book_of(noun, tables), description)


def read_book(book: Book, description: Description) -> RawTable:
    lots = find_table(book, description.lots_sheet, "lots_sheet") if description.lots_sheet else ""
    name = _choose(book, [name for name in book.names if name != lots], description)
    table = book.load(name, description)
    if description.lots_sheet is None:
        offer_lots(
            book, [other for other in book.names if other != name], description, table.remarks
        )
    return replace(
        table,
        guessed={"sheet": name} | table.guessed,
        lots=book.load(lots, description.for_lots()) if lots else None,
    )


def find_table(book: Book, wanted: str, field: str) -> str:
    numbered = {str(number): name for number, name in enumerate(book.names, 1)}
    if wanted not in book.names and wanted not in numbered:
        raise InputError(
            "invalid_field",
            f"There is no {book.noun} {quote(wanted)}.{suggest(wanted, book.names)} Set `{field}` "
            f"to one of {listing(book.names)}.",
        )
    return wanted if wanted in book.names else numbered[wanted]


def offer_lots(
    book: Book, names: Sequence[str], description: Description, remarks: Remarks
) -> list[str]:
    """Suggest, and return, those of the unread tables that have a row for each auction."""
    found = _lots_among(book, names, description)
    if found:
        remarks.warn(
            "lots_not_joined",
            f"The {book.noun} {quote(found[0])} has a row for each auction, and was not read. To "
            "use its columns, set `lots_sheet`.",
            *(
                suggestion(f"Join the {book.noun} {quote(name)} to the bids.", lots_sheet=name)
                for name in found[:_MOST_OFFERED]
            ),
        )
    return found


def has_bids(rows: Rows, description: Description) -> bool:
    return any(roles_named(row, role_names(description, ["bid"])) for row in rows)


def _choose(book: Book, names: Sequence[str], description: Description) -> str:
    if description.sheet is not None:
        return find_table(book, description.sheet, "sheet")
    if len(names) == 1:
        return names[0]
    tops = {name: rows for name in names if (rows := book.top(name))}
    roles = role_names(description)
    named = [name for name, rows in tops.items() if any(roles_named(row, roles) for row in rows)]
    candidates = named or list(tops)
    if not candidates:
        raise empty_file()
    if len(candidates) == 1:
        return candidates[0]
    likely = [name for name in candidates if has_bids(tops[name], description)] or candidates
    lots = _lots_among(book, [name for name in tops if name not in likely], description)
    joined = f", and join {quote(lots[0])} to them" if lots else ""
    raise InputError(
        "ambiguous_sheet",
        f"The bids could be in any of the {book.noun}s {listing(candidates)}. Set `sheet`.",
        [
            suggestion(
                f"Read the bids from {quote(name)}{joined}.",
                sheet=name,
                lots_sheet=lots[0] if lots else None,
            )
            for name in sorted(likely, key=lambda name: -len(tops[name]))[:_MOST_OFFERED]
        ],
    )


def _lots_among(book: Book, names: Sequence[str], description: Description) -> list[str]:
    found = []
    for name in names:
        with contextlib.suppress(InputError):  # a table that nobody asked for refuses nothing
            if _lists_auctions(book.top(name), description):
                found.append(name)
    return found


def _lists_auctions(rows: Rows, description: Description) -> bool:
    """Whether a header names the auction and more, but no bid, above ids that do not repeat."""
    key = role_names(description, ["auction"])
    for position, header in enumerate(rows):
        places = [j for j, cell in enumerate(header) if folded(cell) in key]
        if places and len(places) >= len(key) - 1:
            ids = [tuple(row[j] for j in places) for row in rows[position + 1 :] if any(row)]
            more = sum(map(bool, header)) > len(places)
            return more and 0 < len(ids) == len(set(ids)) and not has_bids([header], description)
    return False
