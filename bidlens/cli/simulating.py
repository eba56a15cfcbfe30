"""`bidlens simulate`: any simulator of the library, with its arguments as flags."""

import inspect
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from bidlens.cli.terminal import fail

_SUFFIX = "_auctions"


def simulate(
    context: typer.Context,
    out: Annotated[
        Path | None,
        typer.Argument(help="A .csv, .json or .parquet file; by default CSV is printed."),
    ] = None,
    model: Annotated[
        str, typer.Option(help="Such as first_price, english, dutch, affiliated or common_shock.")
    ] = "first_price",
    auctions: Annotated[int, typer.Option(min=1, help="For each number of bidders.")] = 500,
    bidders: Annotated[str, typer.Option(help="Numbers of bidders, with commas.")] = "2,3,4",
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Write simulated auctions, with the true values beside the bids.

    The model's own arguments are flags too, after OUT: --values lognormal, --side procurement,
    --reserve 0.3 and so on. An unknown model or flag lists the known ones.
    """
    from estimation.data.export import export

    words = list(context.args)
    if out is not None and str(out).startswith("--"):
        out, words = None, [str(out), *words]
    kind: Any = out.suffix.lower().lstrip(".") if out else "csv"
    if kind not in ("csv", "json", "parquet"):
        fail(f"{out} must end in .csv, .json or .parquet.")
    if not all(count.strip().isdecimal() for count in bidders.split(",")):
        fail("--bidders takes whole numbers with commas, such as 2,3,4.")
    try:
        simulator = _simulator(model)
        arguments = _arguments(simulator, words)
        if "n_bidders" in inspect.signature(simulator).parameters:
            arguments["n_bidders"] = [int(count) for count in bidders.split(",")]
        content = export(simulator(auctions, rng=seed, **arguments), kind)
        if out is None:
            typer.echo(content, nl=False)
        else:
            out.write_bytes(content)
    except (ValueError, OSError) as error:
        fail(error)


def _simulator(model: str) -> Callable[..., Any]:
    from estimation import simulation

    names = [name.removesuffix(_SUFFIX) for name in simulation.__all__ if name.endswith(_SUFFIX)]
    if model not in names:
        fail(f"There is no model {model!r}. Choose among {', '.join(names)}.")
    simulator: Callable[..., Any] = getattr(simulation, model + _SUFFIX)
    return simulator


def _arguments(simulator: Callable[..., Any], words: Sequence[str]) -> dict[str, Any]:
    """Check the flags against the simulator's signature. Distributions go by name."""
    from pydantic import ConfigDict, ValidationError, create_model

    from bidlens.cli.flags import flag_pairs
    from estimation.errors import explain

    fields: dict[str, Any] = {
        name: (
            str if "Distribution" in str(parameter.annotation) else parameter.annotation,
            ... if parameter.default is parameter.empty else parameter.default,
        )
        for name, parameter in inspect.signature(simulator).parameters.items()
        if name not in ("auctions", "n_bidders", "rng")
    }
    strict = ConfigDict(extra="forbid", allow_inf_nan=False)
    given = {name: _parsed(text) for name, text in flag_pairs(words)}
    try:
        return dict(create_model("Flags", __config__=strict, **fields)(**given))
    except ValidationError as error:
        raise explain(error, noun="option", known=fields) from None


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text
