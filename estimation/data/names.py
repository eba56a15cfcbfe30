"""Finding a column by the name that a user typed."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Sequence

from estimation.errors import InputError, listing, quote, suggest


def folded(name: str) -> str:
    return "_".join(name.split()).casefold()


def plain_words(text: str) -> str:
    """Lower-case words between single spaces, without Latin accents or punctuation."""
    bare = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


def inert(name: str) -> str:
    """polars takes the names `*` and `^...$` for patterns. A space after them prevents that."""
    return f"{name} " if name == "*" or (name.startswith("^") and name.endswith("$")) else name


def unused(name: str, taken: Collection[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that no column has."""
    known = set(map(folded, taken))
    names = (f"{name}_{number}" if number > 1 else name for number in itertools.count(1))
    return next(name for name in names if folded(name) not in known)


def match_column(name: str, columns: Sequence[str]) -> str | None:
    """The column of this name; letter case and stray spaces matter only to tell two apart."""
    if inert(name) in columns:
        return inert(name)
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


def columns_in(text: str, columns: Sequence[str]) -> list[str]:
    """The names in a list with commas, unless the whole text is one column's name."""
    return [text] if match_column(text, columns) else text.split(",")


def find_columns(text: str, columns: Sequence[str], *, field: str) -> list[str]:
    names = (find_column(name, columns, field=field) for name in columns_in(text, columns))
    return list(dict.fromkeys(names))
