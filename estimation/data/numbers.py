"""Text as numbers. One format is decided for a whole column, and doubt is an error."""

import contextlib
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

Mark = Literal[".", ","]

MISSING_MARKERS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", ".", "-", "--"}
    | {"\u2013", "\u2014", "no bid", "no-bid", "nobid", "no_bid"}
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|INR|SEK|NOK|DKK|PLN|BRL|kr\.?|[円원元])"
)
_SPACERS = " \u00a0\u202f\u2009'\u2019"
_PROBE = 1_000
_FULL_WIDTH = {chr(ord(mark) + 0xFEE0): mark for mark in "0123456789.,-"}  # as typed in East Asia


class UnreadableError(ValueError):
    """Why a column is not numbers, and the position of an entry that shows it."""

    def __init__(self, code: str, cause: str, position: int, count: int = 1) -> None:
        super().__init__(cause)
        self.code, self.position, self.count = code, position, count


@dataclass(frozen=True)
class Numbers:
    """`doubtful` is set where every point is followed by three digits, as a thousands mark is."""

    values: pl.Series
    decimal: Mark | None
    doubtful: bool = False
    percent: bool = False


def parse_numbers(text: pl.Series, decimal: Mark | None, *, continental: bool) -> Numbers:
    """Read stripped text whose missing entries are null, or raise `UnreadableError`.

    `continental` says that the file has semicolons between fields, as it would with decimal commas.
    """
    plain = text.cast(pl.Float64, strict=False)
    if plain.null_count() == text.null_count() and decimal != ",":
        pointed = text.filter(text.str.contains(".", literal=True))
        if decimal or not _could_be_thousands(pointed):
            return Numbers(plain, "." if len(pointed) else None)
    if text.str.ends_with("%").any():
        return _percentages(text, decimal)
    if len(text) > _PROBE and plain.head(_PROBE).null_count() > text.head(_PROBE).null_count():
        _refuse_words(text)

    bare = _without_currency(text.str.replace_many(_FULL_WIDTH))
    readings = {mark: _read(bare, mark) for mark in ([decimal] if decimal else _MARKS)}
    failures = {mark: bare.is_not_null() & read.is_null() for mark, read in readings.items()}
    complete = [mark for mark, failed in failures.items() if not failed.any()]
    if not complete:
        failed = min(failures.values(), key=lambda flags: flags.sum())
        cause = "is not a number in the format of the rest of the column"
        raise UnreadableError("not_numeric", cause, failed.arg_true()[0], int(failed.sum()))
    if len(complete) == 1:
        return Numbers(readings[complete[0]], complete[0])
    differ = (readings["."] != readings[","]).arg_true()
    if not len(differ):
        return Numbers(readings["."], None)
    pointed = bare.str.contains(".", literal=True)
    padded_and_not = bare.filter(pointed).str.ends_with("0").any() and not pointed.all()
    if continental or padded_and_not or plain.null_count() > text.null_count():
        cause = "could have a decimal mark or a thousands separator, as could all of its column"
        raise UnreadableError("ambiguous_number", cause, differ[0])
    return Numbers(plain, ".", doubtful=True)


def numbers_among(column: pl.Series) -> pl.Series | None:
    """For guesses only: the column's numbers by either mark, if most of its entries are such."""
    if column.dtype.is_numeric():
        return column.cast(pl.Float64)
    if column.dtype != pl.String:
        return None
    digits = column.set(~column.str.contains(r"[0-9]").fill_null(True), None)
    known = (~column.str.to_lowercase().is_in(sorted(MISSING_MARKERS))).sum()
    for mark in _MARKS if 2 * digits.count() > known else []:
        with contextlib.suppress(UnreadableError):
            return parse_numbers(digits, mark, continental=False).values
    return None


_MARKS: list[Mark] = [".", ","]


def _percentages(text: pl.Series, decimal: Mark | None) -> Numbers:
    """27.03% is 27.03. Percentages have no thousands, so the only mark is the decimal one."""
    bare = text.str.strip_suffix("%").str.strip_chars_end()
    signed = text.str.ends_with("%")
    odd = (~signed if 2 * signed.sum() > signed.count() else signed) & (text != "0")
    if (odd := odd | bare.str.ends_with("%")).any():
        cause = "is not a number like the rest of the column, where all or none must end in %"
        raise UnreadableError("not_numeric", cause, odd.arg_true()[0], int(odd.sum()))
    if decimal is None and bare.str.contains("[.,]").any():
        decimal = "." if bare.str.contains(".", literal=True).any() else ","
    return replace(parse_numbers(bare, decimal, continental=False), percent=True)


def _could_be_thousands(pointed: pl.Series) -> bool:
    pattern = r"^[-+]?[1-9]\d{0,2}\.\d{3}$"
    return len(pointed) > 0 and all(
        part.str.contains(pattern).all() for part in (pointed.head(_PROBE), pointed)
    )


def _refuse_words(text: pl.Series) -> None:
    """A quick way out for long columns of plain text."""
    words = ~text.str.contains(r"\d")
    if words.any():
        raise UnreadableError(
            "not_numeric", "is not a number", words.arg_true()[0], int(words.sum())
        )


def _without_currency(text: pl.Series) -> pl.Series:
    signs = text.str.extract(f"({_CURRENCY})")
    if signs.null_count() < len(signs):
        other = (signs != signs.drop_nulls()[0]).arg_true()
        if len(other):
            cause = "is in another currency than the entries above it"
            raise UnreadableError("not_numeric", cause, other[0], len(other))
        text = text.str.replace(rf"^([-+(\u2212]?)\s*{_CURRENCY}\s*", "${1}")
        text = text.str.replace(rf"\s*{_CURRENCY}(\)?)$", "${1}")
    return text.str.replace(r"^\((.*)\)$|^\u2212(.*)$", "-${1}${2}")


def _read(text: pl.Series, decimal: Mark) -> pl.Series:
    """Null where an entry is not a number with this decimal mark."""
    separator = f"[{',' if decimal == '.' else '.'}{_SPACERS}]"
    grouped = (
        rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:{separator}\d\d)+{separator}\d{{3}}"
    )
    number = rf"^[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"
    valid = text.str.extract(number, 0)
    digits = valid.str.replace_all(separator, "").str.replace(",", ".", literal=True)
    return digits.cast(pl.Float64, strict=False)
