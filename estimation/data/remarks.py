"""What the reader has to say about a file: warnings, suggestions, and the rows it left out."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from estimation.data.checks import flagged
from estimation.notices import Notice
from estimation.suggestions import Suggestion, as_fields


def suggestion(reason: str, /, **change: Any) -> Suggestion:
    """Only the change: the reader adds the fields that were sent before it replies."""
    return Suggestion(fields=as_fields(change), reason=reason)


@dataclass
class Remarks:
    notices: list[Notice] = field(default_factory=list)
    suggestions: list[Suggestion] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)

    def warn(self, code: str, message: str, *offers: Suggestion, count: int | None = None) -> None:
        self.notices.append(Notice(code=code, message=message, count=count))
        self.suggestions += offers

    def flag(self, rows: pl.Series, code: str, finding: str, *offers: Suggestion) -> None:
        if len(rows):
            self.notices += flagged(rows, code, finding)
            self.suggestions += offers

    def leave_out(self, rows: pl.Series, code: str, finding: str) -> None:
        if len(rows):
            self.left_out[code] = len(rows)
            self.flag(rows, code, finding)

    def include(self, other: "Remarks") -> None:
        self.notices += [notice for notice in other.notices if notice not in self.notices]
        self.suggestions += [offer for offer in other.suggestions if offer not in self.suggestions]
