"""Covariates as a design matrix. Terms are matched as text and never evaluated."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl
from scipy import sparse

from estimation import limits
from estimation.arrays import BoolArray, FloatArray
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
    def levels(self) -> pl.Series:
        return self.column.unique().sort()

    def names(self) -> list[str]:
        if self.kind != "C":
            return [self.text]
        return [f"{self.text}[{level}]" for level in self.levels[1:]]

    def matrix(self) -> sparse.csr_array:
        if self.kind == "C":
            codes = self.column.rank("dense").to_numpy().astype(np.intp) - 1
            dummies = sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))
            return dummies[:, 1:]
        numbers = self.column.to_numpy()
        return sparse.csr_array((np.log(numbers) if self.kind == "log" else numbers)[:, None])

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
    """A sparse row for each bid, without an intercept, and the row of the average lot."""

    terms: tuple[Term, ...]
    matrix: sparse.csr_array
    average: FloatArray

    @cached_property
    def names(self) -> list[str]:
        return [name for term in self.terms for name in term.names()]

    @cached_property
    def _range(self) -> tuple[FloatArray, FloatArray]:
        low, high = (
            m.toarray().ravel() for m in (self.matrix.min(axis=0), self.matrix.max(axis=0))
        )
        slack = 1e-9 * np.maximum(np.abs(low), np.abs(high))
        return low - slack, high + slack

    def outside(self, row: FloatArray) -> list[str]:
        """The covariates in which a lot lies beyond all those in the data."""
        if not row.size:
            return []
        beyond = (row < self._range[0]) | (row > self._range[1])
        return [name for name, flag in zip(self.names, beyond, strict=True) if flag]

    def lot(
        self,
        values: Mapping[str, Scalar],
        *,
        option: str = "reference",
        others: FloatArray | None = None,
    ) -> FloatArray:
        """The row of a lot with these column values, and otherwise like `others` or the average."""
        given = _by_column(self.terms, values, option)
        row, start = (self.average if others is None else others).copy(), 0
        for term in self.terms:
            width = len(term.names())
            if term.column.name in given:
                row[start : start + width] = term.at(given[term.column.name], option)
            start += width
        return row


def build_design(sample: Sample, covariates: Sequence[str]) -> Design:
    terms = _terms(sample, covariates)
    blocks = [term.matrix() for term in terms] or [sparse.csr_array((len(sample), 0))]
    matrix = sparse.hstack(blocks, format="csr")
    each_auction_once = 1 / (sample.sizes[sample.auction] * sample.auctions)
    design = Design(terms, matrix, matrix.T @ each_auction_once)
    fixed = map(sample.average_lot.get, design.names, design.average)
    return replace(design, average=np.array(list(fixed), dtype=float))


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
    widths = [term.column.n_unique() - 1 if term.kind == "C" else 1 for term in terms]
    if sum(widths) > limits.CATEGORY_LEVELS:
        raise LimitError(
            f"The covariates have {sum(widths):,} levels in all, most of them in "
            f"{quote(terms[int(np.argmax(widths))].text)}; the limit is "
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


def _terms(sample: Sample, covariates: Sequence[str]) -> tuple[Term, ...]:
    terms, order = [], sample.description.date_order
    for text in covariates:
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
