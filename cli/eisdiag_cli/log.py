"""`eisdiag log`: logs of current and voltage. Each command has a module of its own."""

import typer

from eisdiag_cli import (
    log_capacity,
    log_crank,
    log_fitting,
    log_learning,
    log_simulating,
    log_tracking,
)

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Logs of current and voltage: circuit, charge, power, capacity and engine starts.",
)
app.command()(log_fitting.fit)
app.command()(log_simulating.simulate)
app.command()(log_crank.crank)
app.command()(log_tracking.track)
app.command()(log_learning.learn)
app.command()(log_capacity.capacity)
