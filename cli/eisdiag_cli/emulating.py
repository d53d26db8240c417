"""The command that plays a meter."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.measuring import RealTime
from eisdiag_cli.output import tell

if TYPE_CHECKING:
    from eisdiag_device.emulators import Emulator, FaultKind

_FAULT_HELP = (
    "Strike each client once: silence, partial, garbled, changed-digit, late, over-range, "
    "contact, unplugged or reset."
)


def emulate(
    name: Annotated[str, Argument(help="The meter to play, such as board.")],
    pty: Annotated[bool, Option("--pty", help="Serve on a pseudo-terminal, not on TCP.")] = False,
    tcp_port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 0,
    real_time: RealTime = False,
    fault: Annotated[str | None, Option(metavar="KIND", help=_FAULT_HELP)] = None,
    fault_after: Annotated[
        int | None, Option(min=0, metavar="N", help="Sound replies before the fault.")
    ] = None,
    standard: Annotated[
        float | None,
        Option(min=0, metavar="MILLIOHM", help="A resistor in the battery's place; 0 is a short."),
    ] = None,
    leads: Annotated[bool, Option("--leads", help="Add 0.3 mΩ, 100 nH and 2 % gain.")] = False,
    seed: options.Seed = 0,
) -> None:
    """Play a meter on this computer. Prints its port, then serves until stopped."""
    from eisdiag_device.emulators import default_batteries, standards, start_emulator

    things = default_batteries(name) if standard is None else [standards.standard(standard / 1e3)]
    if leads:
        things = [standards.behind(standards.POOR_LEADS, each) for each in things]
    if fault is None and fault_after is not None:
        raise BadParameter(_("Say which fault with --fault."), param_hint="--fault-after")
    with (
        start_emulator(
            name,
            things,
            link="pty" if pty else "tcp",
            tcp_port=tcp_port,
            real_time=real_time,
            seed=seed,
            fault=None if fault is None else _fault_kind(fault),
            fault_after=fault_after,
        ) as emulator,
        suppress(KeyboardInterrupt),
    ):
        print(emulator.port, flush=True)
        if standard is None:
            _describe_batteries(name)
        else:
            tell(_("Channel 1: a simulated standard of {:g} mΩ.").format(standard))
        tell(_("Ctrl-C stops."))
        _serve(emulator)


def _fault_kind(text: str) -> "FaultKind":
    from eisdiag_device.emulators import FaultKind

    try:
        return FaultKind(text.strip().lower())
    except ValueError:
        message = _("Choose one of: {names}.").format(names=", ".join(FaultKind))
        raise BadParameter(message, param_hint="--fault") from None


def _describe_batteries(name: str) -> None:
    from eisdiag.readiness.vehicle import BLOCK_V
    from eisdiag_device.emulators import UNIT_RATINGS_V, default_batteries

    line = _(
        "Channel {channel}: simulated {b.design.capacity_ah:g} Ah AGM, {b.rest_voltage_v:.2f} V, "
        "{b.temperature_c:g} °C, SoC {b.soc_percent:.0f} %, SoH {b.soh_percent:.0f} %."
    )
    for channel, battery in enumerate(default_batteries(name), start=1):
        tell(line.format(channel=channel, b=battery))
    if name in UNIT_RATINGS_V:
        hint = _("It plays a unit built for {volts:g} V: measure with --meter-rating {volts:g}.")
        tell(hint.format(volts=UNIT_RATINGS_V[name]))
    elif (volts := default_batteries(name)[0].rest_voltage_v) < BLOCK_V / 2:
        hint = _("This meter takes no 12 V block, so it has one cell: measure with --voltage {}.")
        tell(hint.format(f"{volts:.2f}"))


def _serve(emulator: "Emulator") -> None:
    from eisdiag_device.emulators.faulty import FaultyDevice

    strikes = emulator.device.strikes if isinstance(emulator.device, FaultyDevice) else []
    while True:
        time.sleep(0.2)
        while strikes:
            tell(_("Injected {s.kind} at reply {s.reply_number}.").format(s=strikes.pop(0)))
