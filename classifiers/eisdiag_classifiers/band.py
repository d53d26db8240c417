"""The frequencies that a model needs, and spectra brought onto them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from eisdiag.arrays import ComplexArray, FloatArray
from eisdiag.spectrum import Spectrum

Band = tuple[float, float]

POINTS_PER_DECADE = 10
LEAST_GRID_POINTS = 16
# Meters round their frequencies: 1.013 Hz is 1 Hz.
EDGE_TOLERANCE = 1.02
WIDEST_GAP_DECADES = 0.75
# A few short sweeps are left out, rather than let them narrow the band for all.
SHORT_SHARE = 0.05
# But the band gives way to a sweep that only lost its last point as a stray.
NEARLY_REACHED = 1.4


def common_band(spectra: Sequence[Spectrum]) -> Band:
    lows_hz, highs_hz = np.transpose([spectrum.band_hz for spectrum in spectra])
    low_hz = np.quantile(lows_hz, 1 - SHORT_SHARE, method="higher")
    high_hz = np.quantile(highs_hz, SHORT_SHARE, method="lower")
    return (
        float(lows_hz[lows_hz <= low_hz * NEARLY_REACHED].max()),
        float(highs_hz[highs_hz >= high_hz / NEARLY_REACHED].min()),
    )


def grid_for(band_hz: Band) -> FloatArray:
    decades = np.log10(band_hz[1] / band_hz[0])
    return np.geomspace(*band_hz, max(round(POINTS_PER_DECADE * decades) + 1, LEAST_GRID_POINTS))


def covers(spectrum: Spectrum, band_hz: Band) -> bool:
    """Whether the sweep reaches both ends of the band, with no hole in between."""
    low_hz, high_hz = spectrum.band_hz
    if low_hz > band_hz[0] * EDGE_TOLERANCE or high_hz < band_hz[1] / EDGE_TOLERANCE:
        return False
    inside_hz = np.sort(np.clip(spectrum.frequency_hz, *band_hz))
    return bool(np.diff(np.log10(inside_hz)).max(initial=0) <= WIDEST_GAP_DECADES)


def resample(spectra: Sequence[Spectrum], grid_hz: FloatArray) -> ComplexArray:
    """A row per spectrum. Sweeps with the same frequencies are interpolated together."""
    from scipy.interpolate import PchipInterpolator

    rows_by_sweep = defaultdict(list)
    for row, spectrum in enumerate(spectra):
        rows_by_sweep[spectrum.frequency_hz.tobytes()].append(row)
    resampled = np.empty((len(spectra), len(grid_hz)), dtype=np.complex128)
    for rows in rows_by_sweep.values():
        known, first = np.unique(np.log(spectra[rows[0]].frequency_hz), return_index=True)
        measured = np.array([spectra[row].impedance_ohm[first] for row in rows])
        curve = PchipInterpolator(known, np.stack([measured.real, measured.imag]), axis=2)
        real, imag = curve(np.clip(np.log(grid_hz), known[0], known[-1]))
        resampled[rows] = real + 1j * imag
    return resampled
