"""What stands on an emulated meter's bench: the batteries, their leads and the imperfections."""

from dataclasses import dataclass
from typing import Literal

from eisdiag.simulation import Ageing, Battery, Design


@dataclass(frozen=True)
class Imperfections:
    """Of the meter's own analogue side. Noise and step are those of one conversion."""

    noise_v: float = 50e-6  # RMS
    step_v: float = 2e-6
    hum_v: float = 200e-6  # peak
    mains_hz: float = 50.04
    drift_v_per_min: float = 1e-3
    noise_a: float = 50e-6  # RMS


@dataclass(frozen=True)
class Hookup:
    """A battery and the way it is connected."""

    battery: Battery
    drift_v_per_min: float = 0.0  # a charger raises the voltage, a load lowers it
    leads: Literal["sound", "reversed", "sense-open", "current-open"] = "sound"


def single_cell() -> Battery:
    """A charged 2 V, 9 Ah AGM cell, for meters that cannot take 12 V."""
    curve_v = tuple(block_v / 6 for block_v in Design().rest_curve_v)
    design = Design(capacity_ah=9, resistance_ohm=0.004, rest_curve_v=curve_v, rest_v_per_k=2e-4)
    return Battery(design=design)


def demo_batteries() -> tuple[Battery, Battery, Battery]:
    """Healthy and charged; healthy but low; charged but worn to about half its capacity."""
    worn = Ageing(corrosion=0.6, sulphation=0.25, water_loss=0.3, mass_loss=0.15)
    return Battery(), Battery(soc_percent=40.0), Battery(ageing=worn)
