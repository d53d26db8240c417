"""The equivalent circuit of a battery at one charge and temperature."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eisdiag.arrays import FloatArray, Floats
from eisdiag.constants import KELVIN_AT_0_C as KELVIN_AT_0_C
from eisdiag.simulation import wear
from eisdiag.simulation.relaxation import arc_weights, diffusion_weights
from eisdiag.simulation.traits import REFERENCE_C, Ageing, Design, Scatter


@dataclass(frozen=True)
class Trend:
    """A value when full and at 25 °C, and the slopes of its logarithm."""

    value: float
    cold: float = 0.0  # per unit of 1000 K / T, as in an Arrhenius plot
    empty: float = 0.0  # from full to empty

    def at(self, soc: Floats, temperature_c: Floats) -> Floats:
        coldness = 1000 / (temperature_c + KELVIN_AT_0_C) - 1000 / (REFERENCE_C + KELVIN_AT_0_C)
        return self.value * np.exp(self.cold * coldness + self.empty * (1 - soc))


@dataclass(frozen=True)
class Arc:
    resistance: Trend
    tau_s: Trend
    exponent: float

    def rungs(self, soc: Floats, temperature_c: Floats, slowing: Floats) -> FloatArray:
        weights = arc_weights(self.tau_s.at(soc, temperature_c) * slowing, self.exponent)
        return self.resistance.at(soc, temperature_c) * weights

    @property
    def real_at_1_khz(self) -> float:
        arc = 1 + (2000j * math.pi * self.tau_s.value) ** self.exponent
        return float((self.resistance.value / arc).real)


# Resistances are multiples of the design's. docs/simulator.md says where the numbers come from.
VISCOUS = Trend(0.0226, cold=4.5)  # the part of the series resistance that grows in deep cold
FAST_ARC = Arc(
    resistance=Trend(0.311, cold=1.17, empty=0.95),
    tau_s=Trend(0.00025, cold=2.22, empty=-0.59),
    exponent=0.65,
)
MAIN_ARC = Arc(
    resistance=Trend(1.65, cold=6.16, empty=-1.67),
    tau_s=Trend(0.0167, cold=6.49, empty=-1.94),
    exponent=0.84,
)
SLOW_ARC = Arc(
    resistance=Trend(0.91, cold=1.0, empty=1.21),
    tau_s=Trend(0.3, cold=1.0),
    exponent=0.8,
)
INDUCTANCE_H_PER_OHM = 2e-5
DIFFUSION_S = Trend(400.0, cold=1.6)
STEADY = 1 - VISCOUS.value - sum(arc.real_at_1_khz for arc in (FAST_ARC, MAIN_ARC, SLOW_ARC))


@dataclass(frozen=True, eq=False)
class Circuit:
    """All six cells together. The arrays have one entry per rung of the relaxation ladder."""

    inductance_h: Floats
    series_ohm: Floats
    fast_arc_ohm: FloatArray
    main_arc_ohm: FloatArray  # with the slow arc: the two age and saturate together
    lag_per_a: FloatArray  # diffusion: how far the pores' state of charge lags behind the bulk's


class Factors(NamedTuple):
    """What design, wear and scatter make of the circuit. Columns hold many batteries at once."""

    rated_ohm: Floats
    rated_ah: Floats
    series: Floats
    fast: Floats
    main: Floats
    double_layer: Floats
    diffusion: Floats
    inductance: Floats


def circuit_factors(design: Design, ageing: Ageing, scatter: Scatter) -> Factors:
    return Factors(
        rated_ohm=design.resistance_ohm,
        rated_ah=design.capacity_ah,
        series=wear.SERIES.growth(ageing) * scatter.series,
        fast=wear.FAST_ARC.growth(ageing) * scatter.fast_arc,
        main=wear.MAIN_ARC.growth(ageing) * scatter.main_arc,
        double_layer=wear.DOUBLE_LAYER.remainder(ageing) * scatter.double_layer,
        diffusion=wear.DIFFUSION.growth(ageing) * scatter.diffusion,
        inductance=scatter.inductance,
    )


def build_circuit(factors: Factors, soc: Floats, temperature_c: Floats) -> Circuit:
    rated_ohm, rated_ah, series, fast, main, double_layer, diffusion, inductance = factors
    diffusion_s = diffusion * DIFFUSION_S.at(soc, temperature_c)
    arcs = [arc.rungs(soc, temperature_c, main * double_layer) for arc in (MAIN_ARC, SLOW_ARC)]
    return Circuit(
        inductance_h=rated_ohm * INDUCTANCE_H_PER_OHM * inductance,
        series_ohm=rated_ohm * series * (STEADY + VISCOUS.at(soc, temperature_c)),
        fast_arc_ohm=rated_ohm * fast * FAST_ARC.rungs(soc, temperature_c, fast * double_layer),
        main_arc_ohm=rated_ohm * main * (arcs[0] + arcs[1]),
        lag_per_a=diffusion_s * diffusion_weights(diffusion_s) / (3600 * rated_ah),
    )
