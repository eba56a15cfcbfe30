"""Errors that the caller can put right, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable

from pydantic import ValidationError

from estimation.suggestions import Suggestion

_MOST_LISTED = 30
_MOST_QUOTED = 60


class InputError(ValueError):
    """The data or options cannot be used. The message names the cause, place and remedy."""

    def __init__(self, code: str, message: str, suggestions: Iterable[Suggestion] = ()) -> None:
        super().__init__(message)
        self.code, self.suggestions = code, list(suggestions)


class LimitError(InputError):
    """The input is larger than a stated limit."""

    def __init__(self, message: str) -> None:
        super().__init__("too_large", message)


def quote(value: object) -> str:
    """A user's value for a message: short, quoted, and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= _MOST_QUOTED else text[:_MOST_QUOTED] + "...")


def listing(values: Iterable[object]) -> str:
    """Quoted values, cut short when there are many."""
    items = list(values)
    shown = ", ".join(quote(item) for item in items[:_MOST_LISTED])
    hidden = len(items) - _MOST_LISTED
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `name`, or nothing when none is near."""
    folded = {choice.casefold(): choice for choice in choices}
    wanted = name.casefold()[:_MOST_QUOTED]
    near = difflib.get_close_matches(wanted, folded, n=1, cutoff=0.85)  # a slip of one letter
    near += sorted((choice for choice in folded if wanted and wanted in choice), key=len)
    near = near or difflib.get_close_matches(wanted, folded, n=1, cutoff=0.6)
    return f" Did you mean {quote(folded[near[0]])}?" if near else ""


def explain(error: ValidationError, *, noun: str, known: Iterable[str]) -> InputError:
    """Restate Pydantic's complaints, without echoing large or non-finite inputs."""
    names = list(known)
    sentences = []
    for item in error.errors(include_url=False)[:5]:
        place = ".".join(str(part) for part in item["loc"] if part != "list")
        if item["type"] == "extra_forbidden":
            sentences.append(
                f"There is no {noun} {quote(place)}.{suggest(place, names)} "
                f"Choose among {', '.join(names)}."
            )
        elif item["type"] == "missing":
            sentences.append(f"The {noun} {quote(place)} is required.")
        else:
            cause = item["msg"].removeprefix("Value error, ").rstrip(".")
            sentences.append(f"The {noun} {quote(place)}: {cause}." if place else f"{cause}.")
    return InputError(f"invalid_{noun}", " ".join(sentences))
