"""Covariates as a design matrix. Terms are matched as text and never evaluated."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl
from scipy import sparse

from estimation import limits
from estimation.arrays import BoolArray, FloatArray, IntArray
from estimation.data.dates import in_years
from estimation.data.description import DateOrder
from estimation.data.matching import as_date, as_number, matches
from estimation.data.names import folded, match_column
from estimation.data.sample import Sample
from estimation.errors import InputError, LimitError, listing, quote, suggest
from estimation.options import Options, Scalar

_CALL = re.compile(r"\s*(log|C)\s*\((.+)\)\s*", re.DOTALL)


@dataclass(frozen=True)
class Term:
    """One covariate: a number, its logarithm, or a category with a dummy for each later level.

    A date is a number, in years; `dated` marks it, and `date_order` is how its file wrote dates.
    """

    text: str
    kind: Literal["number", "log", "C"]
    column: pl.Series
    dated: bool = False
    date_order: DateOrder | None = None

    @cached_property
    def changes(self) -> BoolArray:
        """Flags the first entry, and each that differs from the one before it."""
        later = self.column[1:].ne_missing(self.column[:-1]).to_numpy()
        return np.append(True, later)[: len(self.column)]

    @cached_property
    def levels(self) -> pl.Series:
        return self.column.filter(self.changes).unique().sort()

    @property
    def width(self) -> int:
        return len(self.levels) - 1 if self.kind == "C" else 1

    def names(self) -> list[str]:
        if self.kind != "C":
            return [self.text]
        return [f"{self.text}[{level}]" for level in self.levels[1:]]

    def entries(self, rows: IntArray) -> tuple[IntArray, FloatArray]:
        """For each of these rows, the one place among the term's columns that it fills, and how."""
        column = self.column.gather(rows)
        if self.kind == "C":
            codes = self.levels.search_sorted(column).to_numpy().astype(np.intp)
            return np.maximum(codes - 1, 0), 1.0 * (codes > 0)
        numbers = column.to_numpy()
        return np.zeros_like(rows), np.log(numbers) if self.kind == "log" else numbers

    def at(self, value: Scalar, option: str) -> FloatArray:
        """This term's entries for a lot whose column has `value`."""
        place = f"`{option}` gives {quote(value)} for {quote(self.column.name)}"
        if self.kind == "C":
            found = matches(self.levels, [value], self.date_order)
            if found.sum() != 1:
                raise InputError(
                    "invalid_option",
                    f"{place}, which no auction used has. Choose among {listing(self.levels)}.",
                )
            return found[1:].astype(float)
        if self.dated:
            date = as_date(value, self.date_order)
            if date is None:
                raise InputError(
                    "invalid_option", f"{place}, which needs a date such as 2021-03-04."
                )
            return in_years(date).to_numpy()
        number = as_number(value)
        if number is None or (self.kind == "log" and number <= 0):
            needed = "a positive number" if self.kind == "log" else "a number"
            raise InputError("invalid_option", f"{place}, but {quote(self.text)} needs {needed}.")
        return np.array([np.log(number) if self.kind == "log" else number])


