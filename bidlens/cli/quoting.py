"""The command that prices a file of upcoming lots."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidlens.cli.terminal import fail, printable

if TYPE_CHECKING:
    import polars as pl

_MOST_WARNINGS = 20  # about a screenful
FIT_FILE = "fit.npz"


def quote(
    job: Annotated[
        str, typer.Argument(help="A folder from `bidlens estimate --out`, or a job's id.")
    ],
    lots: Annotated[Path, typer.Argument(help="A table with a row for each upcoming lot.")],
    url: Annotated[
        str | None, typer.Option(help="The service that has the job; by default BIDLENS_URL.")
    ] = None,
    rules: Annotated[
        str, typer.Option(help='Other rules as JSON, such as {"extra_bidders": 1}.')
    ] = "{}",
    out: Annotated[
        Path | None, typer.Option(help="A CSV file to write, in place of the screen.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the quotes as JSON.")] = False,
) -> None:
    """Price upcoming lots from a finished job, as CSV with a row for each.

    LOTS has the job's covariates as columns. It may also have lot, n_bidders, seller_value or
    buyer_value, reserve, and a bidder's own value.
    """
    import polars as pl

    from bidlens.client import ServiceError
    from estimation.data.export import export
    from estimation.data.preview import read_table
    from estimation.errors import InputError

    try:
        quotes = _quotes(job, read_table(lots), url, _rules(rules))
        codes = pl.col("warnings").list.eval(pl.element().struct.field("code")).list.join(" ")
        table = export(quotes.with_columns(codes), "csv")
        if out:
            out.write_bytes(table)
    except (InputError, ServiceError, OSError) as error:
        fail(error)
    if as_json:
        print(json.dumps({"quotes": quotes.to_dicts()}, indent=2))
        return
    if not out:
        print(printable(table.decode()), end="")
    every = (
        f"({w['code']}): {w['message']}" for found in quotes["warnings"].to_list() for w in found
    )
    distinct = list(dict.fromkeys(every))
    for notice in distinct[:_MOST_WARNINGS]:
        print(printable(f"Warning {notice}"), file=sys.stderr)
    if len(distinct) > _MOST_WARNINGS:
        print(f"Add --json for {len(distinct) - _MOST_WARNINGS:,} more warnings.", file=sys.stderr)


def _rules(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        fail("--rules must be a JSON object, such as '{\"extra_bidders\": 1}'.")


def _quotes(
    job: str, lots: "pl.DataFrame", url: str | None, rules: dict[str, Any]
) -> "pl.DataFrame":
    import estimation
    from bidlens.client import Client
    from estimation.quotes.request import NO_FIT

    folder = Path(job)
    if (folder / FIT_FILE).is_file():
        return estimation.quote((folder / FIT_FILE).read_bytes(), lots, **rules)
    if (folder / "result.json").is_file():  # a job that ran on a service keeps its fit there
        job = json.loads((folder / "result.json").read_text(encoding="utf-8")).get("job_id")
        if not job:
            fail(NO_FIT)
    elif not job.startswith("job_"):
        fail(f"{job!r} is neither a folder from `bidlens estimate --out` nor a job's id.")
    return Client(url, retry_seconds=20).quote(job, lots, **rules)
