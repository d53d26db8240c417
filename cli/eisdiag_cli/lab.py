"""`eisdiag lab`: the bench that makes training data. Each command has a module of its own."""

import typer

from eisdiag_cli import lab_bench, lab_campaign, lab_capacity, lab_demo, lab_labels

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Capacity tests, campaigns and labels: the data that models learn from.",
)
app.command()(lab_bench.bench)
app.command()(lab_capacity.capacity_test)
app.command()(lab_campaign.campaign)
app.command()(lab_labels.label)
app.command()(lab_demo.demo)
