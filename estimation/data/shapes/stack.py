"""The data rows of one or several files, one below the other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from estimation.data.cells import plain_column
from estimation.data.files.raw import RawTable, check_size, empty_file
from estimation.data.files.upload import within
from estimation.data.footer import without_footer
from estimation.data.names import folded
from estimation.data.places import Places
from estimation.data.remarks import Remarks
from estimation.data.roles import Roles

# A file's rows that hold something, and for each its `line` and whether it was `short`.
Part = tuple[pl.DataFrame, pl.DataFrame]


def tidy_parts(tables: Mapping[str, RawTable]) -> dict[str, Part]:
    """Without blank rows and columns, and with each column spelt as where it first appears."""
    parts: dict[str, Part] = {}
    spelt: dict[str, str] = {}
    for name, table in tables.items():
        with within(name if len(tables) > 1 else None):
            frame, about = _without_blanks(table)
        if len(set(map(folded, frame.columns))) == frame.width:
            frame.columns = [spelt.setdefault(folded(column), column) for column in frame.columns]
        parts[name] = frame, about
    return parts


def stack(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """A column that is text in one file and numbers in another becomes text."""
    check_size(sum(f.height for f in frames), len({c for f in frames for c in f.columns}))
    return pl.concat(frames, how="diagonal_relaxed")


def stack_bids(
    parts: Mapping[str, Part], roles: Roles, totals_row: bool | None, remarks: Remarks
) -> tuple[pl.DataFrame, Places, bool]:
    """The rows above each file's totals and notes, their places, and whether any had totals."""
    frames, places, had_totals = [], [], False
    for name, (frame, about) in parts.items():
        own = replace(
            roles,
            auction=tuple(column for column in roles.auction if column in frame.columns),
            bid=tuple(column for column in roles.bid if column in frame.columns),
        )
        frame, totals, notices = without_footer(frame, own, totals_row)
        remarks.notices += notices
        had_totals |= totals
        frames.append(frame)
        about = about.head(frame.height)
        places.append(about.with_columns(file=pl.lit(name)) if len(parts) > 1 else about)
    frame, about = stack(frames), stack(places)
    about = about.with_columns(row=pl.int_range(frame.height, eager=True))
    if "short" in about.columns:
        remarks.flag(
            about.filter("short")["row"],
            "short_rows",
            "{} rows have fewer fields than the header, and their last columns were read as empty. "
            "Check that no earlier field is absent, and that the file is not cut short.",
        )
    return frame, Places(about), had_totals


def _without_blanks(raw: RawTable) -> Part:
    columns = [plain_column(column) for column in raw.frame]
    frame = pl.DataFrame(
        [
            column
            for position, column in enumerate(columns, 1)
            if column.null_count() < len(column) or column.name != f"column_{position}"
        ]
    )
    if not frame.width:
        raise empty_file()
    filled = frame.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not filled.any():
        raise empty_file()
    lines = filled.arg_true() + (raw.first_line or 0)
    about = pl.DataFrame({"line": lines if raw.first_line else lines.clear(len(lines))})
    if raw.short is not None:
        about = about.with_columns(short=raw.short.filter(filled))
    return frame if filled.all() else frame.filter(filled), about
