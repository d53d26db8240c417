"""`eisdiag lab`: the bench that makes training data. Each command has a module of its own."""

import typer

from eisdiag_cli.lab import bench, campaign, capacity, demo, labels

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Capacity tests, campaigns and labels: the data that models learn from.",
)
app.command()(bench.bench)
app.command()(capacity.capacity_test)
app.command()(campaign.campaign)
app.command()(labels.label)
app.command()(demo.demo)
