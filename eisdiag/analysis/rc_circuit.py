"""A series resistance with RC pairs: the bridge from a spectrum to a current pulse."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eisdiag.analysis.kramers_kronig import solve_non_negative
from eisdiag.arrays import FloatArray
from eisdiag.spectrum import Spectrum

PAIRS_PER_DECADE = 8


@dataclass(frozen=True, eq=False)
class RcCircuit:
    series_ohm: float
    pair_ohm: FloatArray
    tau_s: FloatArray

    def pair_resistances_ohm(self, seconds: float) -> FloatArray:
        """How much of each pair a constant current meets `seconds` after leaving rest."""
        return self.pair_ohm * -np.expm1(-seconds / self.tau_s)

    def pulse_resistance_ohm(self, seconds: float) -> float:
        return self.series_ohm + float(self.pair_resistances_ohm(seconds).sum())


def fit_rc_circuit(spectrum: Spectrum) -> RcCircuit:
    """Non-negative pairs on a fixed ladder of time constants; the inductance is dropped."""
    basis, tau_s = _ladder(spectrum.frequency_hz.tobytes())
    impedance_ohm = spectrum.impedance_ohm
    modulus_ohm = np.tile(np.abs(impedance_ohm), 2)
    target = np.concatenate([impedance_ohm.real, impedance_ohm.imag]) / modulus_ohm
    values = solve_non_negative(basis / modulus_ohm[:, None], target)
    return RcCircuit(float(values[0]), values[2:], tau_s)


@lru_cache(maxsize=16)
def _ladder(frequency_bytes: bytes) -> tuple[FloatArray, FloatArray]:
    """Each element's real parts above its imaginary parts, and the pairs' time constants."""
    angular = 2 * np.pi * np.frombuffer(frequency_bytes)
    # A decade past the band, for the arc that the sweep sees only begin.
    fastest_s, slowest_s = 1 / angular.max(), 10 / angular.min()
    pairs = int(PAIRS_PER_DECADE * np.log10(slowest_s / fastest_s))
    tau_s = np.geomspace(fastest_s, slowest_s, pairs)
    tau_s.flags.writeable = False
    jw = 1j * angular[:, None]
    basis = np.hstack([np.ones_like(jw), jw * fastest_s, 1 / (1 + jw * tau_s)])
    return np.vstack([basis.real, basis.imag]), tau_s
