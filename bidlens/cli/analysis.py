"""Commands that analyse or simulate bids."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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


def simulate(
    out: Annotated[Path | None, typer.Argument(help="A .csv, .json or .parquet file.")] = None,
    auctions: Annotated[int, typer.Option(min=1, help="For each number of bidders.")] = 500,
    bidders: Annotated[str, typer.Option(help="Numbers of bidders, with commas.")] = "2,3,4",
    values: Annotated[
        str, typer.Option(help="uniform, beta, lognormal, exponential or weibull.")
    ] = "uniform",
    side: Annotated[str, typer.Option(help="sale or procurement.")] = "sale",
    reserve: Annotated[float | None, typer.Option(help="A reserve price or price ceiling.")] = None,
    risk_aversion: Annotated[float, typer.Option(help="Relative, from 0 to below 1.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Write first-price auctions bid in equilibrium, with true values; by default CSV to stdout."""
    from estimation.data.description import describe
    from estimation.data.export import export
    from estimation.simulation import first_price_auctions

    kind: Any = out.suffix.lower().lstrip(".") if out else "csv"
    if kind not in ("csv", "json", "parquet"):
        fail(f"{out} must end in .csv, .json or .parquet.")
    if not all(count.strip().isdecimal() for count in bidders.split(",")):
        fail("--bidders takes whole numbers with commas, such as 2,3,4.")
    try:
        table = first_price_auctions(
            auctions,
            [int(count) for count in bidders.split(",")],
            values=values,
            side=describe({"side": side}).side,
            reserve=reserve,
            risk_aversion=risk_aversion,
            rng=seed,
        )
        if out is None:
            typer.echo(export(table, kind), nl=False)
        else:
            out.write_bytes(export(table, kind))
    except (ValueError, OSError) as error:
        fail(error)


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
