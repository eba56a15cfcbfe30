"""Rows kept or dropped by their values, and values that are spelt in several ways."""

from collections.abc import Sequence

import polars as pl

from estimation.data.description import Cell, Description
from estimation.data.matching import as_text, matches, spelling
from estimation.data.names import find_column, find_columns
from estimation.data.numbers import MISSING_MARKERS
from estimation.data.places import Places
from estimation.data.remarks import Remarks
from estimation.data.table import nothing_left
from estimation.errors import InputError, listing, quote


def filter_rows(
    frame: pl.DataFrame, places: Places, description: Description, remarks: Remarks
) -> tuple[pl.DataFrame, Places]:
    """A row must pass every column of `keep_rows`, and goes if any of `drop_rows` has it.

    This comes before cells are typed, so that nothing in a row that goes can refuse the file.
    """
    whole = frame
    for field, code in (("keep_rows", "rows_not_kept"), ("drop_rows", "rows_dropped")):
        rules = getattr(description, field)
        if not rules:
            continue
        gone = pl.repeat(False, frame.height, eager=True)
        for name, wanted in rules.items():
            name = find_column(name, frame.columns, field=field)
            meant = _meant(whole[name], wanted, field, description, remarks)
            found = frame[name].is_in(meant.implode(), nulls_equal=True)
            gone |= found if field == "drop_rows" else ~found
        if gone.all():
            raise nothing_left(field)
        stated = " A column of `n_bidders` is used as it stands." * bool(description.n_bidders)
        remarks.leave_out(
            places.rows.filter(gone),
            code,
            f"{{}} rows were left out by `{field}` on {listing(rules)}. They are neither bids nor "
            f"bidders.{stated}",
        )
        frame, places = frame.filter(~gone), places.filter(~gone)
    return frame, places


def _meant(
    column: pl.Series,
    wanted: Sequence[Cell],
    field: str,
    description: Description,
    remarks: Remarks,
) -> pl.Series:
    """The column's values that are wanted. Case and spacing do not matter, and null is a blank."""
    values = column.unique().sort()
    text = values.cast(pl.String)
    spelt, numbers = spelling(text), values.cast(pl.Float64, strict=False)
    found, absent = pl.repeat(False, len(values), eager=True), []
    for value in wanted:
        if value is None or value == "":
            hits = text.str.to_lowercase().is_in(sorted(MISSING_MARKERS)).fill_null(True)
        else:
            hits = spelt.eq_missing(spelling(pl.Series([as_text(value)]))[0])
            if not hits.any():
                cells = values if isinstance(value, str) else numbers
                hits = pl.Series(matches(cells, [value], description.date_order))
        found |= hits
        absent += [] if hits.any() else [value]
    if absent:
        message = (
            f"`{field}` lists {listing(absent)}, which column {quote(column.name)} never has. Its "
            f"values are {listing(values.drop_nulls())}."
        )
        if field == "keep_rows" and not found.any():
            raise InputError("no_bids", f"{message} Choose among them.")
        remarks.warn("value_not_found", f"{message} Correct the spelling, or take it off the list.")
    return values.filter(found)


def merge_spellings(frame: pl.DataFrame, field: str, remarks: Remarks) -> pl.DataFrame:
    for name in find_columns(field, frame.columns, field="merge_spellings"):
        variants = spelling_variants(frame[name])
        if variants.height:
            frame = frame.with_columns(frame[name].replace(variants["value"], variants["usual"]))
            remarks.warn(
                "spellings_merged",
                f"In column {quote(name)}, {listing(variants['value'])} took the spelling that is "
                "most common, as `merge_spellings` asks.",
                count=int(variants["rows"].sum()),
            )
    return frame


def spelling_variants(column: pl.Series) -> pl.DataFrame:
    """Each `value` that has a more `usual` spelling, with the number of its `rows`."""
    counts = column.cast(pl.String).drop_nulls().alias("value").value_counts(name="rows")
    return (
        counts.with_columns(key=spelling(counts["value"]))
        .filter(pl.col("key").is_duplicated())
        .sort("rows", "value", descending=[True, False])
        .with_columns(usual=pl.col("value").first().over("key"))
        .filter(pl.col("value") != pl.col("usual"))
    )
