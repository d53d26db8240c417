"""`eisdiag pack`: strings and packs. Each command has a module of its own."""

import typer

from eisdiag_cli.pack import diagnosing, monitoring, simulating

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Strings and packs: find the weak block, and say what is wrong with it.",
)
app.command()(simulating.simulate)
app.command()(diagnosing.diagnose)
app.command()(monitoring.monitor)
