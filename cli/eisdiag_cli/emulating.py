"""The command that plays a meter."""

import time
from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.measuring import RealTime
from eisdiag_cli.output import tell


def emulate(
    name: Annotated[str, Argument(help="The meter to play, such as board.")],
    pty: Annotated[bool, Option("--pty", help="Serve on a pseudo-terminal, not on TCP.")] = False,
    tcp_port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 0,
    real_time: RealTime = False,
    seed: options.Seed = 0,
) -> None:
    """Play a meter on this computer. Prints its port, then serves until stopped."""
    from eisdiag_device.emulators import start_emulator

    with (
        start_emulator(
            name, link="pty" if pty else "tcp", tcp_port=tcp_port, real_time=real_time, seed=seed
        ) as emulator,
        suppress(KeyboardInterrupt),
    ):
        print(emulator.port, flush=True)
        tell(_("Simulated 70 Ah AGM batteries at 20 °C: sound, discharged, worn. Ctrl-C stops."))
        while True:
            time.sleep(0.2)
