"""Reading the lots of a request."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from estimation import limits
from estimation.arrays import FloatArray
from estimation.data.dates import in_years, read_dates
from estimation.data.design import Design, Term
from estimation.data.matching import as_number, as_text, matches
from estimation.data.names import folded
from estimation.errors import InputError, listing, quote, suggest
from estimation.notices import Notice
from estimation.options import Scalar
from estimation.prose import terms

Lot = Mapping[str, Scalar | None]

_YEARS = 1900, 2200


@dataclass(frozen=True)
class Lots:
    """`columns` has each field's entries by folded name. `first` is the first lot's position."""

    columns: dict[str, list[Scalar | None]]
    count: int
    first: int = 0

    @classmethod
    def of(cls, lots: Sequence[Lot], first: int = 0) -> "Lots":
        columns: dict[str, list[Scalar | None]] = {}
        for name in dict.fromkeys(name for lot in lots for name in lot):
            earlier = columns.get(folded(name), [None] * len(lots))
            columns[folded(name)] = [lot.get(name, e) for lot, e in zip(lots, earlier, strict=True)]
        return cls(columns, len(lots), first)

    def entries(self, name: str) -> list[Scalar | None]:
        return self.columns.get(folded(name), [None] * self.count)

    def without(self, names: Collection[str]) -> "Lots":
        return replace(self, columns={k: v for k, v in self.columns.items() if k not in names})

    def place(self, index: int) -> str:
        return f"lots[{self.first + index}]"

    def names(self) -> list[str | int]:
        return [
            self.first + index if name is None else name if type(name) is int else as_text(name)
            for index, name in enumerate(self.entries("lot"))
        ]

    def numbers(self, name: str) -> FloatArray:
        """NaN where a lot has none."""
        found = np.full(self.count, np.nan)
        for index, entry in enumerate(self.entries(name)):
            if entry is not None:
                number = None if isinstance(entry, bool) else as_number(entry)
                if number is None or abs(number) > limits.PRICE:
                    raise self._wrong(index, name, f"a number within {limits.PRICE:g} of zero")
                found[index] = number
        return found

    def bidders(self) -> FloatArray:
        """0 where a lot has no number."""
        counts = self.numbers("n_bidders")
        wrong = (counts < 1) | (counts > limits.BIDDERS) | (counts % 1 > 0)
        if wrong.any():
            needed = f"a whole number from 1 to {limits.BIDDERS:,}"
            raise self._wrong(int(wrong.argmax()), "n_bidders", needed)
        return np.nan_to_num(counts)

    def _wrong(self, index: int, name: str, needed: str) -> InputError:
        entry = quote(self.entries(name)[index])
        message = f"`{self.place(index)}` has {entry} for {name}. Give {needed}."
        return InputError("invalid_option", message)


def check_fields(lots: Sequence[Lot], design: Design, columns: Sequence[str], sign: int) -> None:
    """A misspelt field must not pass for one that was left out. `columns` are the dataset's."""
    own = ["lot", "n_bidders", "reserve", "value", "bidder_type", terms(sign).outside_option]
    own += [term.column.name for term in design.terms]
    known = set(map(folded, [*own, *columns]))
    for name in dict.fromkeys(name for lot in lots for name in lot):
        if folded(name) not in known:
            position = next(index for index, lot in enumerate(lots) if name in lot)
            raise InputError(
                "invalid_option",
                f"`lots[{position}]` has {quote(name)}, which is neither a field of a lot nor a "
                f"column of the job's data.{suggest(name, own)} Use {listing(dict.fromkeys(own))}.",
            )


def covariate_rows(
    lots: Lots, design: Design, reference: FloatArray
) -> tuple[FloatArray, list[list[Notice]]]:
    """Each lot's row and its warnings. What a lot does not say is as for the reference lot."""
    rows, start = np.tile(reference, (lots.count, 1)), 0
    notices: list[list[Notice]] = [[] for _ in range(lots.count)]
    for term in design.terms:
        entries, width = lots.entries(term.column.name), len(term.names())
        read = _dates(term, entries)
        for index, entry in enumerate(entries):
            key = type(entry), entry
            if key not in read:
                read[key] = _entry(term, entry, lots.place(index))
            cells, notice = read[key]
            if cells is not None:
                rows[index, start : start + width] = cells
            if notice and notice not in notices[index]:
                notices[index].append(notice)
        start += width
    rows = design.with_products(rows)
    for index in np.flatnonzero(design.beyond(rows).any(axis=1)).tolist():
        message = (
            f"The lot lies outside the data in {listing(design.outside(rows[index]))}, so its "
            "prices are extrapolated. Check its units, and treat the quote as rough."
        )
        notices[index].append(Notice(code="lot_outside_data", message=message))
    return rows, notices


_Read = tuple[FloatArray | None, Notice | None]


def _dates(term: Term, entries: Sequence[Scalar | None]) -> dict[tuple[type, object], _Read]:
    """Read together, since one by one they take a millisecond each."""
    texts = list({entry for entry in entries if isinstance(entry, str)}) if term.dated else []
    dates = read_dates(pl.Series(texts), term.date_order).values if len(texts) > 1 else None
    if dates is None or dates.null_count() or (term.date_order is None and not _is_iso(texts)):
        return {}
    years = in_years(dates).to_numpy()[:, None]
    return {(str, text): (cells, None) for text, cells in zip(texts, years, strict=True)}


def _is_iso(texts: list[str]) -> bool:
    return all(text[:4].isdecimal() for text in texts)


def _entry(term: Term, entry: Scalar | None, place: str) -> _Read:
    name = quote(term.column.name)
    if entry is None:
        message = (
            f"The lot has no {name}, so it is priced with that of the job's reference lot. Add it "
            "to the lot."
        )
        return None, Notice(code="covariate_missing", message=message)
    if term.kind != "C" or matches(term.levels, [entry], term.date_order).sum() == 1:
        return term.at(entry, place), None
    cells, stand_in = None, "the job's reference lot"
    year, levels = as_number(entry), term.levels
    if year and levels.dtype.is_numeric() and levels.is_between(*_YEARS).all():
        nearest = levels[int((levels - year).abs().arg_min() or 0)]
        cells, stand_in = term.at(nearest, place), f"a lot of {nearest:g}"
    near = suggest(as_text(entry), map(as_text, levels)) if levels.dtype == pl.String else ""
    message = (
        f"No auction used has {quote(entry)} for {name}, so the lot is priced like {stand_in}. "
        f"Check the entry, or treat the quote as rough.{near}"
    )
    return cells, Notice(code="unseen_category", message=message)
