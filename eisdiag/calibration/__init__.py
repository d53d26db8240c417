"""Correcting a meter's leads with a short, and its gain with a reference resistor.

The meter is taken to read `gain * Z + short`, both complex and dependent on frequency.
"""

from eisdiag.calibration.correcting import CalibratedMeter, corrected, require_fixture
from eisdiag.calibration.standards import with_reference, with_short
from eisdiag.calibration.store import Calibrations
from eisdiag.calibration.values import DEFAULT_FIXTURE, EXPORT, Calibration, Place

__all__ = [
    "DEFAULT_FIXTURE",
    "EXPORT",
    "CalibratedMeter",
    "Calibration",
    "Calibrations",
    "Place",
    "corrected",
    "require_fixture",
    "with_reference",
    "with_short",
]