@dataclass(frozen=True)
class Design:
    """A sparse row for each bid, without an intercept, and the row of the average lot.

    The terms' columns come first. Each later one is the product of the two in a row of `pairs`.
    """

    terms: tuple[Term, ...]
    matrix: sparse.csr_array
    average: FloatArray
    pairs: IntArray = field(default_factory=lambda: np.zeros((0, 2), dtype=np.intp))

    @cached_property
    def names(self) -> list[str]:
        names = [name for term in self.terms for name in term.names()]
        return names + [f"{names[left]}:{names[right]}" for left, right in self.pairs]

    def with_products(self, rows: FloatArray) -> FloatArray:
        """Rows whose products follow from their other entries."""
        own = rows[..., : len(self.names) - len(self.pairs)]
        return np.concatenate([own, own[..., self.pairs].prod(axis=-1)], axis=-1)

    def without_bids(self) -> "Design":
        """It keeps each category's levels and each covariate's range."""
        return replace(
            self,
            terms=tuple(
                replace(term, column=term.levels if term.kind == "C" else term.column.clear())
                for term in self.terms
            ),
            matrix=sparse.csr_array(self._ends),
        )

    @cached_property
    def _ends(self) -> FloatArray:
        """The least and the greatest entry of each column."""
        matrix, (rows, width) = self.matrix, self.matrix.shape
        full = np.bincount(matrix.indices, minlength=width) == rows
        low, high = np.where(full, np.inf, 0), np.where(full, -np.inf, 0)
        np.minimum.at(low, matrix.indices, matrix.data)
        np.maximum.at(high, matrix.indices, matrix.data)
        return np.array([low, high])

    @cached_property
    def _range(self) -> tuple[FloatArray, FloatArray]:
        low, high = self._ends
        slack = 1e-9 * np.maximum(np.abs(low), np.abs(high))
        return low - slack, high + slack

    def beyond(self, rows: FloatArray) -> BoolArray:
        """Flags the entries in which lots lie beyond all those in the data. Products aside."""
        if not rows.size:
            return np.zeros(rows.shape, dtype=bool)
        own = np.arange(len(self.names)) < len(self.names) - len(self.pairs)
        return np.asarray(((rows < self._range[0]) | (rows > self._range[1])) & own)

    def outside(self, row: FloatArray) -> list[str]:
        return [name for name, flag in zip(self.names, self.beyond(row), strict=True) if flag]

    def lot(self, values: Mapping[str, Scalar], *, option: str = "reference") -> FloatArray:
        """The row of a lot with these column values, and otherwise like the average."""
        given = _by_column(self.terms, values, option)
        row, start = self.average.copy(), 0
        for term in self.terms:
            if term.column.name in given:
                row[start : start + term.width] = term.at(given[term.column.name], option)
            start += term.width
        return self.with_products(row)


def build_design(sample: Sample, covariates: Sequence[str]) -> Design:
    terms = _terms(sample, covariates)
    if not terms:
        matrix = sparse.csr_array((len(sample), 0))
        return Design(terms, matrix, np.zeros(0), _pairs(terms, [], matrix))
    # The bids of an auction are neighbours, and mostly share one row.
    changes = np.any([term.changes for term in terms], axis=0)
    matrix, own_row = _rows(terms, np.flatnonzero(changes)), np.cumsum(changes) - 1
    pairs = _pairs(terms, _split(sample, covariates)[1], matrix)
    if len(pairs):
        products = matrix[:, pairs[:, 0]].multiply(matrix[:, pairs[:, 1]])
        matrix = sparse.hstack([matrix, products], format="csr")
    each_auction_once = np.repeat(1 / (sample.sizes * sample.auctions), sample.sizes)
    average = matrix.T @ np.bincount(own_row, each_auction_once)
    design = Design(terms, matrix[own_row], average, pairs)
    fixed = map(sample.average_lot.get, design.names, design.average)
    return replace(design, average=design.with_products(np.array(list(fixed), dtype=float)))


def columns_named(covariates: Sequence[str]) -> set[str]:
    """The folded names of the columns that these covariates seem to need."""
    return {folded(call[2] if (call := _CALL.fullmatch(text)) else text) for text in covariates}


def unusable_covariates(sample: Sample, covariates: Sequence[str]) -> BoolArray:
    """Flags the bids with a covariate that is missing, or has no logarithm."""
    flags = np.zeros(len(sample), dtype=bool)
    for term in _terms(sample, covariates):
        if term.kind == "C":
            flags |= term.column.is_null().to_numpy()
        else:
            numbers = term.column.to_numpy()
            flags |= ~np.isfinite(numbers) | ((numbers <= 0) & (term.kind == "log"))
    return flags


def check_covariates(sample: Sample, options: Options) -> None:
    """Refuse covariates or a reference lot that the sample cannot support."""
    terms = _terms(sample, options.covariates)
    widths = [term.width for term in terms]
    texts, factors = _split(sample, options.covariates)
    widths += [widths[left] * widths[right] for left, right in factors]
    texts += [f"{texts[left]}:{texts[right]}" for left, right in factors]
    if sum(widths) > limits.CATEGORY_LEVELS:
        raise LimitError(
            f"The covariates have {sum(widths):,} levels in all, most of them in "
            f"{quote(texts[int(np.argmax(widths))])}; the limit is "
            f"{limits.CATEGORY_LEVELS:,}. Merge rare categories."
        )
    if terms and 2 * sum(widths) > sample.auctions:
        raise InputError(
            "too_few_auctions",
            f"Too few auctions: the covariates have {sum(widths):,} coefficients, and "
            f"{sample.auctions:,} auctions can support half their number. Use fewer "
            "covariates or coarser categories.",
        )
    given = _by_column(terms, options.reference, "reference")
    for term in terms:
        if term.column.name in given:
            term.at(given[term.column.name], "reference")


