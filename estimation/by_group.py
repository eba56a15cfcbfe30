"""The option `by`: a method run on each group of auctions, with the results in one table.

A group is run as if `where` had chosen it, so its row has the numbers of that separate job.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel

from estimation.data.dataset import Dataset
from estimation.data.names import inert
from estimation.data.sample import Sample
from estimation.errors import InputError, LimitError, listing, quote
from estimation.notices import Notice
from estimation.options import Options, Scalar
from estimation.progress import Array, Progress
from estimation.result import Estimate, Findings, ResultHead, SampleCount

OptionsT = TypeVar("OptionsT", bound=Options)

MOST_GROUPS = 1_000
_OF_THE_REQUEST = ("missing_column", "ambiguous_column", "invalid_option")


class _Interruption(BaseException):
    """Carries an exception of the caller's progress callback, which is no fault of a group."""


class _Outcome(BaseModel):
    """What became of one group. Workers exchange only arrays, so it travels as its JSON's bytes."""

    result: ResultHead | None = None
    code: str | None = None
    reason: str | None = None

    def packed(self) -> Array:
        return np.frombuffer(self.model_dump_json().encode(), np.uint8)

    @classmethod
    def unpacked(cls, block: Array) -> "_Outcome":
        return cls.model_validate_json(block.tobytes())


@dataclass(frozen=True)
class Groups:
    """`sample` has the bids of all groups. `sizes` has each `group` with its number of `bids`."""

    column: str
    sample: Sample
    sizes: pl.DataFrame

    @classmethod
    def of(cls, dataset: Dataset, sample: Sample, by: str) -> "Groups":
        """As for `where`, any row of an auction may name its group, even one that was dropped."""
        whole = Sample(dataset.bids, dataset.columns.rename(inert), dataset.description)
        column = whole.column(by, option="by")
        if column.dtype.is_float():
            column = column.fill_nan(None)
        elif not column.dtype.is_integer():
            column = column.cast(pl.String)
        used = sample.bids.select("auction")
        named = whole.bids.select("auction", "row", group=column).drop_nulls("group")
        named = named.join(used, on="auction", how="semi", maintain_order="left")
        named = named.unique(["auction", "group"], keep="first", maintain_order=True)
        split = named.filter(pl.col("auction").is_duplicated())
        if split.height:
            raise InputError(
                "invalid_option",
                f"`by` groups whole auctions, but column {quote(by)} varies within the auction of "
                f"data row {split['row'][0]}. Use a column that describes "
                "the auction, or add this one to the dataset's `auction` key.",
            )
        rows = used.join(named, on="auction", how="left", maintain_order="left")
        sizes = rows.drop_nulls("group").group_by("group").len("bids").sort("group")
        _check_values(sizes["group"], by)
        why = f"the auction has no value in {quote(by)}, and so no group"
        return cls(by, sample.drop(rows["group"].is_null().to_numpy(), "no_group", why), sizes)

    def options_for(self, options: OptionsT, group: Scalar) -> OptionsT:
        where = options.where | {self.column: (group,)}
        return options.model_copy(update={"by": None, "where": where})

    def check(self, options: OptionsT, select: Callable[[OptionsT], Sample]) -> Sample:
        """Refuse a fault of the request: one that the largest group shares with all the data."""

        def refusal(tried: OptionsT) -> InputError | None:
            try:
                select(tried)
            except InputError as error:
                return error if error.code in _OF_THE_REQUEST else None
            return None

        largest = self.sizes["group"][self._largest_first()[0]]
        error = refusal(self.options_for(options, largest))
        if error and str(error) == str(refusal(options.model_copy(update={"by": None}))):
            raise error
        return self.sample

    def run(
        self,
        options: OptionsT,
        run: Callable[[OptionsT, Progress], ResultHead],
        progress: Progress,
        known: list[Notice],
    ) -> tuple[Findings, SampleCount]:
        """`known` are the dataset's warnings, which every group repeats."""
        order, stage, begun = self._largest_first(), "running groups", set[int]()

        def report(done: float, _: str) -> None:
            try:
                progress((len(begun) - 1 + done) / len(order), stage)
            except Exception as error:
                raise _Interruption from error

        def compute(block: int) -> Array:
            begun.add(block)
            own = self.options_for(options, self.sizes["group"][order[block]])
            return _attempt(lambda: run(own, Progress(report))).packed()

        blocks = dict(zip(order, progress.blocks(compute, len(order), stage), strict=True))
        outcomes = [_Outcome.unpacked(blocks[index]) for index in range(len(order))]
        shared = {(notice.code, notice.message) for notice in [*known, *self.sample.notices()]}
        findings = Findings(
            summary=self._summary(outcomes, bool(options.covariates)),
            tables={"groups": self._table(outcomes)},
            warnings=self._warnings(outcomes, shared) + self.sample.notices(),
        )
        return findings, self._count(outcomes)

    def _largest_first(self) -> list[int]:
        """Workers then finish close together."""
        return [int(i) for i in np.argsort(-self.sizes["bids"].to_numpy().astype(int), stable=True)]

    def _summary(self, outcomes: list[_Outcome], has_covariates: bool) -> list[str]:
        results = [outcome.result for outcome in outcomes if outcome.result]
        grave = sum(any(w.severity == "critical" for w in result.warnings) for result in results)
        sentences = [
            f"The method was run for each value of {quote(self.column)}, and gave a result for "
            f"{len(results):,} of {len(outcomes):,}. The table `groups` has a row for each."
        ]
        if grave:
            sentences.append(f"Do not act on the {grave:,} whose `severity` is critical.")
        if has_covariates:
            sentences.append("Where `reference` is silent, each group's lot is its own average.")
        return sentences

    def _table(self, outcomes: list[_Outcome]) -> pl.DataFrame:
        results = [outcome.result for outcome in outcomes]
        figures = [_figures(result) if result else {} for result in results]
        names = dict.fromkeys(name for row in figures for name in row)

        def each(read: Callable[[ResultHead], Any], kind: type[pl.DataType]) -> pl.Series:
            return pl.Series([read(result) if result else None for result in results], dtype=kind)

        return pl.DataFrame(
            {
                "group": self.sizes["group"],
                "status": ["succeeded" if result else "failed" for result in results],
                "error": pl.Series([outcome.code for outcome in outcomes], dtype=pl.String),
                "reason": pl.Series([outcome.reason for outcome in outcomes], dtype=pl.String),
                "auctions": each(lambda result: result.sample.auctions, pl.Int64),
                "bids": each(lambda result: result.sample.bids, pl.Int64),
                "severity": each(
                    lambda r: r.warnings[0].severity if r.warnings else None, pl.String
                ),
                "warnings": each(
                    lambda r: " ".join(dict.fromkeys(w.code for w in r.warnings)), pl.String
                ),
            }
            | {
                name: pl.Series([row.get(name) for row in figures], dtype=pl.Float64)
                for name in names
            }
            | {"headline": each(lambda result: result.headline, pl.String)}
            | {"summary": each(lambda result: result.summary, pl.String)}
        )

    def _warnings(self, outcomes: list[_Outcome], shared: set[tuple[str, str]]) -> list[Notice]:
        """One for each kind, which names the groups that have it and quotes the first."""
        kinds: dict[tuple[str, str], dict[Scalar, Notice]] = {}
        for group, outcome in zip(self.sizes["group"], outcomes, strict=True):
            failed = Notice(code="group_failed", message=f"It has no result. {outcome.reason}")
            for notice in outcome.result.warnings if outcome.result else [failed]:
                if (notice.code, notice.message) not in shared:
                    kinds.setdefault((notice.code, notice.severity), {}).setdefault(group, notice)
        merged = []
        for by_group in kinds.values():
            group, first = next(iter(by_group.items()))
            place = f"Group {quote(group)}"
            if len(by_group) > 1:
                place = f"This concerns the groups {listing(by_group)}. {place}"
            counts = [notice.count for notice in by_group.values() if notice.count is not None]
            changes = {"message": f"{place}: {first.message}", "count": sum(counts) or None}
            merged.append(first.model_copy(update=changes))
        return merged

    def _count(self, outcomes: list[_Outcome]) -> SampleCount:
        """A group's own count has the other groups as excluded, and repeats earlier drops."""
        earlier = self.sample.count().dropped
        dropped, auctions, bids = Counter(earlier), 0, 0
        for size, outcome in zip(self.sizes["bids"], outcomes, strict=True):
            if outcome.result is None:
                dropped["group_failed"] += size
                continue
            used = outcome.result.sample
            auctions, bids = auctions + used.auctions, bids + used.bids
            own = used.dropped.keys() - earlier.keys() - {"excluded_by_where"}
            dropped.update({reason: used.dropped[reason] for reason in sorted(own)})
        return SampleCount(auctions=auctions, bids=bids, dropped=dict(dropped))


