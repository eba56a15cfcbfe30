"""A result's figures as rows of text, for the report and for LaTeX."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from estimation.catalog import METHODS
from estimation.findings.released_names import repeated_estimates
from estimation.prose import amount, as_share, figure, limits, p_value, percent, shown, terms
from estimation.result import Estimate, ResultHead
from service.report.labels import IN_SCENARIOS, NAMES, QUANTITIES, TABLES, Section, Unit

MOST_ROWS = 50
MOST_ROWS_READ = 10_000  # a longer table is not opened for the sake of its first rows
_ABBREVIATIONS = {"ci": "CI", "se": "SE", "cdf": "CDF", "cv": "CV", "n": "number of"}


class Table(NamedTuple):
    """`numeric` marks the columns that are set flush right."""

    title: str
    section: Section
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""


def in_words(name: str) -> str:
    """One of the project's own names."""
    if name in METHODS and name not in NAMES:
        return METHODS[name].title
    return NAMES.get(name) or _capital(" ".join(_ABBREVIATIONS.get(w, w) for w in name.split("_")))


def chance(probability: float) -> str:
    return p_value(probability).removeprefix("p ").removeprefix("= ")


@dataclass(frozen=True)
class Typesetter:
    """`sizes` has each table's number of rows; `load` is asked only for those that are needed."""

    result: ResultHead
    sizes: Mapping[str, int]
    load: Callable[[str], pl.DataFrame]
    sign: int

    @property
    def level(self) -> str:
        return f"{100 * self.result.provenance.options['confidence']:g}%"

    def tables(self) -> list[Table]:
        named = (n for n in TABLES if 0 < self.sizes.get(n, 0) <= MOST_ROWS_READ)
        every = [*map(self._table, named), self._tests(), self._estimates()]
        return [table for table in every if table.rows]

    def title(self, name: str) -> str:
        if name in QUANTITIES:
            return self._worded(QUANTITIES[name][0])
        return f"Coefficient of {name.removeprefix('coef:')}" if ":" in name else in_words(name)

    def _worded(self, text: str) -> str:
        return _capital(text.format(**terms(self.sign)._asdict()))

    def _number(self, estimate: Estimate, unit: Unit) -> tuple[str, str]:
        """The figure and its limits."""
        revenue = self.result.estimates.get("revenue_as_held", Estimate()).value or 0
        if unit == "gain" and revenue > 0:
            estimate, unit = as_share(estimate, revenue), "share"
        show = percent if unit == "share" else amount
        if estimate.value is None and None in (estimate.bound_low, estimate.bound_high):
            ends = {"at least": estimate.bound_low, "at most": estimate.bound_high}
            return "".join(f"{k} {show(end)}" for k, end in ends.items() if end is not None), ""
        least = "" if estimate.ci_low is None else f"at least {show(estimate.ci_low)}"
        return figure(estimate, show).removeprefix("between ").replace(" and ", " to "), (
            limits(estimate, show) or least
        )

    def _estimates(self) -> Table:
        estimates, repeated = self.result.estimates, repeated_estimates(self.result.method)
        if estimates.get("gain_over_held") == estimates.get("revenue_gain"):
            repeated.add("gain_over_held")
        rows = [
            [self.title(name), *self._number(estimate, _unit(name))]
            for name, estimate in estimates.items()
            if name not in repeated and estimate != Estimate()
        ]
        note = (
            "Intervals allow for sampling error. A range in place of an estimate is what the model "
            "leaves open even with endless data."
        )
        if any(_unit(name) == "gain" for name in estimates) and "revenue_as_held" in estimates:
            note += self._worded(" Gains are shares of the {revenue} as held.")
        header = ["Quantity", "Estimate", f"{self.level} interval"]
        return Table("All estimates", "detail", header, [False, True, True], rows, note)

    def _tests(self) -> Table:
        """Each once. A study also says whether a violation is large enough to matter."""
        sized = self.load("checks").iter_rows(named=True) if self.sizes.get("checks") else ()
        checks, rows = {row["test"]: row for row in sized}, []
        level = 1 - self.result.provenance.options["confidence"]
        for name, test in self.result.tests.items():
            if test.p_value is None:
                continue
            finding, check = (
                "Rejected" if test.p_value <= level else "Not rejected",
                checks.get(name),
            )
            if check and test.p_value <= level:
                slight = check["size"] is not None and abs(check["size"]) <= check["tolerance"]
                finding = "In doubt, but within chance for so many tests"
                finding = "Off, but by too little to matter" if slight else finding
                finding = "Rejected, by enough to matter" if check["failed"] else finding
            rows.append([test.null, finding, chance(test.p_value)])
        note = "A small p-value is evidence against the hypothesis. A large one does not prove it."
        header = ["Hypothesis", "Finding", "P-value"]
        return Table("Tests", "evidence", header, [False, False, True], rows, note)

    def _table(self, name: str) -> Table:
        layout, frame = TABLES[name], self.load(name)
        if name == "models":
            frame = frame.filter(pl.col("verdict") != "not_applicable")
            spare = (pl.col("verdict") == "supported") & ~pl.col("priced")
            spare &= pl.col("method") != "common_values_test"
            frame = frame.with_columns(
                verdict=pl.when(spare).then(pl.lit("redundant")).otherwise("verdict")
            )
        top = frame.head(MOST_ROWS)
        cells: dict[str, list[str]] = {}
        for marked in layout.columns.split():
            column = marked.rstrip("*")
            own = [self._cell(row, column, marked != column) for row in top.iter_rows(named=True)]
            cells |= {column: own} if any(own) else {}
        notes = [self._worded(layout.note)] * bool(layout.note)
        numeric = [_unit(column) not in ("name", "text") for column in cells]
        if any("(" in "".join(own) for own, n in zip(cells.values(), numeric, strict=True) if n):
            notes.append(
                f"In brackets: the {'range' if name == 'lots' else self.level + ' interval'}."
            )
        notes += [f"The first {top.height} of {frame.height:,} rows."] * (top.height < frame.height)
        rows = [list(row) for row in zip(*cells.values(), strict=True)]
        header = list(map(self.title, cells))
        return Table(
            self._worded(layout.title), layout.section, header, numeric, rows, " ".join(notes)
        )

    def _cell(self, row: dict[str, Any], column: str, bare_limits: bool) -> str:
        value, unit = row.get(column), _unit(column)
        if isinstance(value, bool):
            return "Yes" if value else "No"
        if unit in ("name", "text") or isinstance(value, str):
            text = "" if value is None else str(value)
            if column == "scenario":
                for term, plain in IN_SCENARIOS.items():
                    text = _capital(text.replace(term, plain))
            return in_words(text) if unit == "name" else text
        if isinstance(value, int):
            return f"{value:,}"
        if unit in ("chance", "score"):
            return "" if value is None else chance(value) if unit == "chance" else f"{value:z.1f}"
        if column == "own_reserve" and value is not None:
            return shown(self.result.estimates["recommended_reserve"])(value)
        prefix = "" if bare_limits else f"{column}_"
        ends = {"bound": f"{column}_"} if value is None else {}
        ends["ci"] = f"{prefix}ci_" if f"{prefix}ci_low" in row or value is None else f"{column}_"
        parts = {
            f"{k}_{end}": row.get(at + end) for k, at in ends.items() for end in ("low", "high")
        }
        text, interval = self._number(Estimate(value=value, **parts), unit)
        return (
            f"{text} ({interval})"
            if " to " in interval and len(set(interval.split(" to "))) > 1
            else text
        )


def _unit(name: str) -> Unit:
    return QUANTITIES[name][1] if name in QUANTITIES else "number"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
