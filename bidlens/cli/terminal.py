"""Findings, progress and errors in a terminal. Users' text is never read as markup."""

import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn, TextIO

if TYPE_CHECKING:
    from estimation.result import ResultHead


def printable(text: str) -> str:
    return "".join(
        char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text
    )


def say(text: str = "", *, indent: str = "") -> None:
    print(
        textwrap.fill(
            printable(text),
            100,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        ),
        flush=True,
    )


def show_offers(offers: Sequence[tuple[str, str]], stream: TextIO) -> None:
    """Each reason with its command, which stays on one line so that it can be copied."""
    for reason, command in offers:
        print(printable(f"Suggestion: {reason}\n  {command}"), file=stream)


def fail(message: object, offers: Sequence[tuple[str, str]] = ()) -> NoReturn:
    print(f"Error: {printable(str(message))}", file=sys.stderr)
    show_offers(offers, sys.stderr)
    raise SystemExit(1)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    stage = TextColumn("{task.description}", markup=False)
    with Progress(
        *columns, stage, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("reading", total=1)
        yield lambda done, doing: bar.update(task, completed=done, description=doing)


def show_findings(result: "ResultHead") -> None:
    from estimation.prose import p_value, with_interval

    say(result.headline)
    for heading, sentences in (("Findings", result.findings), ("It depends on", result.depends_on)):
        print(f"\n{heading}:\n" * bool(sentences), end="")
        for sentence in sentences:
            say(f"- {sentence}", indent="  ")
    print()
    confidence = result.provenance.options["confidence"]
    width = max(map(len, [*result.estimates, *result.tests]), default=0)
    for name, estimate in result.estimates.items():
        say(f"  {name:{width}}  {with_interval(estimate, confidence)}")
    for name, test in result.tests.items():
        verdict = "not tested" if test.p_value is None else p_value(test.p_value)
        say(f"  {name:{width}}  {verdict}")
    for warning in result.warnings:
        say(f"Warning ({warning.code}), {warning.severity}: {warning.message}", indent="  ")