def groups_headline(groups: pl.DataFrame) -> list[str]:
    done, grave = (groups["status"] == "succeeded").sum(), (groups["severity"] == "critical").sum()
    if not done:
        return ["No group gave a result. The table `groups` says why each failed."]
    first = f"Of {groups.height:,} groups, {done:,} gave a result, each with a headline of its own."
    return [first + f" Do not act on the {grave:,} with a critical warning." * bool(grave)]


def _check_values(values: pl.Series, by: str) -> None:
    if values.is_empty():
        raise InputError("invalid_option", f"Column {quote(by)} is empty. Choose another for `by`.")
    if len(values) > MOST_GROUPS:
        raise LimitError(
            f"Column {quote(by)} has {len(values):,} values, and `by` takes {MOST_GROUPS:,} groups "
            "at most. Use a coarser column, or choose some of them with `where`."
        )
    if values.dtype.is_integer() and values.cast(pl.Float64).n_unique() < len(values):
        raise InputError(
            "invalid_option",
            f"Column {quote(by)} has numbers too long to tell apart. Give `by` a column of text.",
        )


def _attempt(run: Callable[[], ResultHead]) -> _Outcome:
    try:
        return _Outcome(result=run())
    except InputError as error:
        return _Outcome(code=error.code, reason=str(error))
    except _Interruption as stop:
        raise stop.__cause__ or stop from None
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - reported in the group's row and in a warning
        reason = (
            f"The method stopped on a fault in bidlens ({type(error).__name__}). Please run this "
            "group alone with `where`, and report it."
        )
        return _Outcome(code="internal_error", reason=reason)


def _figures(result: ResultHead) -> dict[str, float]:
    figures = {
        name if part == "value" else f"{name}_{part}": number
        for name, estimate in result.estimates.items()
        for part in Estimate.model_fields
        if (number := getattr(estimate, part)) is not None
    }
    tests = {name: test.p_value for name, test in result.tests.items()}
    return figures | {f"{name}_p_value": p for name, p in tests.items() if p is not None}
