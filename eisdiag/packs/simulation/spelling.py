"""Durations, faults and switch settings as they are typed on a command line."""

import re
from typing import Any, get_args

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.simulation.description import Pack
from eisdiag.packs.simulation.parts import Kind

UNITS_S = {"": 1, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"


def seconds(text: str) -> float:
    found = re.fullmatch(rf"({NUMBER}) ?(ms|s|min|h|d|)", text.strip().lower())
    if not found:
        message = _("{text}: write a time like 600, 10ms, 5min, 1.5h or 3d.")
        raise InputError(message.format(text=text))
    return float(found[1]) * UNITS_S[found[2]]


def fault(text: str, pack: Pack) -> dict[str, Any]:
    """KIND:PLACE[:OHM][@START[..END]]. The pack's [run] table fills in what is left out."""
    pattern = rf"([a-z-]+):(\d{{1,9}})(?::({NUMBER}))?(?:@(.+?)(?:\.\.(.+))?)?"
    found = re.fullmatch(pattern, text.strip().lower())
    if not found:
        message = _("{text}: write a fault like contact:2 or internal-short:3:5.0@24h.")
        raise InputError(message.format(text=text))
    kind, at, ohm, start, end = found.groups()
    if kind not in get_args(Kind):
        message = _("{text}: there is no such fault. Choose one of: {known}.")
        raise InputError(message.format(text=text, known=", ".join(get_args(Kind))))
    usual_ohm = {str(key): value for key, value in pack.run.fault_ohm.items()}
    values = {
        "kind": kind,
        "at": int(at),
        "ohm": float(ohm) if ohm else usual_ohm.get(kind),
        "start_s": seconds(start) if start else pack.run.fault_start_s,
        "end_s": seconds(end) if end else None,
    }
    return {key: value for key, value in values.items() if value is not None}


def switching(text: str) -> dict[str, Any]:
    """LETTERS[@START]."""
    states, timed, start = text.partition("@")
    return {"states": states, "start_s": seconds(start) if timed else 0.0}
