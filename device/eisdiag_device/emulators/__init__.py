"""Meters played from the simulator, over a real link on this computer."""

from collections.abc import Callable, Sequence
from typing import Literal

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.simulation import Battery
from eisdiag_device.emulators.board import BoardEmulator
from eisdiag_device.emulators.listeners import PtyListener, TcpListener
from eisdiag_device.emulators.server import Device, Emulator
from eisdiag_device.emulators.setup import Hookup, Imperfections, demo_batteries

__all__ = [
    "Emulator",
    "Hookup",
    "Imperfections",
    "demo_batteries",
    "emulator_names",
    "start_emulator",
]

_DEVICES: dict[str, Callable[[Sequence[Hookup], Imperfections, bool, int], Device]] = {
    "board": BoardEmulator,
}


def emulator_names() -> list[str]:
    return sorted(_DEVICES)


def start_emulator(
    name: str,
    batteries: Sequence[Battery | Hookup] | None = None,
    *,
    link: Literal["tcp", "pty"] = "tcp",
    tcp_port: int = 0,
    real_time: bool = False,
    seed: int = 0,
    imperfections: Imperfections | None = None,
) -> Emulator:
    """Serve the named meter with a battery on each channel, by default the demo's three."""
    if name not in _DEVICES:
        message = _("There is no emulator called {name}. Choose one of: {names}.")
        raise InputError(message.format(name=name, names=", ".join(emulator_names())))
    if link not in ("tcp", "pty"):
        raise InputError(_("The link is tcp or pty, not {link}.").format(link=link))
    if seed < 0:
        raise InputError(_("The seed is a whole number from 0 up, not {seed}.").format(seed=seed))
    chosen = demo_batteries() if batteries is None else batteries
    hookups = [item if isinstance(item, Hookup) else Hookup(item) for item in chosen]
    device = _DEVICES[name](hookups, imperfections or Imperfections(), real_time, seed)
    return Emulator(device, TcpListener(tcp_port) if link == "tcp" else PtyListener())
