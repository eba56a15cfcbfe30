"""Giving each column of a raw table its type: number, identifier, date or text."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from estimation.data.dates import ORDERS, read_dates
from estimation.data.description import Description
from estimation.data.files.json_tables import json_frame
from estimation.data.numbers import MISSING_MARKERS, Mark, Numbers, UnreadableError, parse_numbers
from estimation.data.places import Places
from estimation.data.remarks import Remarks, suggestion
from estimation.errors import InputError, listing, quote
from estimation.suggestions import Suggestion

_USUAL_CODES = (-1, -9, -99, -999, -9999, -99999)
_EXACT = 2**53
_MOST_WORDS = 20
_PROBE = 1_000  # the first cells, which settle most columns of text without a look at the rest
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_REMEDIES = {
    "not_numeric": "Correct it, list it in `missing` if it stands for no value, or set `decimal`.",
    "ambiguous_number": "Set `decimal` to '.' or ','.",
}


def plain_column(column: pl.Series) -> pl.Series:
    """Int64, Float64 or stripped text, with null for NaN and for blanks."""
    return _plain(column.alias("")).alias(column.name)


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype.is_integer() or column.dtype.is_decimal():
        whole = column.cast(pl.Int64, strict=False)
        if column.dtype.is_integer() and whole.null_count() == column.null_count():
            return whole
    elif column.dtype.is_float():
        return column.cast(pl.Float64).fill_nan(None)
    elif column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        cells = [None if cell is None else str(cell) for cell in column.to_list()]
        column = json_frame({column.name: cells}).to_series()
    text = column.cast(pl.String)
    untidy = text.str.contains(r"^\s|\s$|^$").any()
    return text.str.strip_chars().replace("", None) if untidy else text


@dataclass
class CellReader:
    """Reads columns that `plain_column` has cleaned, and keeps note of what it guessed."""

    description: Description
    continental: bool
    places: Places
    remarks: Remarks
    guessed: dict[str, Any] = field(default_factory=dict)
    percent: bool = False

    def refuse(
        self,
        column: pl.Series,
        flags: pl.Series,
        code: str,
        cause: str,
        offers: Sequence[Suggestion] = (),
    ) -> None:
        """Raise about the first flagged entry, if any is."""
        positions = flags.arg_true()
        if len(positions):
            error = UnreadableError(code, cause, positions[0], len(positions))
            raise self._error(column, error, "", offers)

    def number(self, column: pl.Series, role: str, decimal: Mark | None = None) -> pl.Series:
        """A column that must be finite numbers or missing."""
        try:
            numbers = self._numbers(column, decimal or self.description.decimal)
        except UnreadableError as error:
            remedy = _REMEDIES[error.code]
            if role == "bid" and self.description.layout == "wide" and not self.description.bid:
                remedy += " If this column does not hold bids, list those that do in `bid`."
            if column[error.position].startswith(("[", "{")):
                remedy = "It is a list or nested data. Flatten it to a row for each bid."
            offers = self._offers(column, error, role)
            raise self._error(column, error, f". {remedy}", offers) from None
        self.percent |= numbers.percent and role == "bid"
        if numbers.decimal and (role == "bid" or numbers.decimal == ","):
            self.guessed.setdefault("decimal", numbers.decimal)
        if numbers.doubtful:
            self._doubt_points(column)
        cause = "is infinite. Give a finite number, or leave the cell empty."
        self.refuse(column, numbers.values.is_infinite(), "not_finite", cause)
        return numbers.values

    def shared_decimal(self, columns: list[pl.Series]) -> Mark | None:
        """The mark of columns that were one in the file, if together they show it beyond doubt."""
        with contextlib.suppress(UnreadableError):
            numbers = self._numbers(pl.concat([c.cast(pl.String).alias("") for c in columns]), None)
            return None if numbers.doubtful else numbers.decimal
        return None

    def without_usual_code(self, columns: list[pl.Series]) -> list[pl.Series]:
        """Where the only negative number is a code such as -1, take it to mean missing."""
        negative = pl.concat([column.filter(column < 0) for column in columns])
        if (
            self.description.missing is not None
            or negative.n_unique() != 1
            or negative[0] not in _USUAL_CODES
        ):
            return columns
        code = self.guessed["missing"] = f"{negative[0]:.0f}"
        message = (
            f"{code} is the only negative number in column {quote(columns[0].name)}, and was read "
            "as missing. If it is a real value, set `missing` to `none`."
        )
        self.remarks.warn("missing_code_assumed", message, count=len(negative))
        return [column.replace(negative[0], None) for column in columns]

    def identifier(self, column: pl.Series, *, markers: bool) -> pl.Series:
        """Whole numbers where nothing is lost by it, otherwise text: 007 stays 007."""
        if column.dtype != pl.String:
            return _whole(column)
        top = self._known(column.head(_PROBE)).str.strip_suffix(".0")
        if top.cast(pl.Int64, strict=False).null_count() > top.null_count():
            return self._known(column) if markers else column
        known = self._known(column)
        digits = known.str.strip_suffix(".0")
        whole = digits.cast(pl.Int64, strict=False)
        exact = (
            whole.cast(pl.String).eq_missing(digits) & (whole.abs() < _EXACT).fill_null(True)
        ).all()
        return whole if exact else known if markers else column

    def other(self, column: pl.Series) -> pl.Series:
        """A column without a role: numbers or dates if all of it reads as such beyond doubt."""
        if column.dtype == pl.String and self._begins_with_words(column):
            return self._dates(self._known(column))
        if column.dtype == pl.String and column.str.contains(r"^0\d+$|^\d{16,}$").any():
            return self._known(column)
        for decimal in dict.fromkeys([self.description.decimal, None]):
            try:
                numbers = self._numbers(column, decimal)
            except UnreadableError:
                continue
            if numbers.doubtful and self.guessed.get("decimal") != ".":  # unless the bids show it
                self._doubt_points(column)
            # Percentages stay as they are written; a method that needs numbers reads them then.
            return self._known(column) if numbers.percent else _whole(numbers.values)
        return self._dates(self._known(column))

    def _doubt_points(self, column: pl.Series) -> None:
        self.remarks.warn(
            "decimal_point_assumed",
            f"Every point in column {quote(column.name)} has three digits after it, and was read "
            "as a decimal point. If it separates thousands, set `decimal` to ','.",
            suggestion("Points separate thousands.", decimal=","),
        )

    def _begins_with_words(self, text: pl.Series) -> bool:
        try:
            self._numbers(text.head(_PROBE), None)
        except UnreadableError as error:
            return error.code == "not_numeric"
        return False

    def _dates(self, text: pl.Series) -> pl.Series:
        dates = read_dates(text, self.description.date_order)
        if dates.values is not None:
            if len(dates.orders) < len(ORDERS):
                self.guessed.setdefault("date_order", dates.orders[0])
            return dates.values
        if dates.orders:
            self.remarks.warn(
                "ambiguous_dates",
                f"Column {quote(text.name)} has dates such as {quote(text.drop_nulls()[0])}, and "
                "was kept as text because the order of their parts is in doubt. To use them as "
                f"dates, set `date_order` to {' or '.join(dates.orders)}.",
                *(
                    suggestion(f"Dates are written {_ORDER_WORDS[order]}.", date_order=order)
                    for order in dates.orders
                ),
            )
        return text

    def _offers(self, column: pl.Series, error: UnreadableError, role: str) -> list[Suggestion]:
        """The two readings of ambiguous numbers, or of a few words among numbers."""
        if error.code == "ambiguous_number":
            return [suggestion(f"The decimal mark is {mark!r}.", decimal=mark) for mark in ".,"]
        known = self._known(column).drop_nulls()
        wordy = known.filter(~known.str.contains(r"[0-9]"))
        words = wordy.unique().sort().to_list()
        if not 0 < len(words) <= _MOST_WORDS or 2 * len(wordy) > len(known):
            return []
        offers, given = [], self.description
        if not any("," in word for word in words):
            codes = ",".join(filter(None, [given.missing, *words]))
            counted = ", and such a row is still a bidder" * (
                role == "bid" and given.layout == "long"
            )
            offers.append(suggestion(f"{listing(words)}: no value{counted}.", missing=codes))
        if role == "bid" and given.layout == "long":
            reason = f"{listing(words)}: such a row is neither a bid nor a bidder."
            offers.append(suggestion(reason, drop_rows=given.dropping(column.name, words)))
        return offers

    def _numbers(self, column: pl.Series, decimal: Any) -> Numbers:
        numbers = (
            parse_numbers(self._known(column), decimal, continental=self.continental)
            if column.dtype == pl.String
            else Numbers(column.cast(pl.Float64), None)
        )
        codes = (
            pl.Series(self._codes(), dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        )
        values = numbers.values.fill_nan(None)
        if len(codes):
            values = values.set(values.is_in(codes.implode()).fill_null(False), None)
        return replace(numbers, values=values)

    def _codes(self) -> list[str]:
        return [code.strip().lower() for code in (self.description.missing or "").split(",")]

    def _known(self, text: pl.Series) -> pl.Series:
        """Null in place of the words for a missing value."""
        if not self.description.missing and text.str.contains("[0-9]").all():
            return text
        markers = sorted(MISSING_MARKERS | set(self._codes()))
        values = text.unique()
        absent = values.filter(values.str.to_lowercase().is_in(markers))
        return (
            text.set(text.is_in(absent.implode()).fill_null(False), None) if len(absent) else text
        )

    def _error(
        self, column: pl.Series, error: UnreadableError, remedy: str, offers: Sequence[Suggestion]
    ) -> InputError:
        cell = column[error.position]
        more = f" {error.count - 1:,} more entries have the same fault." if error.count > 1 else ""
        return InputError(
            error.code,
            f"In column {quote(column.name)}, {self.places.name(error.position)}: "
            f"{'the cell' if cell is None else quote(cell)} {error}{remedy}{more}",
            offers,
        )


def _whole(numbers: pl.Series) -> pl.Series:
    if (
        numbers.dtype.is_float()
        and not ((numbers == numbers.round()) & (numbers.abs() < _EXACT)).all()
    ):
        return numbers
    return numbers.cast(pl.Int64) if (numbers.abs() < _EXACT).all() else numbers.cast(pl.String)
