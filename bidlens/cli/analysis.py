"""Commands that analyse bids."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bidlens.cli.terminal import fail, progress_bar, say, show_findings

if TYPE_CHECKING:
    from bidlens.client import JobResult
    from estimation.data.description import Description
    from estimation.result import Result


def estimate(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="The bids.")],
    method: Annotated[
        str, typer.Option(help="A name from `bidlens methods`.")
    ] = "independent_values",
    url: Annotated[
        str | None, typer.Option(help="A service to use, with the key in BIDLENS_API_KEY.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the result, its tables and its report.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Run a method on a file, in this process unless --url is given.

    Every dataset field and every option of the method is a flag, such as --side procurement or
    --covariates 'log(volume),C(year)'. `bidlens methods NAME` lists them. FILE comes first.
    """
    import estimation
    from bidlens.cli.flags import sort_flags
    from bidlens.client import Client, ServiceError
    from estimation.catalog import find_method
    from estimation.data.description import describe

    try:
        chosen = find_method(method)
        fields, options = sort_flags(context.args, chosen)
        chosen.parse(options)
        result: Result | JobResult
        with progress_bar() as bar:
            if url is None:
                dataset = estimation.read_dataset(file, **fields)
                description = dataset.description
                result = estimation.estimate(dataset, method, progress=bar, **options)
            else:
                client = Client(url, retry_seconds=20)
                stored = client.upload(file, **fields)
                description = describe(stored["description"])
                result = client.wait(
                    client.submit(stored["id"], method, **options)["id"], progress=bar
                )
        if out is not None:
            _save(result, description, out)
    except (estimation.InputError, ServiceError, OSError) as error:
        fail(error)
    if as_json:
        print(result.model_dump_json(indent=2))
        return
    show_findings(result)
    tables = ", ".join(result.tables)
    say(
        f"Saved in {out}: report.html, result.json and the tables {tables}."
        if out
        else f"Add --out FOLDER to save a report and the tables {tables}."
    )


def methods(
    name: Annotated[str | None, typer.Argument(help="A method to describe.")] = None,
) -> None:
    """List the methods, or give one's assumptions and flags."""
    from bidlens.cli.flags import describe_flags
    from estimation.catalog import METHODS, find_method
    from estimation.data.description import Description
    from estimation.errors import InputError

    if name is None:
        for method in METHODS.values():
            say(f"{method.name:26}{method.purpose}", indent=" " * 26)
        return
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
            say(f"  {flag:22}{text}", indent=" " * 24)


def _save(result: "Result | JobResult", description: "Description", folder: Path) -> None:
    from estimation.data.export import export
    from service.report.page import render_report

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "result.json").write_text(result.model_dump_json(indent=2), encoding="utf-8")
    for name, table in result.tables.items():
        (folder / f"{name}.csv").write_bytes(export(table, "csv"))
    sizes = {name: table.height for name, table in result.tables.items()}
    report = render_report(result, sizes, result.tables.__getitem__, description)
    (folder / "report.html").write_text(report, encoding="utf-8")