def _split(sample: Sample, covariates: Sequence[str]) -> tuple[list[str], list[tuple[int, int]]]:
    """The plain covariates, and for each product `a:b` the positions of a and b among them."""

    def is_plain(text: str) -> bool:
        call = _CALL.fullmatch(text)
        names = [text, call[2]] if call else [text]
        return ":" not in text or any(match_column(n, sample.columns.columns) for n in names)

    plain, factors = [text for text in covariates if is_plain(text)], []
    places = {folded(text): place for place, text in enumerate(plain)}
    for text in (text for text in covariates if not is_plain(text)):
        halves = ((text[: colon.start()], text[colon.end() :]) for colon in re.finditer(":", text))
        listed = ([places.get(folded(half)) for half in pair] for pair in halves)
        found = next(([a, b] for a, b in listed if a is not None and b is not None), None)
        if found is None:
            raise InputError(
                "missing_column",
                f"There is no column {quote(text)} for `covariates`. If it is a product, list both "
                'its factors too, as in ["log(size)", "C(region)", "log(size):C(region)"].',
            )
        factors.append((found[0], found[1]))
    return plain, factors


def _rows(terms: Sequence[Term], rows: IntArray) -> sparse.csr_array:
    places, values = map(np.column_stack, zip(*(term.entries(rows) for term in terms), strict=True))
    ends = np.cumsum([0, *(term.width for term in terms)])
    starts = np.arange(0, places.size + 1, len(terms))
    parts = values.ravel(), (places + ends[:-1]).ravel(), starts
    matrix = sparse.csr_array(parts, shape=(len(rows), ends[-1]))
    matrix.eliminate_zeros()
    return matrix


def _pairs(
    terms: Sequence[Term], factors: Sequence[tuple[int, int]], matrix: sparse.csr_array
) -> IntArray:
    """The columns to multiply, without the pairs of categories that no lot has."""
    ends = np.cumsum([0, *(term.width for term in terms)])
    pairs = [np.zeros((0, 2), dtype=np.intp)]
    for left, right in factors:
        first, second = (abs(matrix[:, ends[j] : ends[j + 1]]) for j in (left, right))
        pairs.append(np.argwhere((first.T @ second).toarray()) + ends[[left, right]])
    return np.concatenate(pairs)


def _terms(sample: Sample, covariates: Sequence[str]) -> tuple[Term, ...]:
    if (key := (Term, *covariates)) not in sample.shared:
        sample.shared[key] = _read_terms(sample, covariates)
    return tuple(sample.shared[key])


def _read_terms(sample: Sample, covariates: Sequence[str]) -> tuple[Term, ...]:
    terms, order = [], sample.description.date_order
    for text in _split(sample, covariates)[0]:
        call = None if match_column(text, sample.columns.columns) else _CALL.fullmatch(text)
        name = call[2] if call else text
        column = sample.column(name, option="covariates")
        if call and call[1] == "C":
            terms.append(Term(text, "C", column, date_order=order))
        elif column.dtype.is_temporal():
            if call:
                raise InputError(
                    "invalid_option",
                    f"{quote(text)} takes the logarithm of a date. For a trend, give "
                    f"{quote(name)}.",
                )
            terms.append(Term(text, "number", in_years(column).alias(column.name), True, order))
        else:
            numbers = pl.Series(column.name, sample.numbers(name, option="covariates"))
            terms.append(Term(text, "log" if call else "number", numbers))
    return tuple(terms)


def _by_column(
    terms: Sequence[Term], values: Mapping[str, Scalar], option: str
) -> dict[str, Scalar]:
    known = {folded(term.column.name): term.column.name for term in terms}
    for name in values:
        if folded(name) not in known:
            remedy = f"Use {listing(known.values())}." if known else "Set `covariates` too."
            raise InputError(
                "invalid_option",
                f"`{option}` names {quote(name)}, which is not a covariate's column."
                f"{suggest(name, known.values())} {remedy}",
            )
    return {known[folded(name)]: value for name, value in values.items()}
