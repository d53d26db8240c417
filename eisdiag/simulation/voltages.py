"""The laws of a lead-acid battery's voltage, for one battery or for an array of them."""

from collections.abc import Sequence

import numpy as np

from eisdiag.arrays import FloatArray, Floats
from eisdiag.constants import KELVIN_AT_0_C
from eisdiag.simulation.traits import REFERENCE_C, Design

CELLS = 6
TAFEL_V_PER_K = CELLS * 8.617e-5  # k/e for each cell: 0.154 V at 25 °C


def along(curve: Sequence[float], soc: Floats) -> FloatArray:
    """The value of a curve that is given in even steps from empty to full."""
    return np.asarray(np.interp(soc * (len(curve) - 1), np.arange(len(curve)), curve))


def rest_v(design: Design, soc: Floats, temperature_c: Floats) -> FloatArray:
    return along(design.rest_curve_v, soc) + design.rest_v_per_k * (temperature_c - REFERENCE_C)


def rest_slope_v(curve: Sequence[float], soc: Floats) -> FloatArray:
    """The slope of a rest curve, in volts per full charge."""
    points, segments = np.asarray(curve), len(curve) - 1
    slopes = (points[1:] - points[:-1]) * segments
    return np.asarray(slopes.take(np.asarray(soc * segments).astype(int), mode="clip"))


def span_v(design: Design) -> float:
    return design.rest_curve_v[-1] - design.rest_curve_v[0]


def transfer_v(linear_v: FloatArray, temperature_c: Floats) -> FloatArray:
    """The drop across an arc that would drop `linear_v` if it did not saturate."""
    tafel_v = TAFEL_V_PER_K * (temperature_c + KELVIN_AT_0_C)
    return np.asarray(tafel_v * np.arcsinh(linear_v / tafel_v))


def acid_v(design: Design, lag: Floats, soc: Floats) -> FloatArray:
    """The voltage lost as the pores run out of what the current needs; negative on charge.

    `lag` is the share of the capacity by which they are emptier than the bulk. The high powers
    keep both ends out of the small-signal response.
    """
    emptied = (np.maximum(lag, 0) / (soc + 1e-6)) ** 2  # one volt when empty, then a collapse
    acceptance = 2e-4 + 0.05 * (1 - soc) ** 0.6  # gassing, plus the sulphate that is left
    filled = (np.minimum(lag, 0) / acceptance) ** 2
    return np.asarray(span_v(design) * lag + emptied**2 - 0.15 * np.log1p(filled * filled**2))
