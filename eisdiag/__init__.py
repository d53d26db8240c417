"""Readiness and state of health of batteries from impedance spectra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eisdiag.analysis.quality import check
    from eisdiag.errors import EisdiagError
    from eisdiag.formats import read, write_table
    from eisdiag.readiness import Situation, Verdict, load_battery_type, load_vehicle
    from eisdiag.spectrum import Spectrum
    from eisdiag.workshop import diagnose

__all__ = [
    "EisdiagError",
    "Situation",
    "Spectrum",
    "Verdict",
    "check",
    "diagnose",
    "load_battery_type",
    "load_vehicle",
    "read",
    "write_table",
]

# Imported on first use, so that `eisdiag --help` need not wait for numpy.
_MODULES = ("errors", "spectrum", "formats", "analysis.quality", "readiness", "workshop")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"eisdiag.{module}"), name, None):
                return found
    raise AttributeError(f"module 'eisdiag' has no attribute {name!r}")
