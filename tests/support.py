"""Spectra with known answers, for tests in every folder."""

from dataclasses import replace

import numpy as np

from eisdiag.spectrum import Spectrum

QUICK_HZ = np.geomspace(2000, 1, 25)


def lead_acid(rated_ohm=0.004, *, wear=1.0, clamp_ohm=0.0, frequency_hz=QUICK_HZ, **conditions):
    """The circuit published for a new, full, warm 9 Ah block, scaled to `rated_ohm` at 1 kHz."""

    def circuit(hz):
        jw = 2j * np.pi * hz
        return 16.9 + 2.0 / (1 + (jw * 0.32e-3) ** 0.96) + 54 / (1 + (jw * 37e-3) ** 0.77)

    impedance = wear * rated_ohm * circuit(frequency_hz) / circuit(1000).real + clamp_ohm
    state = {"voltage_v": 12.85, "temperature_c": 25.0} | conditions
    return Spectrum(frequency_hz, impedance, **state)


def labelled_cells(batteries=12, spectra=4, *, seed=0, frequency_hz=QUICK_HZ, scatter=0.01):
    """Cells whose arc grows in step with lost capacity, so that the spectrum gives SoH away."""
    rng = np.random.default_rng(seed)
    jw = 2j * np.pi * frequency_hz
    cells = []
    for number, soh in enumerate(np.linspace(55, 100, batteries)):
        arc_ohm = 0.02 * (2 - soh / 100) * rng.normal(1, scatter)
        for repeat in range(spectra):
            impedance = 0.03 + arc_ohm / (1 + (jw * 0.005) ** 0.8)
            cells.append(
                Spectrum(
                    frequency_hz,
                    impedance * rng.normal(1, 0.001, len(jw)),
                    battery_id=f"C{number}",
                    measurement_id=str(repeat),
                    soh_percent=float(soh),
                    soc_percent=float(rng.uniform(50, 100)),
                    temperature_c=float(rng.uniform(15, 30)),
                )
            )
    return cells


def shuffled(cells, seed=0):
    """The same spectra, with the labels swapped between batteries."""
    labels = {cell.battery_id: cell.soh_percent for cell in cells}
    swapped = dict(
        zip(labels, np.random.default_rng(seed).permutation([*labels.values()]), strict=True)
    )
    return [replace(cell, soh_percent=float(swapped[cell.battery_id])) for cell in cells]
