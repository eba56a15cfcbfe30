"""Text as dates. One order of day and month serves a whole column, and doubt leaves it text."""

import contextlib
import re
from dataclasses import dataclass
from datetime import date
from typing import get_args

import polars as pl

from estimation.data.description import DateOrder
from estimation.data.names import plain_words

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)

_PROBE = 20
_PIVOT = 69  # as in POSIX, a year of two digits lies from 1969 to 2068
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de|er")
_NUMERIC = re.compile(
    r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?(?:\2|[月월]) ?(\d{1,4})[.日일]?", re.ASCII
)
_CLOCK = (
    r"(?i)^(?<day>.+?)(?:(?:T|:|,? +(?:at )?)(?<h>[01]?[0-9]|2[0-3]):(?<m>[0-5][0-9])"
    r"(?::(?<s>[0-5][0-9](?:\.[0-9]+)?))? ?(?:(?<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC|[A-Z]{2,3}T|[-+][0-9]{2}(?::?[0-9]{2})?)?)?$"
)


@dataclass(frozen=True)
class Dates:
    """`orders` are those that fit the column. If they disagree, there are no `values`."""

    values: pl.Series | None
    orders: tuple[DateOrder, ...] = ()


def read_dates(text: pl.Series, order: DateOrder | None) -> Dates:
    """Dates, or times if any is past midnight. A time is local: its zone is ignored."""
    top = _split(text.drop_nulls().head(_PROBE))["day"]
    if not len(top) or not all(day and _readings(day) for day in top):
        return Dates(None)
    distinct = text.drop_nulls().unique()
    parts = _split(distinct)
    fits: dict[DateOrder, dict[str, date]] = {name: {} for name in ORDERS}
    for day in parts["day"].unique():
        readings = _readings(day or "")
        fits = {name: days for name, days in fits.items() if name in readings}
        if not fits:
            return Dates(None)
        for name, days in fits.items():
            days[day] = readings[name]
    orders = (order,) if order in fits else _plausible(fits)
    chosen = fits[orders[0]]
    contradicted = order is not None and order not in fits
    if contradicted or any(fits[name] != chosen for name in orders):
        return Dates(None, orders)
    moments = parts["day"].replace_strict(chosen, return_dtype=pl.Date)
    if parts["seconds"].sum():
        moments = moments.cast(pl.Datetime("us")) + _duration(parts["seconds"].fill_null(0))
    return Dates(text.replace_strict(distinct, moments, default=None), orders)


def has_time(text: str) -> bool:
    return _split(pl.Series([text]))["seconds"][0] is not None


def in_years(dates: pl.Series) -> pl.Series:
    """Such as 2021.5, so that a trend's slope is the change in a year."""
    return 1970 + dates.cast(pl.Datetime("us")).dt.epoch("s") / (365.25 * 86_400)


def _split(text: pl.Series) -> pl.DataFrame:
    hour, minute, second = (pl.col(name).cast(pl.Float64) for name in "hms")
    afternoon = pl.col("half").str.to_lowercase() == "p"
    hour = pl.when(afternoon.is_null()).then(hour).otherwise(hour % 12 + 12 * afternoon)
    seconds = 3600 * hour + 60 * minute + second.fill_null(0)
    return text.str.extract_groups(_CLOCK).struct.unnest().select("day", seconds=seconds)


def _duration(seconds: pl.Series) -> pl.Series:
    return (seconds * 1e6).round().cast(pl.Int64).cast(pl.Duration("us"))


def _readings(text: str) -> dict[DateOrder, date]:
    """The date that each order makes of the text, for the orders that make one."""
    triples: dict[DateOrder, tuple[str, str, str]] = {}
    if found := _NUMERIC.fullmatch(text):
        first, mark, middle, last = found.groups()
        if len(first) == 4:
            triples = dict.fromkeys(ORDERS, (first, middle, last))
        elif len(last) == 4 or mark == "/" or len(first + middle + last) == 6:  # 1.2.10 is no date
            triples = {
                "dmy": (last, middle, first),
                "mdy": (last, first, middle),
                "ymd": (first, middle, last),
            }
    elif len(text) < 50:
        tokens = re.findall(r"[0-9]+|[^\W0-9_]+", plain_words(text))
        words = [word for word in tokens if word.isalpha() and not _FILLER.fullmatch(word)]
        numbers = [word for word in tokens if not word.isalpha()]
        if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            triples = dict.fromkeys(ORDERS, (year, str(_MONTHS[words[0]]), day))
    readings = {}
    for order, (year, month, day) in triples.items():
        with contextlib.suppress(ValueError):
            full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= _PIVOT else 2000)
            if len(year) in (2, 4) and len(day) < 3 and 1700 < full < 2200:
                readings[order] = date(full, int(month), int(day))
    return readings


def _plausible(fits: dict[DateOrder, dict[str, date]]) -> tuple[DateOrder, ...]:
    """Days taken for years scatter the dates over decades; and points follow the day."""
    spans = {name: (max(days.values()) - min(days.values())).days for name, days in fits.items()}
    orders = [name for name in fits if spans[name] <= 3 * min(spans.values()) + 1000]
    if "dmy" in orders and all("." in day for day in fits["dmy"]):
        orders = [name for name in orders if name != "mdy"]
    return tuple(orders)
