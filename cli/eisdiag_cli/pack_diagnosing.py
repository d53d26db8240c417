"""`eisdiag pack diagnose`: what is wrong with a pack, and what to do next to be sure."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from eisdiag.language import _
from eisdiag_cli import options


def diagnose(
    path: Annotated[
        Path | None, Argument(metavar="[LOG]", help="A pack's log, as `pack simulate` writes it.")
    ] = None,
    pack: Annotated[
        str | None, Option(metavar="NAME|FILE", help="A shipped pack, or a TOML file.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Rank the faults that could explain a pack's readings, and say what to do next."""
    if path is None or pack is None:
        raise typer.BadParameter(_("Give a LOG and its --pack."))
