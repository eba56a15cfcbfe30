"""The screen's options, and what they say of each auction."""

import numpy as np
import polars as pl
from pydantic import Field

from estimation.arrays import BoolArray
from estimation.data.dates import read_dates
from estimation.data.sample import Sample
from estimation.data.selection import in_auctions_with
from estimation.diagnostics.competition import FEWEST_AUCTIONS
from estimation.errors import InputError, quote
from estimation.options import Options, Where

_UNIX_SECONDS = 1e8, 5e9  # from 1973 to 2128: no year, day number or yyyymmdd is so large
_EARLIEST_SECOND = -2.2e9  # in 1900; programs write a missing date as one long before


class ScreenOptions(Options):
    """Options of collusion_screen."""

    date: str | None = Field(
        default=None,
        description="The column that orders auctions in time: dates, Unix seconds or any number. "
        "By default the column called date, or else the only column of dates.",
    )
    benchmark: Where = Field(
        default_factory=dict,
        description="The auctions taken to be competitive, chosen as by `where`. Scores and the "
        "overcharge are measured against them.",
    )
    segment: str | None = Field(
        default=None,
        description="The column of the customer, place or product in which a past winner is the "
        "incumbent. By default all auctions are one segment.",
    )


def stated_benchmark(sample: Sample, options: ScreenOptions) -> BoolArray | None:
    if not options.benchmark:
        return None
    chosen = np.ones(sample.auctions, dtype=bool)
    for name, wanted in options.benchmark.items():
        chosen &= in_auctions_with(sample, name, wanted, option="benchmark")[sample.starts]
    if chosen.sum() < FEWEST_AUCTIONS:
        raise InputError(
            "too_few_auctions",
            f"`benchmark` keeps {chosen.sum()} auctions, and at least {FEWEST_AUCTIONS} are needed "
            "to show what competition looks like. Widen it, or leave it out.",
        )
    return chosen


def auction_dates(sample: Sample, name: str | None) -> pl.Series | None:
    """Each auction's earliest date, or number; null where it has none."""
    if name is None:
        return None
    column = sample.column(name, option="date")
    if column.dtype == pl.String:
        dates = read_dates(column, sample.description.date_order).values
        if dates is None:
            raise InputError(
                "invalid_option",
                f"`date` needs dates or numbers, but column {quote(name)} holds text such as "
                f"{quote(column.drop_nulls().first())}. Write dates as year-month-day, or upload "
                "the data with `date_order` set.",
            )
        column = dates
    elif not column.dtype.is_temporal():
        column = _from_numbers(column.fill_nan(None) if column.dtype.is_float() else column)
    return _per_auction(sample, column).alias(name)


def evident_date(sample: Sample) -> str | None:
    """The column that dates the auctions, if there is no doubt which."""
    dates = [column.name for column in sample.columns if column.dtype in (pl.Date, pl.Datetime)]
    numbers = [column.name for column in sample.columns if column.dtype.is_numeric()]
    named = [name for name in dates + numbers if name.strip().casefold() == "date"]
    return (named or dates)[0] if len(named or dates) == 1 else None


def auction_segments(sample: Sample, name: str | None) -> pl.Series:
    if name is None:
        return pl.zeros(sample.auctions, pl.Int8, eager=True)
    return _per_auction(sample, sample.column(name, option="segment").cast(pl.String))


def _from_numbers(column: pl.Series) -> pl.Series:
    seconds = column.cast(pl.Float64)
    low, high = _UNIX_SECONDS
    if not seconds.count() or not low < np.median(seconds.drop_nulls().to_numpy()) < high:
        return column if column.dtype.is_numeric() else seconds
    known = pl.when(seconds.is_between(_EARLIEST_SECOND, high)).then(
        seconds.cast(pl.Int64, strict=False)
    )
    return pl.select(pl.from_epoch(known).dt.date()).to_series()


def _per_auction(sample: Sample, column: pl.Series) -> pl.Series:
    rows = pl.DataFrame({"auction": sample.auction, "cell": column})
    return rows.group_by("auction", maintain_order=True).min()["cell"]
