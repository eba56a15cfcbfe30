"""Commands that analyse bids."""

import sys
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidlens.cli.quoting import FIT_FILE
from bidlens.cli.terminal import fail, progress_bar, say, show_findings, show_offers

if TYPE_CHECKING:
    from bidlens.client import JobResult
    from estimation.data.description import Description
    from estimation.result import Result


def estimate(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(help="The bids. More files of the same shape may follow.")
    ],
    method: Annotated[
        str, typer.Option(help="A name from `bidlens methods`.")
    ] = "independent_values",
    url: Annotated[
        str | None, typer.Option(help="A service to use, with the key in BIDLENS_API_KEY.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the result, its tables, report and fit.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    lots_file: Annotated[
        Path | None, typer.Option(help="A table with a row for each auction, to join to the bids.")
    ] = None,
) -> None:
    """Run a method on a file, in this process unless --url is given.

    Every dataset field and every option of the method is a flag, such as --side procurement or
    --covariates 'log(volume),C(year)'. `bidlens methods NAME` lists them. FILE comes first.
    """
    import estimation
    from bidlens.cli.flags import command_with, sort_flags
    from bidlens.client import Client, ServiceError
    from estimation.catalog import find_method
    from estimation.data.description import describe
    from estimation.suggestions import Suggestion

    more = list(takewhile(lambda word: not word.startswith("-"), context.args))
    files, flags = [file, *map(Path, more)], context.args[len(more) :]
    fields: dict[str, Any] = {}
    suggestions: list[Suggestion] = []

    def offers() -> list[tuple[str, str]]:
        own = {"method": method, "lots_file": lots_file, "url": url, "out": out}
        return [(s.reason, command_with(files, own, flags, fields, s.fields)) for s in suggestions]

    try:
        chosen = find_method(method)
        fields, options = sort_flags(flags, chosen)
        chosen.parse(options)
        result: Result | JobResult
        with progress_bar() as bar:
            if url is None:
                dataset = estimation.read_dataset(files, lots=lots_file, **fields)
                description, suggestions = dataset.description, dataset.facts.suggestions
                result = estimation.estimate(dataset, method, progress=bar, **options)
            else:
                client = Client(url, retry_seconds=20)
                stored = client.upload(files, lots=lots_file, **fields)
                suggestions = list(map(Suggestion.model_validate, stored.get("suggestions", [])))
                description = describe(stored["description"])
                result = client.wait(
                    client.submit(stored["id"], method, **options)["id"], progress=bar
                )
        if out is not None:
            _save(result, description, out)
    except (estimation.InputError, ServiceError, OSError) as error:
        suggestions = getattr(error, "suggestions", []) or suggestions
        fail(error, offers())
    if as_json:
        print(result.model_dump_json(indent=2))
        show_offers(offers(), sys.stderr)
        return
    show_findings(result)
    show_offers(offers(), sys.stdout)
    tables = ", ".join(result.tables)
    say(
        f"Saved in {out}: report.html, result.json, tables.xlsx, tables.tex, and as CSV {tables}."
        if out
        else f"Add --out FOLDER to save a report and the tables {tables}."
    )


def methods(
    name: Annotated[str | None, typer.Argument(help="A method to describe.")] = None,
) -> None:
    """List the methods, or give one's assumptions and flags."""
    from estimation.contents import purposes

    if name is not None:
        _describe(name)
        return
    for method, purpose in purposes().items():
        say(f"{method:26}{purpose}", indent=" " * 26)


def _describe(name: str) -> None:
    from bidlens.cli.flags import describe_flags
    from estimation.catalog import find_method
    from estimation.data.description import Description
    from estimation.errors import InputError

    try:
        method = find_method(name)
    except InputError as error:
        fail(error)
    say(f"{method.title}. {method.purpose}")
    for assumption in method.assumptions:
        say(f"- {assumption}", indent="  ")
    say(method.citation)
    for heading, model in (("Options", method.options), ("Dataset fields", Description)):
        print(f"\n{heading}:")
        for flag, text in describe_flags(model.model_json_schema()):
            say(f"  {flag:21} {text}", indent=" " * 24)


def _save(result: "Result | JobResult", description: "Description", folder: Path) -> None:
    from estimation.data.export import export
    from service.report.latex import render_latex
    from service.report.page import render_report
    from service.report.workbook import fits_a_sheet, write_workbook

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "result.json").write_text(result.model_dump_json(indent=2), encoding="utf-8")
    for name, table in result.tables.items():
        (folder / f"{name}.csv").write_bytes(export(table, "csv"))
    (folder / FIT_FILE).unlink(missing_ok=True)  # an earlier job's would price the next lots
    if fit := getattr(result, "fit", None):
        (folder / FIT_FILE).write_bytes(fit)
    sizes = {name: table.height for name, table in result.tables.items()}
    for name, render in {"report.html": render_report, "tables.tex": render_latex}.items():
        text = render(result, sizes, result.tables.__getitem__, description)
        (folder / name).write_text(text, encoding="utf-8")
    sheets = {name: [t] if fits_a_sheet(*t.shape) else None for name, t in result.tables.items()}
    with (folder / "tables.xlsx").open("wb") as file:
        write_workbook(file, result, sheets)
