"""What can go wrong with a bench instrument, each with its cure."""

from eisdiag.errors import MeterError
from eisdiag.language import _

_ALIKE = {"port-missing": "silence", "disconnected": "silence"}


def bench_error(fault: str, role: str, port: str, **details: object) -> MeterError:
    texts = _texts()
    text = texts.get(_ALIKE.get(fault, fault), "{reason}").format(**details)
    return MeterError(f"{role_name(role)} ({port}): {text}", fault)


def role_name(role: str) -> str:
    names = {
        "supply": _("Power supply"),
        "load": _("Electronic load"),
        "chamber": _("Climate chamber"),
        "probe": _("Temperature probe"),
    }
    return names[role]


def _texts() -> dict[str, str]:
    return {
        "silence": _(
            "It does not answer. Check its power, its cable, and the port and baud rate in the "
            "bench file, and that no other program uses it."
        ),
        "checksum": _(
            "Its replies are damaged or disagree. Check the baud rate and the battery's clamps, "
            "and use a short, shielded cable."
        ),
        "wrong-device": _(
            "The device there calls itself '{identity}'. Check the port and the driver in the "
            "bench file."
        ),
        "not-set": _(
            "It did not take the command '{command}'. Check its ratings in the bench file, and "
            "that its panel shows no lock or tripped protection."
        ),
        "reset": _(
            "The setting '{command}' was lost: it restarted, or someone changed it. Check its "
            "mains supply and start again."
        ),
        "unset": _("It is not switched on before its current has been set."),
        "rating": _("{value:g} {unit} is outside its range of {low:g} to {high:g} {unit}."),
        "tripped": _("Its over-voltage protection has tripped. Find the cause, then clear it."),
        "alarm": _("It reports an alarm ({codes}). Look at its panel."),
        "stopped": _("It no longer holds its temperature. Look at its panel."),
        "stale": _(
            "It has given no new temperature for {seconds:g} s. Check the thermometer and the "
            "program that reads it."
        ),
        "no-temperature": _(
            "'{text}' is no battery temperature. Expected is one number a line, in °C, from "
            "{low:g} to {high:g}. Check the sensor and its wires."
        ),
    }
