"""Readiness and state of health of batteries from impedance spectra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eisdiag.api import check, diagnose, drt, fit
    from eisdiag.errors import EisdiagError
    from eisdiag.formats import read, write_table
    from eisdiag.frames import from_frame, to_frame
    from eisdiag.readiness import Situation, Verdict, load_battery_type, load_vehicle
    from eisdiag.spectrum import Spectrum

__all__ = [
    "EisdiagError",
    "Situation",
    "Spectrum",
    "Verdict",
    "check",
    "diagnose",
    "drt",
    "fit",
    "from_frame",
    "load_battery_type",
    "load_vehicle",
    "read",
    "to_frame",
    "write_table",
]

# Imported on first use, so that `eisdiag --help` need not wait for numpy.
_MODULES = ("errors", "spectrum", "formats", "frames", "api", "readiness")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"eisdiag.{module}"), name, None):
                return found
    raise AttributeError(f"module 'eisdiag' has no attribute {name!r}")
