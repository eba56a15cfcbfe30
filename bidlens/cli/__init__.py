"""The command line. Commands import what they need when they run, so that each starts quickly."""

import typer

from bidlens.cli.analysis import estimate, methods
from bidlens.cli.quoting import quote
from bidlens.cli.running import api, copy_store, serve, worker
from bidlens.cli.simulating import simulate

app = typer.Typer(
    help="Recover what bidders would have paid from the bids they made.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (serve, api, worker, copy_store, methods, quote):
    app.command()(command)
for with_free_flags in (estimate, simulate):
    app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
        with_free_flags
    )
