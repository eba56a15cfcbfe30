"""A table as the file had it, before any column has a role."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from estimation import limits
from estimation.data.names import inert
from estimation.data.remarks import Remarks
from estimation.errors import InputError, LimitError, quote


@dataclass(frozen=True)
class RawTable:
    """`first_line` is the line or sheet row of the frame's first row, where there are lines.

    `unnamed` lists the columns left without a name in a header, such as an exported index.
    `short` flags the lines that had fewer fields than they should.
    `lots` is the table of the same file that `lots_sheet` names.
    """

    frame: pl.DataFrame
    guessed: dict[str, Any] = field(default_factory=dict)
    first_line: int | None = None
    unnamed: tuple[str, ...] = ()
    short: pl.Series | None = None
    lots: "RawTable | None" = None
    remarks: Remarks = field(default_factory=Remarks)


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Around another library's parser, which may fail in any way on a damaged file."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except RecursionError:
        raise LimitError(
            f"The {kind} file is nested too deeply. Save the table of bids by itself."
        ) from None
    except BaseException as error:  # noqa: BLE001 - a panic in Rust is no Exception
        raise InputError(
            "unreadable_file",
            f"The {kind} file cannot be read ({quote(str(error) or type(error).__name__)}). Save "
            "it again, or send it as CSV.",
        ) from None


def check_size(rows: int, columns: int) -> None:
    for count, limit, unit, remedy in (
        (columns, limits.COLUMNS, "columns", "Remove the columns that you do not need."),
        (rows, limits.ROWS, "rows", "Send a sample of whole auctions."),
        (rows * columns, limits.CELLS, "cells", "Remove the columns that you do not need."),
    ):
        if count > limit:
            raise LimitError(f"The table has {count:,} {unit}; the limit is {limit:,}. {remedy}")


def check_expanded(size: int) -> None:
    if size > limits.EXPANDED_BYTES:
        raise LimitError(
            f"The file expands to more than the limit of {limits.EXPANDED_BYTES // 2**20:,} MiB. "
            "Remove the columns that you do not need, or send a sample of whole auctions."
        )


def column_names(header: Sequence[str | None], width: int) -> tuple[list[str], tuple[str, ...]]:
    """A name for each of `width` columns, and which of them a header left blank."""
    given = [(cell or "").strip() for cell in header[:width]]
    given += [""] * (width - len(given))
    names = [inert(name) or f"column_{position}" for position, name in enumerate(given, 1)]
    seen: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        if name in seen:
            raise InputError(
                "duplicate_column",
                f"Columns {seen[name]} and {position} are both named {quote(name)}. Rename one, "
                "or set `header_row` if the names are on another line.",
            )
        seen[name] = position
    exported = ("", "Unnamed: 0", "__index_level_0__", "...1")
    unnamed = (name for name, was in zip(names, given, strict=True) if was in exported)
    return names, tuple(unnamed) if header else ()


def named_table(frame: pl.DataFrame, guessed: dict[str, Any]) -> RawTable:
    """A table whose format carries its own column names."""
    check_size(frame.height, frame.width)
    names, unnamed = column_names(frame.columns, frame.width)
    columns = [column.alias(name) for column, name in zip(frame, names, strict=True)]
    return RawTable(pl.DataFrame(columns), guessed, unnamed=unnamed)


def empty_file() -> InputError:
    return InputError("empty_file", "The file is empty: it has no rows of data. Send the bids.")
