"""Finding a column by the name that a user typed."""

import re
from collections.abc import Sequence

from estimation.errors import InputError, listing, quote, suggest


def folded(name: str) -> str:
    return re.sub(r"\s+", "_", name.strip()).casefold()


def match_column(name: str, columns: Sequence[str]) -> str | None:
    """The column of this name; letter case and stray spaces matter only to tell two apart."""
    if name in columns:
        return name
    matches = [column for column in columns if folded(column) == folded(name)]
    if len(matches) > 1:
        raise InputError(
            "ambiguous_column",
            f"{quote(name)} could be any of the columns {listing(matches)}. Name one exactly.",
        )
    return matches[0] if matches else None


def find_column(name: str, columns: Sequence[str], *, field: str) -> str:
    """As `match_column`, but a column that is not there is an error about `field`."""
    found = match_column(name, columns)
    if found is None:
        raise InputError(
            "missing_column",
            f"There is no column {quote(name)} for `{field}`.{suggest(name, columns)} "
            f"Set `{field}` using the file's columns: {listing(columns)}.",
        )
    return found
