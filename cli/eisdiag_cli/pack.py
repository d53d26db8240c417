"""`eisdiag pack`: strings and packs. Each command has a module of its own."""

import typer

from eisdiag_cli import pack_diagnosing, pack_monitoring, pack_simulating

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Strings and packs: find the weak block, and say what is wrong with it.",
)
app.command()(pack_simulating.simulate)
app.command()(pack_diagnosing.diagnose)
app.command()(pack_monitoring.monitor)
