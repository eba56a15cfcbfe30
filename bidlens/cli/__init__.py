"""The command line. Commands import what they need when they run, so that each starts quickly."""

import typer

from bidlens.cli.analysis import estimate, methods, simulate
from bidlens.cli.running import api, serve, worker

app = typer.Typer(
    help="Recover what bidders would have paid from the bids they made.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (serve, api, worker, methods, simulate):
    app.command()(command)
app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(estimate)
