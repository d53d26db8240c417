"""A series resistance with RC pairs: the bridge from a spectrum to a current pulse."""

from dataclasses import dataclass

import numpy as np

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
    from scipy.optimize import nnls

    low_hz, high_hz = spectrum.band_hz
    # A decade past the band, for the arc that the sweep sees only begin.
    fastest_s, slowest_s = 1 / (2 * np.pi * high_hz), 10 / (2 * np.pi * low_hz)
    pairs = int(PAIRS_PER_DECADE * np.log10(slowest_s / fastest_s))
    tau_s = np.geomspace(fastest_s, slowest_s, pairs)
    jw = 2j * np.pi * spectrum.frequency_hz[:, None]
    basis = np.hstack([np.ones_like(jw), jw * fastest_s, 1 / (1 + jw * tau_s)])
    modulus_ohm = np.abs(spectrum.impedance_ohm)
    basis, target = basis / modulus_ohm[:, None], spectrum.impedance_ohm / modulus_ohm
    values = nnls(
        np.vstack([basis.real, basis.imag]),
        np.concatenate([target.real, target.imag]),
        maxiter=50 * pairs,
    )[0]
    return RcCircuit(float(values[0]), values[2:], tau_s)
