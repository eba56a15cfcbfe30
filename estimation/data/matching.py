"""Finding the entries of a column that a user means by a list of values."""

import math
from collections.abc import Sequence

import polars as pl

from estimation.arrays import BoolArray
from estimation.data.dates import has_time, read_dates
from estimation.data.description import DateOrder
from estimation.errors import InputError, quote
from estimation.options import Scalar

_MOST_DATES = 100_000


def matches(
    column: pl.Series, wanted: Sequence[Scalar], date_order: DateOrder | None = None
) -> BoolArray:
    """Flags the entries equal to a wanted value, whether it was typed as a number or as text.

    A date may be spelt in any way, and one without a time stands for its whole day.
    """
    if column.dtype.is_numeric():
        numbers = [number for number in map(as_number, wanted) if number is not None]
        found = column.cast(pl.Float64).is_in(pl.Series(numbers, dtype=pl.Float64).implode())
    elif column.dtype.is_temporal():
        found = _on_dates(column, wanted, date_order)
    else:
        found = column.cast(pl.String).is_in(list(map(as_text, wanted)))
        if not found.any() and column.n_unique() < _MOST_DATES:  # ids, and datasets stored as text
            dates = read_dates(column.cast(pl.String), date_order).values
            found = found if dates is None else _on_dates(dates, wanted, date_order)
    return found.fill_null(False).to_numpy()


def as_date(value: Scalar, date_order: DateOrder | None) -> pl.Series | None:
    """A series of this one date or time, if the value is one."""
    text = pl.Series([as_text(value).strip()])
    dates = read_dates(text, date_order)
    if dates.values is None and dates.orders:
        raise InputError(
            "invalid_option",
            f"The date {quote(value)} does not show which part is the day, or has its parts in "
            "another order than the file. Write it as year-month-day, such as 2021-03-04.",
        )
    return dates.values


def as_number(value: Scalar) -> float | None:
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def as_text(value: Scalar) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def spelling(text: pl.Series) -> pl.Series:
    """What is left of text without its letter case and spacing."""
    return text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", "")


def _on_dates(column: pl.Series, wanted: Sequence[Scalar], order: DateOrder | None) -> pl.Series:
    moments, days = column.cast(pl.Datetime("us")), column.cast(pl.Date)
    found = pl.repeat(False, len(column), eager=True)
    for timed, cells in ((False, days), (True, moments)):
        dates = [as_date(value, order) for value in wanted if has_time(as_text(value)) == timed]
        if known := [date.cast(cells.dtype) for date in dates if date is not None]:
            found |= cells.is_in(pl.concat(known).implode())
    return found
