"""`eisdiag log`: logs of current and voltage. Each command has a module of its own."""

import typer

from eisdiag_cli.log import capacity, crank, fitting, learning, simulating, tracking

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Logs of current and voltage: circuit, charge, power, capacity and engine starts.",
)
app.command()(fitting.fit)
app.command()(simulating.simulate)
app.command()(crank.crank)
app.command()(tracking.track)
app.command()(learning.learn)
app.command()(capacity.capacity)
